import { expect, test, vi } from 'vitest';
import { LEISURE_MS } from '../../src/replication/tandem/update-stream.js';
import { leaseAt } from '../unit/leases/support.js';
import { hasLogged, servedCount, story } from './story.js';

const freeInHalves = (host) => host.relationship.allocator.usage()[0].halves.map(({ free }) => free);
const bothKinds = [false, true].map((hasOutsideServer) => ({ hasOutsideServer }));

test.for(bothKinds)('in contact one server gives out the whole pool, evenly (%o)', async (plan) => {
  const { one, startBoth, arrive, served } = story({ ...plan, mode: 'hot-standby', poolSize: 40 });
  await startBoth();
  for (let count = 1; count <= 40; count++) {
    await served(arrive(1));
    const [own, other] = freeInHalves(one);
    expect(Math.abs(own - other)).toBeLessThanOrEqual(2);
  }
  expect(freeInHalves(one)).toEqual([0, 0]);
});

test('a burst of clients leaves the two halves about equally full', async () => {
  const { one, startBoth, arrive, served, wait } = story({ mode: 'hot-standby', poolSize: 60 });
  await startBoth();
  await wait(500);
  await served(arrive(30));
  const [own, other] = freeInHalves(one);
  expect(Math.abs(own - other)).toBeLessThanOrEqual(2);
});

test('a borrowed lease is written to the partner, but not back to the server that granted it', async () => {
  const { one, two, startBoth, arrive, served, wait } = story({ hasOutsideServer: true, mode: 'hot-standby' });
  await startBoth();
  const writes = [one, two].map(({ service }) => vi.spyOn(service.server.copy, 'write'));
  for (let count = 0; count < 10; count++) await served(arrive(1));
  await wait(1000);
  expect(writes.map(({ mock }) => mock.calls.length)).toEqual([0, 10]);
  expect(one.relationship.allocator.usage()[0].halves.map(({ bound }) => bound)).toEqual([5, 5]);
});

test.for(bothKinds)('a release right behind a renewal stands (%o)', async (plan) => {
  const { one, two, startBoth, arrive, served, wait, world } = story({ ...plan, mode: 'hot-standby' });
  await startBoth();
  const [client] = arrive(1);
  await served([client]);
  const { grants, identity } = client;
  for (const [xid, step] of ['renew', 'release'].entries()) {
    const query = world.dialect.query({ step, xid: 100 + xid, grants, identity, serverId: one.serverId }, one.serverId);
    one.receive(Object.assign(query, { answer: () => {} }));
  }
  Object.assign(client, { holdsUntil: 0 }).vanish();
  await wait(1000);
  const holders = [one, two].map(({ relationship }) => relationship.allocator.holderOf(grants[0].address));
  expect(holders).toEqual([undefined, undefined]);
});

test('granted claims go back to the borrower together, not one by one', async () => {
  const { two, startBoth, wait, until, world } = story({ mode: 'hot-standby', poolSize: 40 });
  await startBoth();
  const { rules, feed, partner } = two.relationship;
  const send = vi.spyOn(partner.parts.transport, 'send');
  const pages = () => send.mock.calls.flatMap(([, { page }]) => page?.bindings.length ?? []);
  partner.heartbeats.stop();
  for (const index of [1, 3, 5]) {
    rules.grant(leaseAt(world.dialect.addressAt(index)), 'bind', 'partner');
    await wait(LEISURE_MS / 4);
  }
  expect(pages()).toEqual([]);
  await until(() => rules.store.metadata.acknowledged >= feed.lastNeeded, 200);
  expect(pages()).toEqual([3]);
});

test.for(bothKinds)('alone, a server renews everyone but gives new clients only its half (%o)', async (plan) => {
  const { one, two, startBoth, arrive, served, wait, tell } = story({ ...plan, poolSize: 40, lifetime: 20 });
  await startBoth();
  const known = arrive(10);
  await served(known);
  const addresses = known.map((client) => client.addresses);
  expect((await tell(two, 'ha-partner-down')).text).toMatch(/The partner answers/);
  const [, free] = freeInHalves(two);
  one.crash();
  const newcomers = arrive(30);
  await wait(45_000);
  expect(known.map((client) => client.addresses)).toEqual(addresses);
  expect(servedCount(newcomers)).toBe(free);
  expect(hasLogged(two, /ha-partner-down frees its half/)).toBe(true);
  expect((await tell(two, 'ha-partner-down')).result).toBe(0);
  await served(newcomers);
});

test('the whole pool is freed unasked only once the half is empty and the partner long silent', async () => {
  for (const [assumePartnerDeadAfterMs, expected] of [
    [30_000, 12],
    [0, 10],
  ]) {
    const { world, one, two, startBoth, arrive, served, wait, until } = story({
      poolSize: 20,
      ha: { assumePartnerDeadAfterMs },
    });
    await startBoth();
    two.crash();
    await served(arrive(9));
    await wait(40_000);
    expect([one.relationship.rules.authority, hasLogged(one, /alone with 1 of its 10 addresses/)]).toEqual([
      'own-half',
      true,
    ]);
    arrive(3);
    await wait(5000);
    expect(servedCount(world.clients)).toBe(expected);
    two.start();
    await until(() => world.isNormal && servedCount(world.clients) === 12);
    expect(one.relationship.rules.authority).toBe('own-half');
  }
});

test('an empty half does not free the pool before the partner has been silent long enough', async () => {
  const { two, startBoth, arrive, wait } = story({ poolSize: 10, ha: { assumePartnerDeadAfterMs: 30_000 } });
  await startBoth();
  two.crash();
  const clients = arrive(8);
  await wait(29_000);
  expect(servedCount(clients)).toBe(5);
  await wait(3000);
  expect(servedCount(clients)).toBe(8);
});

test('a false ha-partner-down can give an address twice; the merge keeps one client and reports it', async () => {
  const { world, one, two, startBoth, arrive, served, cut, heal, wait, tell, until } = story({ poolSize: 2 });
  await startBoth();
  cut();
  await wait(2000);
  const [first] = arrive(1, [two]);
  await served([first]);
  await tell(one, 'ha-partner-down');
  world.fail = () => {};
  const others = arrive(2, [one]);
  await served(others);
  expect(others.flatMap(({ addresses }) => addresses)).toContain(first.addresses[0]);
  heal();
  await until(() => world.isNormal && world.checker.storesAgree());
  const { clashes } = (await tell(two, 'status-get')).arguments['high-availability'][0].tandem;
  expect(clashes).toMatchObject([{ 'ip-address': first.addresses[0], dropped: first.identity.hwAddress }]);
  first.renew();
  await until(() => first.addresses.length === 0, 100);
});

test('alone, a server reuses what the partner never heard of, but not what it may still extend', async () => {
  const { one, startBoth, arrive, served, cut, heal, wait } = story({ mode: 'hot-standby', poolSize: 4 });
  await startBoth();
  const [known] = arrive(1);
  await served([known]);
  cut();
  await wait(2000);
  known.giveUp('release');
  for (let round = 0; round < 3; round++) {
    const [visitor] = arrive(1, [one]);
    await served([visitor]);
    expect(visitor.addresses).toEqual(['10.0.1.2']);
    visitor.giveUp('release');
    await wait(100);
  }
  const late = arrive(4, [one]);
  await wait(10_000);
  expect(servedCount(late)).toBe(1);
  heal();
  await served(late);
});

test.for(bothKinds)('a reserved client gets its address from either lone server (%o)', async (plan) => {
  const { world, one, two, startBoth, arrive, served, cut, heal, wait, until } = story({ ...plan, reservations: 2 });
  await startBoth();
  cut();
  const clients = arrive(2, [one]);
  await served(clients);
  for (const client of clients) Object.assign(client, { reach: [two] }).join();
  await wait(500);
  expect(clients.map(({ addresses, server }) => [addresses[0], server.name])).toEqual([
    ['10.0.1.0', 'server2'],
    ['10.0.1.1', 'server2'],
  ]);
  heal();
  await until(() => world.isNormal && world.checker.storesAgree());
  expect([one.relationship.conflicts, two.relationship.conflicts]).toEqual([[], []]);
});

test('a new store that loses its partner in mid-sync binds nobody', async () => {
  const { world, one, two, startBoth, arrive, served, until, wait } = story({ ha: { syncPageLimit: 1 } });
  await startBoth();
  await served(arrive(30));
  two.crash();
  two.wipe();
  two.start();
  await until(() => two.disk.bindings.size > 2);
  one.crash();
  const newcomers = arrive(5);
  await wait(10_000);
  expect([two.state, servedCount(newcomers)]).toEqual(['partner-down', 0]);
  one.start();
  await served(newcomers);
  await until(() => world.isNormal && world.checker.storesAgree());
});

test('a store that is restored from an old copy gets everything again', async () => {
  const { world, two, startBoth, arrive, served, until, wait } = story();
  await startBoth();
  await served(arrive(10));
  const copy = { bindings: new Map(two.disk.bindings), metadata: two.disk.metadata };
  await served(arrive(30));
  await wait(500);
  two.crash();
  Object.assign(two.disk, copy);
  two.start();
  await until(() => world.isNormal && world.checker.storesAgree());
  await served(arrive(30));
  await until(() => world.checker.storesAgree() && two.disk.bindings.size === 70);
});

test("an operator's edits replicate, and one made alone in the partner's half yields to a real client", async () => {
  const { world, one, two, startBoth, arrive, served, cut, heal, wait, tell, until } = story({ poolSize: 20 });
  const lease = (address, last) => ({ 'ip-address': address, 'hw-address': `0a:00:00:00:00:0${last}` });
  const holder = async (host, address) =>
    (await tell(host, 'lease4-get', { 'ip-address': address })).arguments?.['hw-address'];
  await startBoth();
  for (const address of ['10.0.1.10', '10.0.1.11']) {
    expect((await tell(one, 'lease4-add', lease(address, 1))).result).toBe(0);
    expect(await holder(two, address)).toBe('0a:00:00:00:00:01');
    expect((await tell(two, 'lease4-add', lease(address, 2))).result).toBe(4);
    expect((await tell(two, 'lease4-update', lease(address, 2))).result).toBe(0);
    expect(await holder(one, address)).toBe('0a:00:00:00:00:02');
    expect((await tell(one, 'lease4-del', { 'ip-address': address })).result).toBe(0);
    expect(await holder(two, address)).toBeUndefined();
  }
  cut();
  await wait(2000);
  const [client] = arrive(1, [two]);
  await served([client]);
  const [taken] = client.addresses;
  expect((await tell(one, 'lease4-add', lease(taken, 3))).text).toMatch(/has the last word/);
  Object.assign(client, { reach: [one] }).reboot();
  await wait(2000);
  expect(client.addresses).toEqual([taken]);
  await tell(one, 'lease4-add', lease('10.0.1.19', 4));
  heal();
  await until(() => world.isNormal && world.checker.storesAgree());
  expect([await holder(one, taken), await holder(two, '10.0.1.19')]).toEqual([
    client.identity.hwAddress,
    '0a:00:00:00:00:04',
  ]);
});

test('a binding that both have ended is forgotten after a day', async () => {
  const { one, two, startBoth, arrive, served, wait } = story({ ha: { timers: { heartbeatDelayMs: 60_000 } } });
  await startBoth();
  const clients = arrive(4);
  await served(clients);
  for (const client of clients) client.giveUp('release');
  await wait(23 * 3_600_000);
  expect([one.disk.bindings.size, two.disk.bindings.size]).toEqual([4, 4]);
  await wait(2 * 3_600_000);
  expect([one.disk.bindings.size, two.disk.bindings.size]).toEqual([0, 0]);
});

test('a declined address stays out of use for as long as a client that got it elsewhere trusts it', async () => {
  const { world, one, two, startBoth, arrive, served, cut, heal, wait, until } = story({
    reservations: 1,
    lifetime: 20,
  });
  await startBoth();
  cut();
  one.wallOffsetMs = 25_000;
  const [client] = arrive(1, [one]);
  await served([client]);
  client.giveUp('decline');
  await wait(10_000);
  Object.assign(client, { reach: [two] }).join();
  await served([client]);
  client.vanish();
  heal();
  await until(() => world.isNormal && world.checker.storesAgree());
  await wait(client.holdsUntil - world.time.now - 100);
  expect(world.hosts.map(({ relationship }) => relationship.allocator.holderOf('10.0.1.0')?.state)).toEqual([
    'declined',
    'declined',
  ]);
});

test("a NAK about the partner's half waits for the partner's word, and a lone server stays silent", async () => {
  const { one, startBoth, arrive, served, cut, wait } = story({ mode: 'hot-standby' });
  await startBoth();
  const clients = arrive(2, [one]);
  await served(clients);
  const askForUnknown = async (client) => {
    Object.assign(client, { holdsUntil: 0, grants: [{ address: '10.0.1.101' }] }).reboot();
    await wait(100);
    return client.addresses.length > 0 ? 'refused, and started again' : 'no answer';
  };
  expect(await askForUnknown(clients[0])).toBe('refused, and started again');
  cut();
  expect(await askForUnknown(clients[1])).toBe('no answer');
});

test('a new store that took over in mid-sync finishes it from a partner that is stuck in waiting', async () => {
  const { one, two, startBoth, arrive, served, until } = story({ ha: { syncPageLimit: 1 } });
  await startBoth();
  await served(arrive(30));
  two.crash();
  two.wipe();
  two.start();
  await until(() => two.disk.bindings.size > 2);
  one.crash();
  await until(() => two.state === 'partner-down');
  one.settings.pauses = { waiting: 'always' };
  one.start();
  await served(arrive(5));
  expect([one.state, two.disk.bindings.size]).toEqual(['waiting', 35]);
});

test('alone, lease4-add is refused for a released address that the partner may have given again', async () => {
  const { one, startBoth, arrive, served, cut, wait, tell } = story({ mode: 'hot-standby' });
  await startBoth();
  const [client] = arrive(1);
  await served([client]);
  const [address] = client.addresses;
  cut();
  client.giveUp('release');
  await wait(2000);
  expect((await tell(one, 'lease4-add', { 'ip-address': address, 'hw-address': '0a:00:00:00:00:01' })).result).toBe(4);
});

test('a new store that can only listen is complete once the partner has sent it everything', async () => {
  const { one, two, arrive, served, until } = story({ ha: { timers: { maxAckDelayMs: 500 } } });
  one.start();
  one.relationship.partner.parts.transport.send = () => Promise.reject(new Error('refused'));
  two.start();
  await until(() => one.state === 'partner-down' && two.state === 'load-balancing');
  for (let count = 0; count < 30; count++) await served(arrive(1, [two]));
  await served(arrive(5, [one]));
  expect(one.relationship.rules.authority).toBe('own-half');
});

test.for([1000, 20_000])(
  'an outside server frees expired addresses though its clock is set back after %i ms',
  async (afterMs) => {
    const { world, startBoth, arrive, served, wait } = story({ hasOutsideServer: true, poolSize: 4, lifetime: 10 });
    await startBoth();
    const early = arrive(4);
    await served(early);
    for (const client of early) client.vanish();
    await wait(afterMs);
    for (const host of world.hosts) host.wallOffsetMs = -3_600_000;
    await served(arrive(4), 20_000);
  },
);
