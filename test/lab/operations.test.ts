import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import { LAN, STEADY_TIMERS, startCrowd, startPair, subnet4, subnet6, until, untilAllHold } from './harness/index.js';

const tandem = (node, ...args) => node.cli([...args, '--config', node.configFile], { mayFail: true });
const verify = async (node, ...flags) => JSON.parse((await tandem(node, 'verify', '--json', ...flags)).stdout);

test('verify finds and repairs hand edits in Kea, and is quiet beside a busy dnsmasq', async ({ lab }) => {
  const pair = await startPair(lab, {
    ha: STEADY_TIMERS,
    first: { kind: 'kea' },
    second: { kind: 'dnsmasq', dnsmasq: ['no-ping'] },
  });
  const [kea, dnsmasq] = pair;
  const crowd = await startCrowd(lab, pair);
  await crowd.join(20);
  await crowd.arrive(10);
  for (const report of await Promise.all(pair.map((node) => verify(node)))) {
    expect(report).toMatchObject({ agree: true, relationships: [{ 'local-server': { skipped: null } }] });
  }
  await crowd.settle();
  await untilAllHold([kea.server, dnsmasq.server], crowd.clients);

  const [lost, stolen] = await kea.server.leases();
  // Far from both ends of the pool, which the crowd takes more of the longer that verify runs.
  const unknown = { 'ip-address': LAN.poolAddress(7999), 'hw-address': '0a:00:00:00:00:02' };
  await kea.server.command('lease4-del', { 'ip-address': lost['ip-address'] });
  await kea.server.command('lease4-update', { 'ip-address': stolen['ip-address'], 'hw-address': '0a:00:00:00:00:01' });
  await kea.server.command('lease4-add', unknown);
  const { stdout, code } = await tandem(kea, 'verify', '--repair');
  expect([stdout, code]).toEqual([
    expect.stringMatching(/the local Kea differ on 3 leases[\s\S]*Repaired 3 leases/),
    0,
  ]);
  const holderOf = ({ 'ip-address': address, 'hw-address': mac }) => `${address} ${mac}`;
  expect((await kea.server.leases()).map(holderOf)).toEqual(
    expect.arrayContaining([lost, stolen, unknown].map(holderOf)),
  );
  await until('the partner has the lease that only Kea knew', async () =>
    (await dnsmasq.leases()).map(holderOf).includes(holderOf(unknown)),
  );

  const count = (await kea.leases()).length;
  expect((await kea.keaShell('stat-lease4-get')).arguments['result-set'].rows[0][3]).toBe(count);
  const [ours, keas] = await Promise.all([kea, kea.server].map((server) => server.command('statistic-get-all')));
  expect(Object.keys(ours)).toEqual(expect.arrayContaining(Object.keys(keas)));
  expect(ours['subnet[1].total-addresses'][0][0]).toBe(keas['subnet[1].total-addresses'][0][0]);
});

test('the operator commands cover both families', async ({ lab }) => {
  const dhcp = { subnet4: [subnet4()], subnet6: [subnet6()] };
  const pair = await startPair(lab, { ha: STEADY_TIMERS, dhcp, tandem: { 'audit-log': {} } });
  await until('both families are healthy', async () => (await pair[0].command('tandem-overview')).health === 'ok');
  const crowd = await startCrowd(lab, pair, { family: 6, prefixes: true });
  await crowd.join(4);
  const [{ address, prefix }] = crowd.records;

  const { leases } = await pair[0].command('tandem-lease-search', { text: prefix });
  const { clients } = await pair[1].command('tandem-why', { client: leases[0].duid });
  expect(clients[0].leases.map((lease) => lease['ip-address']).sort()).toEqual(
    [address, leases[0]['ip-address']].sort(),
  );
  const given = await Promise.all(
    pair.map(async (node) => (await node.command('stat-lease6-get'))['result-set'].rows[0]),
  );
  expect([given[0][3], given[0][7], given[0][2] + given[1][2]]).toEqual([4, 4, 4]);
  expect((await tandem(pair[1], 'leases', 'who', prefix)).stdout).toContain(leases[0].duid);
  expect((await tandem(pair[0], 'verify')).stdout).toContain(
    'DHCPv6 with server2: server1 and server2 agree on 8 leases.',
  );
  expect((await tandem(pair[0], 'pause', '--service', 'dhcp6')).stdout).toContain(
    'server1 is paused in load-balancing (DHCPv6).',
  );
});
