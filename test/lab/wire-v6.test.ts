import { expect } from 'vitest';
import { Type6 } from '../../src/dhcp/v6/codes.js';
import { iaOption, readIas } from '../../src/dhcp/v6/ia.js';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  BRANCH,
  createPair,
  dhclient,
  localKea,
  missingFrom,
  perfdhcp,
  STEADY_TIMERS,
  serversOf,
  startCrowd,
  startPair,
  startRelay,
  subnet6,
  until,
  untilAllHold,
  untilInContact,
  untilNormal,
} from './harness/index.js';
import { ask6 } from './wire/probe.js';

const ADDRESS_AND_PREFIX = ['-6', '-N', '-P'];
const PERFDHCP_CLIENTS = 20;
const PERFDHCP_DUID = '00:03:00:01:0a:00:00:00:00:00';

const addresses = async (server) => (await server.leases(6)).map((lease) => lease['ip-address']).sort();

async function startPair6(lab, kind) {
  // Short timers, so that dhclient soon turns to the other server.
  const dhcp = { subnet6: [subnet6()], 'renew-timer': 1, 'rebind-timer': 2, 'preferred-lifetime': 3000 };
  // An ACK waits half of this for the partner. With the default, a stall of a busy machine lets it leave unreplicated.
  const pair = await createPair(lab, { family: 6, dhcp, ha: { 'max-response-delay': 2000 } });
  for (const node of kind === 'kea' ? pair : []) {
    node.server = localKea(node.host, {
      family: 6,
      config: { ...dhcp, 'interfaces-config': { interfaces: ['lo/::1'] } },
    });
    node.config.server = { type: 'kea', 'control-socket6': node.server.socket };
  }
  await Promise.all(pair.map((node) => node.start()));
  await untilNormal(pair);
  return pair;
}

/** Runs the same perfdhcp clients until one run serves them all. Gives what `server` then holds for them. */
async function perfdhcpLeases(host, server) {
  const flags = ['-e', 'address-and-prefix', '-b', `duid=${PERFDHCP_DUID.replaceAll(':', '')}`];
  const run = {
    family: 6,
    rate: 2 * PERFDHCP_CLIENTS,
    seconds: 1,
    clients: PERFDHCP_CLIENTS,
    graceSeconds: 0.5,
    flags,
  };
  return until('perfdhcp has all its leases', async () => {
    const { acks } = await perfdhcp(host, run);
    const leases = (await server.leases(6)).filter(({ duid }) => duid.startsWith(PERFDHCP_DUID.slice(0, -2)));
    const complete = acks.received >= PERFDHCP_CLIENTS && acks.rejected === 0 && leases.length >= 2 * PERFDHCP_CLIENTS;
    return complete && leases.map((lease) => `${lease.duid} ${lease['ip-address']}`).sort();
  });
}

test.for(['embedded', 'kea'])(
  'DHCPv6 leases outlive a crash and a partition beside the %s server',
  async (kind, { lab }) => {
    const pair = await startPair6(lab, kind);
    const [crowd, router, load] = [
      await startCrowd(lab, pair, { family: 6, prefixes: true }),
      await dhclient(lab, { flags: ADDRESS_AND_PREFIX }),
      await lab.host('load'),
    ];
    const { server: routersServer } = await router.join();
    await crowd.join(20);

    // The victim is the server that dhclient is bound to.
    const duidOf = (text) =>
      text
        .split(':')
        .map((byte) => byte.padStart(2, '0'))
        .join('');
    const relays = [{ hopCount: 0, linkAddress: load.address6, peerAddress: 'fe80::99', options: [] }];
    const hello = await ask6(
      load,
      { type: Type6.informationRequest, options: [], relays },
      { to: pair[0].host.address6 },
    );
    const [victim, survivor] = hello.option(2).toString('hex') === duidOf(routersServer) ? pair : pair.toReversed();
    const before = await perfdhcpLeases(load, survivor);

    await crowd.arrive(40);
    await crowd.untilServed(10);
    await untilInContact(victim);
    await victim.powerOff();
    expect(await missingFrom(survivor, (await crowd.refresh()).clients)).toEqual([]);
    await crowd.settle();
    const held = addressesOf(crowd.clients);
    expect(addressesOf(await crowd.renew())).toEqual(held);
    expect(await perfdhcpLeases(load, survivor)).toEqual(before);
    const rebound = () => router.leases().filter(({ server }) => server !== routersServer);
    await until('dhclient rebinds its address and its prefix', () => rebound().length >= 2);
    const distinct = (leases) => [...new Set(leases.map(({ address }) => address))].sort();
    expect(distinct(router.leases())).toEqual([
      expect.stringMatching(/^2001:db8:1000:.*\/64$/),
      expect.stringMatching(/^2001:db8:1::/),
    ]);
    expect(distinct(rebound())).toEqual(distinct(router.leases()));

    await victim.start();
    await untilNormal(pair);
    await lab.cut(...pair);
    for (const server of pair) await server.reaches('partner-down');
    for (const server of pair) {
      await crowd.reach([server]);
      expect(serversOf(await crowd.join(30), pair)).toEqual([server.name]);
    }
    await crowd.reach(pair);
    await crowd.join(30);
    await lab.heal();
    await untilNormal(pair);
    await untilAllHold(pair, crowd.clients);
    expect(crowd.duplicates).toEqual([]);
  },
);

test('DHCPv6 relays, real and nested, are answered on every address that they may use', async ({ lab }) => {
  const dhcp = { subnet6: [subnet6(), subnet6({ network: BRANCH, 'rapid-commit': true })] };
  const pair = await startPair(lab, { family: 6, mode: 'hot-standby', ha: STEADY_TIMERS, dhcp });
  await startRelay(lab, pair);
  await (await dhclient(lab, { flags: ADDRESS_AND_PREFIX, network: BRANCH })).join();
  const granted = await addresses(pair[1]);
  expect(granted).toEqual([expect.stringMatching(/^2001:db8:2000:/), expect.stringMatching(/^2001:db8:2::/)]);

  const relay = await lab.host('relay');
  const relays = [
    { hopCount: 1, linkAddress: '::', peerAddress: BRANCH.address6(9), options: [[135, Buffer.of(0, 0)]] },
    { hopCount: 0, linkAddress: BRANCH.address6(9), peerAddress: 'fe80::99', options: [[18, Buffer.from('port 7')]] },
  ];
  const ias = [1, 2].map((iaid) => iaOption({ type: 'na', iaid, t1: 0, t2: 0, leases: [] }));
  const junk = [Buffer.of(), Buffer.alloc(40, 12)];
  for (const [index, to] of [pair[0].host.address6, 'fe80::1%eth0', 'ff05::1:3', 'ff02::1:2%eth0'].entries()) {
    const options = [[1, Buffer.of(0, 2, 0, 0, 0, 0, index)], [14, Buffer.of()], ...ias];
    const reply = await ask6(relay, { type: Type6.solicit, options, relays }, { to, port: 5470, first: junk });
    expect([reply.type, reply.relays]).toEqual([Type6.reply, relays]);
    granted.push(...readIas(reply).map((ia) => ia.leases[0].address));
  }
  expect(new Set(granted).size).toBe(10);
  expect(await addresses(pair[1])).toEqual(granted.sort());
});
