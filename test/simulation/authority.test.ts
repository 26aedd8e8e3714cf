/** What a node may bind after power cuts, declarations and contradictions. */
import { expect, test } from 'vitest';
import { overviewOf } from '../../src/monitoring/overview.js';
import { whyCommand } from '../../src/monitoring/why.js';
import { hasLogged, servedCount, story } from './story.js';
import { settingsFor } from './world/world.js';

const SHORT = { unconfirmedLeaseTimeMs: 10_000 };
const viewOf = (host) => overviewOf(host.node).relationships[0];
const codesOf = (host) => viewOf(host).findings.map(({ code }) => code);
const lifetimesOf = (clients) => [...new Set(clients.map(({ grants }) => grants[0].validLifetime))].sort();
const inHalf = (side, clients) => clients.filter(({ addresses }) => Number(addresses[0].at(-1)) % 2 === side);

/** server1 is off, and an operator has said so to server2. */
async function survivorWithWholePool(plan = {}) {
  const told = story({ poolSize: 10, ha: SHORT, ...plan });
  await told.startBoth();
  told.one.powerOff();
  await told.wait(2000);
  expect((await told.tell(told.two, 'ha-partner-down')).result).toBe(0);
  return told;
}

test.for([4, 6])('leases without consent are short until the partner has them (DHCPv%i)', async (family) => {
  const { world, one, arrive, served, wait, until } = await survivorWithWholePool({ family });
  const [own, taken] = [arrive(5), []];
  await served(own);
  taken.push(...arrive(5));
  await served(taken);
  await wait(30_000);
  expect([lifetimesOf(own), lifetimesOf(taken), servedCount(taken)]).toEqual([[600], [10], 5]);
  one.start();
  await until(() => world.isNormal && lifetimesOf(taken).join() === '600', 20_000);
});

test('a node that starts alone renews at once, counts its wait down, and then gives short leases', async () => {
  const { world, one, two, startBoth, arrive, served, wait, until } = story({ ha: SHORT });
  await startBoth();
  const known = arrive(4);
  await served(known);
  for (const host of [one, two]) host.powerOff();
  one.start();
  const newcomers = arrive(3);
  await wait(2000);
  for (const client of known) client.reboot();
  await wait(100);
  expect([lifetimesOf(known), viewOf(one)['wait-seconds'], viewOf(one).health]).toEqual([[10], 10, 'critical']);
  await wait(9800);
  expect([servedCount(newcomers), codesOf(one)]).toEqual([0, ['starting-alone', 'partner-unreachable']]);
  await served(newcomers, 1000);
  expect([lifetimesOf(newcomers), codesOf(one)]).toEqual([[10], ['partner-unreachable', 'short-leases']]);
  expect(hasLogged(one, /has ended by now/)).toBe(true);
  two.start();
  await until(() => world.isNormal && lifetimesOf(world.clients).join() === '600', 20_000);
});

test("the wait is the longer of the two nodes' settings, and a restart begins it again", async () => {
  const { one, two, startBoth, wait } = story({ ha: SHORT, each: [{}, { unconfirmedLeaseTimeMs: 30_000 }] });
  await startBoth();
  for (const host of [one, two]) host.powerOff();
  for (let start = 0; start < 2; start++) {
    one.start();
    await wait(20_000);
    expect(viewOf(one)['wait-seconds']).toBe(12);
    one.powerOff();
  }
});

test('ha-partner-down ends the wait and the short leases in the own half', async () => {
  const { one, two, startBoth, arrive, served, wait, tell } = story();
  await startBoth();
  for (const host of [one, two]) host.powerOff();
  one.start();
  await wait(2000);
  await tell(one, 'ha-partner-down');
  const clients = arrive(3);
  await served(clients, 1000);
  expect(lifetimesOf(clients)).toEqual([600]);
});

test('a node that returns first after its half was taken gives no address twice and refuses nobody', async () => {
  const { one, two, arrive, served, wait } = await survivorWithWholePool();
  const first = arrive(10);
  await served(first);
  two.powerOff();
  one.start();
  for (const client of first) client.reboot();
  const later = arrive(3);
  await wait(11_000);
  expect(servedCount(later)).toBe(0);
  for (const client of inHalf(
    1,
    first.filter(({ addresses }) => addresses.length > 0),
  ))
    client.vanish();
  await wait(3000);
  expect(viewOf(one).pools[0].own.free).toBe(0);
});

test.for([
  ['a reboot', 1000, 0, 0],
  ['a long absence', 10_000, 0, 11],
  ['a reboot with the clock behind', 1000, -3_600_000, 11],
])('after %s the survivor with the whole pool waits as long as it must', async ([, offMs, skewMs, waitSeconds]) => {
  const { two, arrive, served, wait } = await survivorWithWholePool();
  await served(arrive(6));
  await wait(60_000);
  two.powerOff();
  await wait(offMs);
  two.wallOffsetMs = skewMs;
  two.start();
  await wait(1500);
  expect(viewOf(two)['wait-seconds']).toBe(waitSeconds);
  await served(arrive(4), (waitSeconds + 1) * 1000);
});

test.for([
  [5000, 11],
  [15_000, 0],
])('a node that was alone for %i ms waits %i s after a reboot', async ([aloneMs, waitSeconds]) => {
  const { one, two, startBoth, wait } = story({ ha: SHORT });
  await startBoth();
  await wait(60_000);
  two.powerOff();
  await wait(aloneMs);
  one.powerOff();
  one.start();
  await wait(1500);
  expect(viewOf(one)['wait-seconds']).toBe(waitSeconds);
});

test('once the partner has been back, a reboot no longer carries on', async () => {
  const { world, one, two, wait, until } = await survivorWithWholePool();
  one.start();
  await until(() => world.isInContact);
  expect([hasLogged(two, /The partner is back/), viewOf(two).health]).toEqual([true, 'ok']);
  for (const host of [one, two]) host.powerOff();
  two.start();
  await wait(1500);
  expect(viewOf(two)).toMatchObject({ 'wait-seconds': 11, 'partner-vouched-down': null });
});

test('a node that hears that it has been declared off waits, even without a restart', async () => {
  const { one, two, startBoth, wait, tell, cut } = story({ ha: SHORT, hasOutsideServer: true });
  await startBoth();
  one.service.server.die();
  one.crash();
  one.disk.isFull = true;
  one.start();
  await wait(20_000);
  expect((await tell(two, 'ha-partner-down')).result).toBe(0);
  await wait(1000);
  cut();
  one.disk.isFull = false;
  await wait(3000);
  expect(viewOf(one)).toMatchObject({ local: { state: 'partner-down' }, authority: 'none' });
});

const TIMER = { poolSize: 4, ha: { ...SHORT, assumePartnerDeadAfterMs: 30_000 } };

test('the timer frees each pool only when it has run out, and its silence adds up across restarts', async () => {
  const { world, one, two, startBoth, arrive, served, wait } = story(TIMER);
  world.otherSubnets = [world.newSubnet(1, 4)];
  await startBoth();
  two.powerOff();
  await wait(20_000);
  one.powerOff();
  one.start();
  await served(arrive(4), 15_000);
  expect(viewOf(one).pools.map(({ authority }) => authority)).toEqual(['whole-pool', 'own-half']);
  const others = world.addClients(4);
  for (const client of others) Object.assign(client, { link: 1, relays: [world.dialect.relayOn(1, 0)] }).join();
  await served(others);
  expect(viewOf(one).pools.map(({ authority }) => authority)).toEqual(['whole-pool', 'whole-pool']);
  expect(one.logged.filter(({ by }) => by === 'timer')).toHaveLength(2);
});

test('the timer frees nothing while the host of a silent partner is up, and yields when it comes up', async () => {
  const { one, two, startBoth, arrive, served, wait, cut } = story(TIMER);
  await startBoth();
  cut();
  const clients = arrive(3, [one]);
  await wait(60_000);
  expect([servedCount(clients), viewOf(one).findings.at(-1).advice]).toEqual([2, expect.stringMatching(/firewall/)]);
  two.powerOff();
  await wait(25_000);
  expect(servedCount(clients)).toBe(2);
  await served(clients);
  two.start();
  await wait(2000);
  expect(viewOf(one).authority).toBe('own-half');
  await served(arrive(2, [two]), 15_000);
});

test("a REQUEST that names the partner holds the timer off, but does not undo an operator's word", async () => {
  const { one, two, startBoth, arrive, served, wait, cut, tell } = story({ ...TIMER, poolSize: 10 });
  await startBoth();
  cut();
  two.hasPower = false;
  const choosePartner = async () => {
    const [client] = arrive(1, [two]);
    client.reach = [two];
    await wait(1);
    client.reach = [one, two];
    await served([client]);
  };
  await served(arrive(5, [one]));
  await wait(20_000);
  await choosePartner();
  const starved = arrive(1, [one]);
  await wait(20_000);
  expect(servedCount(starved)).toBe(0);
  starved[0].vanish();
  await tell(one, 'ha-partner-down');
  await choosePartner();
  expect(viewOf(one)['partner-vouched-down']).toBe('operator');
});

test.for([
  [0, 5],
  [1, 0],
])('an empty node %i that has never met its partner serves %i clients', async ([index, expected]) => {
  const { world, arrive, wait } = story();
  world.hosts[index].start();
  const clients = arrive(5);
  await wait(300_000);
  expect(servedCount(clients)).toBe(expected);
});

/** Each file names its own host as the primary. */
function claimPrimary({ plan }, host) {
  host.settings = settingsFor({ ...plan, roles: ['secondary', 'primary'] }, 1);
}

test('a second primary keeps out across restarts of either, and the first serves on', async () => {
  const { world, one, two, arrive, served, wait, until } = story();
  claimPrimary(world, two);
  one.start();
  await served(arrive(5));
  two.start();
  await wait(2000);
  await served(arrive(5));
  one.crash();
  two.crash();
  two.start();
  const newcomers = arrive(5);
  await wait(10_000);
  expect([servedCount(newcomers), viewOf(two).promises]).toEqual([0, expect.stringMatching(/contradicted/)]);
  one.start();
  await served(newcomers);
  two.crash();
  two.settings = settingsFor(world.plan, 1);
  two.start();
  await until(() => world.isNormal && viewOf(two).health === 'ok');
});

test('two primaries that have both served bind nobody once they meet', async () => {
  const { world, one, two, arrive, wait, cut, heal } = story();
  claimPrimary(world, two);
  cut();
  for (const host of [one, two]) host.start();
  await wait(5000);
  heal();
  await wait(3000);
  const clients = arrive(5);
  await wait(5000);
  expect(servedCount(clients)).toBe(0);
});

test('another mode on the partner leaves each its half', async () => {
  const { world, one, two, startBoth, arrive, served, wait } = story();
  await startBoth();
  two.crash();
  two.settings = settingsFor({ ...world.plan, mode: 'hot-standby' }, 1);
  two.start();
  await wait(2000);
  await served(arrive(5));
  expect([viewOf(one).authority, one.disk.metadata.needsSync, two.disk.metadata.needsSync]).toEqual([
    'own-half',
    null,
    null,
  ]);
});

test('a peer that the two files call differently is named as the cause on both', async () => {
  const { one, two, startBoth, wait } = story();
  await startBoth();
  two.crash();
  const peers = two.settings.peers.map((peer) => (peer.name === 'server2' ? { ...peer, name: 'other' } : peer));
  two.settings = { ...two.settings, peers, self: peers[1] };
  two.start();
  await wait(5000);
  for (const host of [one, two]) {
    expect(codesOf(host)).toContain('incompatible');
    expect(JSON.stringify(viewOf(host).findings)).not.toMatch(/firewall|peer port/);
  }
});

test('a pool is empty when only the addresses of the servers are left', async () => {
  const { world, one, startBoth, arrive, served, wait } = story({ poolSize: 4 });
  await startBoth();
  const { allocator, local } = one.relationship;
  local.addresses = () => [allocator.subnets.all[0].pools[0].first];
  await wait(2000);
  arrive(3);
  await served(world.clients);
  expect(codesOf(one)).toContain('pool-empty');
});

test('why says that a DISCOVER waits after a start alone', async () => {
  const { one, two, startBoth, wait } = story({ ha: SHORT });
  await startBoth();
  for (const host of [one, two]) host.powerOff();
  one.start();
  await wait(3000);
  const { clients } = (await whyCommand.run({ client: '02:00:00:00:00:01' }, { node: one.node, caller: {} })).arguments;
  expect(clients[0].reason).toMatch(/no DISCOVER: new clients must wait another \d+ s/);
});

test('a rebuilt primary that its running partner turns away gives out no address', async () => {
  const { world, one, startBoth, arrive, served, wait } = story();
  await startBoth();
  await served(arrive(4));
  one.crash();
  one.wipe();
  world.network.cut(...world.hosts);
  one.start();
  one.relationship.partner.markUnavailable('it refuses the user or password (HTTP 401)');
  const clients = arrive(2, [one]);
  await wait(10_000);
  expect([servedCount(clients), codesOf(one)]).toEqual([0, expect.arrayContaining(['store-is-new'])]);
  world.network.heal();
  for (const client of clients) client.reach = world.hosts;
  await served(clients);
});

test.for([8, -8])('a boot %i hours off ends no lease, and one that ran out meanwhile is ended', async (hours) => {
  const { world, one, two, startBoth, arrive, served, wait, until } = story({ lifetime: 100 });
  await startBoth();
  const [staying, leaving] = [arrive(4), arrive(4)];
  await served(world.clients);
  for (const client of leaving) client.vanish();
  one.powerOff();
  await wait(110_000);
  one.start();
  await until(() => world.isInContact && viewOf(one).local.leases === 4, 2000);
  one.powerOff();
  one.wallOffsetMs = hours * 3_600_000;
  one.start();
  await wait(3000);
  one.wallOffsetMs = 0;
  await until(() => world.isInContact);
  two.powerOff();
  await wait(200_000);
  expect([servedCount(staying), viewOf(one).local.leases]).toEqual([4, 4]);
});

test('a slow disk is a fault only while the partner can do better', async () => {
  const { one, two, startBoth, arrive, served, wait } = story({ mode: 'hot-standby' });
  await startBoth();
  one.disk.stall(20_000);
  await served(arrive(3), 2500);
  expect([codesOf(one), codesOf(two)]).toEqual([['local-server-failed'], ['partner-failed']]);
  two.powerOff();
  await wait(2000);
  expect([one.state, codesOf(one)]).toEqual(['partner-down', ['slow-disk', 'partner-unreachable']]);
  await served(arrive(3), 20_000);
});
