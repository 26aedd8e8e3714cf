import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import { BRANCH, inPrimaryHalf, LAN, startCrowd, subnet4, untilAllHold, untilNormal } from './harness/index.js';
import {
  createSite,
  declarePartnerDown,
  expectNewcomersIgnored,
  expectNoHarm,
  expectRenewed,
  FULL_LEASE_TIME,
  KINDS,
  LONG_WAIT,
  leaseTimesOf,
  startSite,
  startTogether,
  untilAlone,
  untilSilentFor,
} from './mishaps/support.js';

const TIMERS = { ...LONG_WAIT, 'assume-partner-dead-after': 2000 };
const CAPPED_LEASE_TIME = LONG_WAIT['unconfirmed-lease-time'] / 1000;
const WITHOUT_RAW = ['setpriv', '--bounding-set', '-net_raw,-net_admin'];

/** The other node hears nothing of these clients, so only the link can show that it is alive. */
async function joinAt(node, crowd, count) {
  await crowd.reach([node]);
  return crowd.join(count);
}

test.concurrent.for([
  ...KINDS.map((kind) => ({ kind, privilege: 'with', wrapper: [] })),
  { kind: 'embedded', privilege: 'without', wrapper: WITHOUT_RAW },
])(
  'a partner behind a firewall is not taken for dead: $kind, $privilege CAP_NET_RAW',
  async ({ kind, wrapper }, { lab }) => {
    const { pair, crowd } = await startSite(lab, { kind, wrapper, size: 40, ha: TIMERS });
    const [first, second] = pair;
    await lab.cut(first, second);
    await Promise.all(pair.map(untilAlone));
    await joinAt(second, crowd, 16);
    await joinAt(first, crowd, 20);
    await untilSilentFor(first, 3);

    await expectNewcomersIgnored(crowd, 4);
    expect(await first.overview()).toMatchObject({ authority: 'own-half' });

    await lab.heal();
    await crowd.reach(pair);
    await crowd.settle();
    await untilNormal(pair);
    await untilAllHold(pair, crowd.clients);
    await expectNoHarm(crowd);
  },
);

test.concurrent.for(KINDS)('the timer frees only the pool that is starved: %s', async (kind, { lab }) => {
  // The branch's one address is the secondary's.
  const subnets = [subnet4({ size: 1000 }), subnet4({ network: BRANCH, size: 1 })];
  const { pair, crowd } = await createSite(lab, {
    kind,
    ha: TIMERS,
    dhcp: { subnet4: subnets },
  });
  const [first, second] = pair;
  const branch = await startCrowd(lab, pair, { network: BRANCH });
  await branch.host.plug(LAN);
  for (const { host } of pair) await host.ip([`route add ${BRANCH.subnet} via ${LAN.address(branch.host.number)}`]);
  await startTogether(pair);
  await lab.cut(first, second);
  await untilAlone(second);
  await joinAt(second, crowd, 20);

  await second.vanish();
  const [starved] = await branch.join(1);
  const newcomers = await joinAt(first, crowd, 40);
  await expectNoHarm(crowd);
  expect(starved).toMatchObject({ address: BRANCH.poolAddress(0), leaseTime: CAPPED_LEASE_TIME });
  expect(newcomers.filter((client) => !inPrimaryHalf(client))).toEqual([]);
  expect(leaseTimesOf(newcomers)).toEqual([FULL_LEASE_TIME]);
  const { pools } = await first.overview();
  expect(Object.fromEntries(pools.map(({ subnet, authority }) => [subnet, authority]))).toEqual({
    [LAN.subnet]: 'own-half',
    [BRANCH.subnet]: 'whole-pool',
  });
});

test.concurrent.for(KINDS)("leases in a dead partner's half are short until it has them: %s", async (kind, { lab }) => {
  const dhcp = { 'renew-timer': 1800, 'rebind-timer': 3150 };
  const { pair, crowd } = await startSite(lab, { kind, size: 20, ha: TIMERS, dhcp });
  const [first, second] = pair;
  const timesOf = ({ leaseTime, renewalTime, rebindingTime }) => [renewalTime, rebindingTime, leaseTime];
  await second.vanish();

  const holders = await crowd.join(16);
  for (const records of [holders, await expectRenewed(crowd, holders)]) {
    expect(leaseTimesOf(records.filter(inPrimaryHalf))).toEqual([FULL_LEASE_TIME]);
    const unconfirmed = records.filter((record) => !inPrimaryHalf(record));
    expect(leaseTimesOf(unconfirmed)).toEqual([CAPPED_LEASE_TIME]);
    const disordered = unconfirmed.map(timesOf).filter(([t1, t2, lease]) => !(t1 > 0 && t1 < t2 && t2 < lease));
    expect(disordered, 'T1, T2 and lease times that are out of order').toEqual([]);
  }

  await second.boot();
  await untilNormal(pair);
  await untilAllHold(pair, holders);
  await first.shows(({ replication }) => replication['unsent-changes'] === 0);
  const renewals = await expectRenewed(crowd, holders);
  expect(leaseTimesOf(renewals)).toEqual([FULL_LEASE_TIME]);
  expect(Math.min(...renewals.map(({ renewalTime }) => renewalTime))).toBeGreaterThan(CAPPED_LEASE_TIME);
  await expectNoHarm(crowd);
});

test.concurrent.for(KINDS)(
  'an address that the dead partner gave alone is left to its holder: %s',
  async (kind, { lab }) => {
    const { pair, crowd } = await startSite(lab, { kind, size: 20, ha: LONG_WAIT });
    const [first, second] = pair;
    await lab.cut(first, second);
    await untilAlone(second);
    const holders = await joinAt(second, crowd, 6);
    // Now they answer ARP, as real clients do.
    await crowd.host.ip(holders.map(({ address }) => `address add ${address}/32 dev eth0`));

    await second.vanish();
    await declarePartnerDown(first);
    await joinAt(first, crowd, 14);
    await expectNewcomersIgnored(crowd, 2);
  },
);
