import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import { addressesOf, createServer, peerEntry, serversOf, startCrowd, until, untilAllHold } from './harness/index.js';

/** Slow enough that a busy machine causes no takeover, and no delayed service. */
const TIMERS = {
  'heartbeat-delay': 1000,
  'max-response-delay': 6000,
  'max-ack-delay': 30_000,
  'max-unacked-clients': 0,
};
/** One password for all, so that only their addresses keep the spokes apart. */
const PASSWORD = { 'basic-auth-user': 'ha', 'basic-auth-password': 'same-everywhere' };
const SPOKES = { north: 'embedded', south: 'embedded', west: 'stock-kea' };
const ORPHAN = { id: 9, subnet: '172.16.9.0/24' };

/** A hub beside Kea. Each spoke is the primary of one subnet, whose clients come through a relay of their own. */
async function startHub(lab) {
  const hubHost = await lab.host('hub');
  const startSite = async ([name, kind], index) => {
    const host = await lab.host(name);
    const crowd = await startCrowd(lab, [{ host }, { host: hubHost }]);
    const subnet = {
      id: index + 1,
      subnet: `172.16.${index + 1}.0/24`,
      pools: [{ pool: `172.16.${index + 1}.10 - 172.16.${index + 1}.209` }],
      relay: { 'ip-addresses': [crowd.host.address] },
      'user-context': { 'ha-server-name': name },
    };
    const peers = [peerEntry(host, 'primary'), { ...peerEntry(hubHost, 'standby'), name: `hub-${name}`, ...PASSWORD }];
    const ha = { mode: 'hot-standby', peers, ...TIMERS };
    return { name, crowd, subnet, ha, spoke: createServer(host, kind, { ha, dhcp: { subnet4: [subnet] } }) };
  };
  const sites = await Promise.all(Object.entries(SPOKES).map(startSite));
  const hub = createServer(hubHost, 'kea', {
    dhcp: { subnet4: [...sites.map(({ subnet }) => subnet), ORPHAN] },
    tandem: { 'high-availability': sites.map(({ name, ha }) => ({ ...ha, 'this-server-name': `hub-${name}` })) },
  });
  await Promise.all([hub, ...sites.map(({ spoke }) => spoke)].map((server) => server.start()));
  for (const [relationship, { spoke }] of sites.entries()) {
    await Promise.all([spoke.reaches('hot-standby'), hub.reaches('hot-standby', { relationship })]);
  }
  return { hub, sites };
}

async function expectKeptApart(hub, intruder, victim) {
  const [{ address, mac }] = victim.crowd.clients;
  const send = async (command, args) => {
    const options = { json: { command, arguments: args }, curl: ['--user', Object.values(PASSWORD).join(':')] };
    return JSON.parse((await intruder.spoke.host.http(`http://${hub.address}:8001/`, options)).body)[0];
  };
  const lease = { 'ip-address': address, 'hw-address': '02:02:02:02:02:02', 'subnet-id': victim.subnet.id };
  expect((await send('lease4-update', { ...lease, 'force-create': true })).result).toBe(4);
  expect((await send('lease4-del', { 'ip-address': address })).result).toBe(3);
  expect((await send('ha-reset', { 'server-name': victim.name })).text).toMatch(/No peer is called/);
  const { leases } = (await send('lease4-get-page', { from: 'start', limit: 1000 })).arguments;
  expect(leases.map((each) => each['subnet-id'])).toEqual(intruder.crowd.clients.map(() => intruder.subnet.id));

  await send('dhcp-disable', { 'max-period': 60 });
  const { relationships } = await hub.command('tandem-overview');
  expect(relationships.filter(({ local }) => local.disabled).map(({ partner }) => partner.name)).toEqual([
    intruder.name,
  ]);
  await hub.command('dhcp-enable');

  // A spoke that has been given another's subnet by mistake replicates leases in it.
  await intruder.spoke.stop();
  intruder.spoke.config.server.subnet4.push({ id: victim.subnet.id, subnet: victim.subnet.subnet });
  await intruder.spoke.start();
  await intruder.spoke.reaches('hot-standby');
  await intruder.spoke.command('lease4-add', lease);
  await untilAllHold([hub], await intruder.crowd.join(5));
  for (const keeper of [hub, hub.server]) {
    const holders = (await keeper.leases()).filter((each) => each['ip-address'] === address);
    expect(holders.map((each) => each['hw-address'])).toEqual([mac]);
  }
}

test("a hub with three spokes takes over exactly the failed spoke's subnets", async ({ lab }) => {
  const { hub, sites } = await startHub(lab);
  const [north, south, west] = sites;
  const servers = [hub, ...sites.map(({ spoke }) => spoke)];
  const whoServes = () => Promise.all(sites.map(async ({ crowd }) => serversOf(await crowd.join(10), servers).join()));
  const hubStates = () => Promise.all(sites.map(async (_, index) => (await hub.status(index)).local.state));
  expect(await whoServes()).toEqual(['north', 'south', 'west']);
  for (const { crowd } of sites) await untilAllHold([hub], crowd.clients);
  expect(hub.log()).toMatch(/Clients of 172.16.9.0\/24 get no answer here: it names no relationship/);

  await south.spoke.kill();
  await hub.reaches('partner-down', { relationship: 1 });
  expect(await whoServes()).toEqual(['north', 'hub', 'west']);
  const held = addressesOf(south.crowd.clients);
  expect(addressesOf(await south.crowd.renew())).toEqual(held);

  const { relationships } = await hub.command('tandem-overview');
  expect(
    relationships.map(({ partner, local, pools }) => [
      partner.name,
      local.serves,
      local.leases,
      pools.map(({ subnet }) => subnet),
    ]),
  ).toEqual([
    ['north', [], 20, [north.subnet.subnet]],
    ['south', ['south'], 20, [south.subnet.subnet]],
    ['west', [], 20, [west.subnet.subnet]],
  ]);
  const { stdout } = await hub.cli(['status'], { mayFail: true });
  for (const row of [/hub-north .* hot-standby/, /hub-south .* partner-down +south/, /hub-west .* hot-standby/]) {
    expect(stdout).toMatch(row);
  }

  await south.spoke.start();
  await Promise.all([south.spoke.reaches('hot-standby'), hub.reaches('hot-standby', { relationship: 1 })]);
  await untilAllHold([south.spoke], south.crowd.clients);
  expect(await south.spoke.leases()).toHaveLength(20);

  await hub.command('ha-maintenance-start', { 'server-name': 'west' });
  expect(await hubStates()).toEqual(['hot-standby', 'hot-standby', 'partner-in-maintenance']);
  await until('the hub serves west alone', async () => (await whoServes()).join() === 'north,south,hub');

  await expectKeptApart(hub, north, south);
  expect(sites.flatMap(({ crowd }) => crowd.duplicates)).toEqual([]);
});
