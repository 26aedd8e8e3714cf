import { expect, test } from 'vitest';
import { hasLogged, servedCount, serversOf, statesOf, story } from './story.js';

test.for(['load-balancing', 'hot-standby'])('a cold start goes through syncing and ready to %s', async (mode) => {
  const { one, two, startBoth, arrive, served } = story({ mode });
  await startBoth();
  expect([statesOf(one), statesOf(two)]).toEqual([
    ['syncing', 'ready', mode],
    ['syncing', 'ready', mode],
  ]);
  const clients = arrive(20);
  await served(clients);
  expect(serversOf(clients)).toEqual(mode === 'hot-standby' ? ['server1'] : ['server1', 'server2']);
});

test('silence is a failure after 750 ms, or after the max-response-delay that is set', async () => {
  for (const [timers, limitMs] of [
    [{}, 750],
    [{ heartbeatDelayMs: 1000, maxResponseDelayMs: 20_000 }, 20_000],
  ]) {
    const { world, two, startBoth, cut, until } = story({ ha: { timers } });
    await startBoth();
    cut();
    const { partner } = two.relationship;
    await until(() => two.state === 'partner-down', 30_000);
    expect(world.time.now - partner.answeredAtMs - limitMs).toBeOneOf([0, 1, 2, 3, 4]);
    expect(two.moves.at(-1).reason).toBe('The partner has been silent for longer than max-response-delay.');
  }
});

test("Kea's example timers, with a heartbeat as slow as the limit, raise no false alarm", async () => {
  const { one, startBoth, wait } = story({ ha: { timers: { heartbeatDelayMs: 10_000, maxResponseDelayMs: 10_000 } } });
  await startBoth();
  await wait(120_000);
  expect(statesOf(one, 3)).toEqual([]);
});

test('with max-unacked-clients set, silence is not enough: more clients than that must go unanswered', async () => {
  const timers = { maxUnackedClients: 2, maxAckDelayMs: 2000 };
  const { one, two, startBoth, arrive, wait, until, tell } = story({ mode: 'hot-standby', ha: { timers } });
  await startBoth();
  one.crash();
  await wait(60_000);
  arrive(2);
  await wait(5000);
  const { remote } = (await tell(two, 'status-get')).arguments['high-availability'][0]['ha-servers'];
  expect(remote).toMatchObject({ 'communication-interrupted': true, 'unacked-clients': 2, 'unacked-clients-left': 1 });
  expect(two.state).toBe('hot-standby');
  arrive(1);
  await until(() => two.state === 'partner-down', 2600);
});

test('a failed heartbeat leads to communication-recovery, and contact leads back', async () => {
  const { one, startBoth, cut, heal, until, arrive, served, world } = story({
    ha: { timers: { maxUnackedClients: 50 } },
  });
  await startBoth();
  cut();
  await until(() => one.state === 'communication-recovery');
  await served(arrive(10));
  heal();
  await until(() => world.isNormal && world.checker.storesAgree());
  expect(statesOf(one, 3)).toEqual(['communication-recovery', 'load-balancing']);
});

test('without auto-failover the survivor keeps to its own clients until an operator adds the scope', async () => {
  const { one, two, startBoth, arrive, wait, tell, served } = story({ autoFailover: false });
  await startBoth();
  one.crash();
  const clients = arrive(20);
  await wait(30_000);
  expect([two.state, two.scopes]).toEqual(['partner-down', ['server2']]);
  expect(servedCount(clients)).toBeGreaterThan(0);
  expect(servedCount(clients)).toBeLessThan(20);
  await tell(two, 'ha-scopes', { scopes: ['HA_server1', 'server2'] });
  await served(clients);
});

test('a skew over 30 s is a warning, one over 60 s terminates, and agreeing clocks end that', async () => {
  const { world, one, two, startBoth, wait, until, arrive, served } = story();
  await startBoth();
  two.wallOffsetMs = 29_000;
  await wait(2000);
  expect(hasLogged(one, /clock differs/)).toBe(false);
  two.wallOffsetMs = 59_000;
  await wait(2000);
  expect([hasLogged(one, /clock differs from ours by 5[89] s/), world.isNormal]).toEqual([true, true]);
  two.wallOffsetMs = 62_000;
  await until(() => one.state === 'terminated' && two.state === 'terminated');
  await served(arrive(10));
  two.wallOffsetMs = 0;
  await until(() => world.isNormal && world.checker.storesAgree());
});

test.for([
  ['never', [false, false]],
  ['once', [true, false]],
  ['always', [true, true]],
])('pause %s', async ([pause, expected]) => {
  const { world, one, two, wait, tell, until } = story({ each: [{}, { pauses: { ready: pause } }] });
  one.start();
  two.start();
  for (const isHeld of expected) {
    await wait(5000);
    expect(two.state === 'ready').toBe(isHeld);
    expect(one.scopes).toEqual(isHeld ? ['server1', 'server2'] : ['server1']);
    await tell(two, 'ha-continue');
    await until(() => world.isNormal);
    await tell(two, 'ha-reset');
  }
});

test('ha-pause holds a sync between two pages, and ha-continue goes on from the cursor', async () => {
  const { world, one, two, arrive, served, until, wait, tell } = story({ ha: { syncPageLimit: 2 } });
  one.start();
  await served(arrive(40));
  two.start();
  await until(() => two.relationship.chart.syncProgress?.pages >= 3);
  await tell(two, 'ha-pause');
  await wait(100);
  const held = two.disk.bindings.size;
  await wait(60_000);
  expect([two.state, two.disk.bindings.size, held < 40]).toEqual(['syncing', held, true]);
  await tell(two, 'ha-continue');
  await until(() => world.isNormal && world.checker.storesAgree());
  expect(two.node.runtime.counters.get('ha-sync-leases-received')).toBe(40);
});

test('ha-sync fetches everything and leaves a paused state alone', async () => {
  const { one, two, arrive, served, tell } = story({ each: [{}, { pauses: { waiting: 'once' } }] });
  one.start();
  await served(arrive(10));
  two.start();
  expect(await tell(two, 'ha-sync', { 'server-name': 'server1' })).toMatchObject({
    result: 0,
    arguments: { leases: 10 },
  });
  expect([two.state, two.disk.bindings.size]).toEqual(['waiting', 10]);
  expect((await tell(two, 'ha-sync', { 'server-name': 'server2' })).text).toMatch(/peer to fetch from: server1/);
});

test('a node with contradicting settings never serves, and does not disturb one that does', async () => {
  const { one, two, arrive, served, wait } = story({ each: [{}, { mode: 'hot-standby' }] });
  one.start();
  await served(arrive(5));
  two.start();
  await wait(10_000);
  expect(hasLogged(one, /never heard from its partner/)).toBe(true);
  expect([one.state, two.state, two.disk.bindings.size]).toEqual(['partner-down', 'waiting', 0]);
  expect(hasLogged(two, /partner's mode is load-balancing and ours is hot-standby/)).toBe(true);
});

test.for([
  ['fails', 'one', 'ha-maintenance-cancel'],
  ['dies', 'two', 'ha-reset'],
])(
  'when the server that covers for maintenance %s, a command puts the other back to work',
  async ([what, who, command]) => {
    const told = story();
    const { one, two, startBoth, arrive, served, wait, tell } = told;
    await startBoth();
    await tell(one, 'ha-maintenance-start');
    if (what === 'dies') one.crash();
    else {
      one.relationship.local.fault = () => 'Kea has stopped answering.';
      one.relationship.checkHealth();
    }
    await wait(5000);
    expect([one.scopes, two.state]).toEqual([[], 'in-maintenance']);
    expect((await tell(told[who], command)).result).toBe(0);
    await served(arrive(10), 1000);
  },
);
