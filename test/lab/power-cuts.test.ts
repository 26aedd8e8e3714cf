import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  inPrimaryHalf,
  serversOf,
  untilAllHold,
  untilNormal,
  untilServedOrIgnored,
} from './harness/index.js';
import {
  declarePartnerDown,
  expectNewcomersIgnored,
  expectNoHarm,
  expectRenewed,
  FULL_LEASE_TIME,
  KINDS,
  LONG_WAIT,
  leaseTimesOf,
  SHORT_WAIT,
  startSite,
  startTogether,
  untilAlone,
} from './mishaps/support.js';

/** The primary of a pool of 20 dies, the secondary is given or takes the whole pool, and 15 clients come. */
async function afterTakeover(lab, { by = 'command', ha, ...options }) {
  const timer = { 'assume-partner-dead-after': by === 'timer' ? 2000 : 0 };
  const pool6 = {
    id: 1,
    subnet: '2001:db8:1::/64',
    interface: 'eth0',
    pools: [{ pool: '2001:db8:1::1:1 - 2001:db8:1::1:14' }],
  };
  const dhcp = options.family === 6 ? { subnet6: [pool6] } : {};
  const { pair, crowd } = await startSite(lab, { size: 20, ha: { ...timer, ...ha }, dhcp, ...options });
  for (const node of pair) node.family = options.family ?? 4;
  await pair[0].vanish();
  if (by === 'command') await declarePartnerDown(pair[1]);
  return { pair, crowd, holders: await crowd.join(15) };
}

test.concurrent.for([
  ...KINDS.map((kind) => ({ kind, by: 'command', family: 4 })),
  { kind: 'embedded', by: 'timer', family: 4 },
  { kind: 'embedded', by: 'command', family: 6 },
])(
  'the node that died first boots first, waits, and then serves unasked: $kind, by $by, DHCPv$family',
  async (options, { lab }) => {
    const { pair, crowd, holders } = await afterTakeover(lab, { ...options, ha: { 'unconfirmed-lease-time': 5000 } });
    const [first, second] = pair;
    await expectRenewed(crowd, holders);
    await second.vanish();

    await first.boot();
    const newcomers = await crowd.join(10);
    await expectNoHarm(crowd);
    expect(leaseTimesOf(newcomers)).toEqual([5]);
    expect(await first.overview()).toMatchObject({ authority: 'own-half' });

    const lasting = holders.filter((holder) => !inPrimaryHalf(holder));
    await crowd.beginReboot(lasting);
    await untilServedOrIgnored(crowd);
    await second.boot();
    await crowd.settle();
    await untilNormal(pair);
    await untilAllHold(pair, await expectRenewed(crowd, lasting));
    await expectNoHarm(crowd);
  },
);

test.concurrent.for(KINDS)('a node whose switch port forwards late refuses nobody: %s', async (kind, { lab }) => {
  const { pair, crowd, holders } = await afterTakeover(lab, { kind, ha: LONG_WAIT });
  const [first, second] = pair;
  await second.vanish();

  await first.start();
  await untilAlone(first);
  await first.host.replug();
  await crowd.beginReboot(holders);
  await expectNewcomersIgnored(crowd, 5);
  await expectNoHarm(crowd);
  const waiting = await first.overview();
  expect(waiting).toMatchObject({ authority: 'none', health: 'critical' });
  expect(waiting.findings.map(({ code }) => code)).toContain('starting-alone');
  await first.shows((later) => later['wait-seconds'] > 0 && later['wait-seconds'] < waiting['wait-seconds']);

  await second.boot();
  await crowd.settle();
  await untilNormal(pair);
  await untilAllHold(pair, crowd.clients);
  expect(addressesOf(crowd.clients)).toMatchObject(addressesOf(holders));
  await expectNoHarm(crowd);
});

test.concurrent('the two boot in turn without meeting, and each ends up serving', async ({ lab }) => {
  const { pair, crowd, holders } = await afterTakeover(lab, { ha: SHORT_WAIT });
  const [first, second] = pair;
  await second.vanish();

  for (const node of [first, second, first]) {
    await node.boot();
    expect(serversOf(await crowd.join(5), pair)).toEqual([node.name]);
    await expectNoHarm(crowd);
    await node.vanish();
  }

  await startTogether(pair);
  await untilAllHold(
    pair,
    await expectRenewed(
      crowd,
      holders.filter((holder) => !inPrimaryHalf(holder)),
    ),
  );
  await untilAllHold(pair, await crowd.join(10));
  await expectNoHarm(crowd);
});

test.concurrent.for([...KINDS.map((kind) => ({ kind, by: 'command' })), { kind: 'embedded', by: 'timer' }])(
  'a survivor with the whole pool serves on at once after a reboot: $kind, by $by',
  async (options, { lab }) => {
    const { pair, crowd, holders } = await afterTakeover(lab, { ...options, ha: LONG_WAIT });
    const [, survivor] = pair;
    await survivor.powerOff();
    // The timer cannot run out again, so only the disk can tell.
    survivor.config['high-availability'][0]['assume-partner-dead-after'] = 3_600_000;
    await survivor.start();

    await crowd.join(5);
    await expectRenewed(crowd, holders);
    await untilAllHold([survivor], crowd.clients);
    await expectNoHarm(crowd);
  },
);

test.concurrent('ha-partner-down ends the wait of a node that starts alone, and its short leases', async ({ lab }) => {
  const { pair, crowd } = await startSite(lab, { ha: LONG_WAIT });
  const [first] = pair;
  const holders = await crowd.join(10);
  await untilAllHold(pair, holders);
  await Promise.all(pair.map((node) => node.vanish()));

  await first.boot();
  expect(leaseTimesOf(await expectRenewed(crowd, holders))).toEqual([60]);
  await expectNewcomersIgnored(crowd, 5);
  await declarePartnerDown(first);
  const newcomers = (await crowd.settle()).slice(-5);
  expect(leaseTimesOf(newcomers)).toEqual([FULL_LEASE_TIME]);
  await expectNoHarm(crowd);
});
