import { expect, test } from 'vitest';
import { servedCount, serversOf, statesOf, story } from './story.js';

/** A new client every 10 ms, with `event` happening halfway. */
async function trafficAround({ arrive, wait, served }, event, durationMs = 1500) {
  const clients = [];
  for (let elapsed = -300; elapsed < durationMs; elapsed += 10) {
    if (elapsed === 0) event();
    clients.push(...arrive(1));
    await wait(10);
  }
  await served(clients);
  return clients;
}

const FAILURES = {
  'a crash': (host) => host.crash(),
  'a frozen process': (host) => host.freeze(60_000),
  'a full disk': (host) => Object.assign(host.disk, { isFull: true }),
  'a dead local server': (host) => host.service.server.die(),
};
const cases = Object.keys(FAILURES).flatMap((failure) =>
  ['load-balancing', 'hot-standby'].flatMap((mode) => [0, 1].map((victim) => ({ failure, mode, victim }))),
);

test.for(cases)(
  '$failure of server $victim in $mode keeps no client waiting a second',
  async ({ failure, mode, victim }) => {
    for (const phaseMs of [0, 90, 180]) {
      const told = story({ mode, poolSize: 1000, hasOutsideServer: failure === 'a dead local server' });
      await told.startBoth();
      await told.wait(phaseMs);
      const clients = await trafficAround(told, () => FAILURES[failure](told.world.hosts[victim]));
      expect(Math.max(...clients.map(({ waits }) => waits[0]))).toBeLessThan(1000);
    }
  },
);

test('a client that asks only once is still answered when the partner is given up', async () => {
  const { one, startBoth, arrive, served } = story({ mode: 'hot-standby', retryMs: 4000 });
  await startBoth();
  one.crash();
  const clients = arrive(5);
  await served(clients, 1000);
  expect(clients.map(({ retries }) => retries)).toEqual([0, 0, 0, 0, 0]);
});

test.for(['load-balancing', 'hot-standby'])(
  'a planned stop, a return and maintenance cost no retry in %s',
  async (mode) => {
    const told = story({ mode, poolSize: 2000 });
    const { world, one, two } = told;
    await told.startBoth();
    await trafficAround(told, () => one.stop(), 800);
    expect([one.state, two.state]).toEqual(['down', 'partner-down']);
    await trafficAround(told, () => one.start(), 800);
    await trafficAround(told, () => two.send('ha-maintenance-start'), 800);
    expect([one.state, two.state]).toEqual(['in-maintenance', 'partner-in-maintenance']);
    expect(serversOf(world.clients.slice(-50))).toEqual(['server2']);
    await trafficAround(told, () => two.send('ha-maintenance-cancel'), 800);
    expect(statesOf(two, 3)).toEqual(['partner-down', mode, 'partner-in-maintenance', mode]);
    expect(world.isNormal).toBe(true);
    expect(world.clients.filter(({ retries }) => retries > 0).map(({ name }) => name)).toEqual([]);
  },
);

test('at every step of a return and of a merge, every scope is served', async () => {
  const { world, one, two, startBoth, arrive, served, until, cut, heal } = story({ ha: { syncPageLimit: 5 } });
  const watchScopes = async (event) => {
    const { afterStep } = world.time;
    world.time.afterStep = () => {
      afterStep();
      expect(new Set([...one.scopes, ...two.scopes]).size).toBe(2);
    };
    event();
    await until(() => world.isNormal && world.checker.storesAgree());
    world.time.afterStep = afterStep;
  };
  await startBoth();
  two.crash();
  await served(arrive(40));
  await watchScopes(() => two.start());
  expect(statesOf(two, 3)).toEqual(['syncing', 'ready', 'load-balancing']);
  cut();
  await served([...arrive(20, [one]), ...arrive(20, [two])]);
  await watchScopes(heal);
});

test('a returning node fetches only what changed, and one with a new store everything', async () => {
  const { world, two, startBoth, arrive, served, until, wait } = story();
  const fetchedOnReturn = async () => {
    two.start();
    await until(() => world.isNormal && world.checker.storesAgree());
    return two.node.runtime.counters.get('ha-sync-leases-received');
  };
  await startBoth();
  await served(arrive(50));
  await wait(500);
  two.crash();
  await wait(1000);
  await served(arrive(7));
  expect(await fetchedOnReturn()).toBe(7);
  two.crash();
  two.wipe();
  expect(await fetchedOnReturn()).toBe(57);
});

test('a sync goes on from its cursor after a crash', async () => {
  const { world, one, two, arrive, served, until } = story({ ha: { syncPageLimit: 2 } });
  one.start();
  await served(arrive(40));
  two.start();
  await until(() => two.disk.bindings.size >= 20);
  two.crash();
  const stored = two.disk.bindings.size;
  two.start();
  await until(() => world.isNormal && world.checker.storesAgree());
  expect(two.node.runtime.counters.get('ha-sync-leases-received')).toBe(40 - stored);
});

test('a client that its own server leaves waiting past max-ack-delay is served, unless an operator set the scopes', async () => {
  const { two, startBoth, arrive, served, wait, tell } = story({
    mode: 'hot-standby',
    ha: { timers: { maxAckDelayMs: 2000 } },
  });
  await startBoth();
  const clients = arrive(3, [two]);
  await wait(1900);
  expect(servedCount(clients)).toBe(0);
  await served(clients, 500);
  await tell(two, 'ha-scopes', { scopes: [] });
  const later = arrive(3, [two]);
  await wait(30_000);
  expect(servedCount(later)).toBe(0);
});

test('a node does not wait for a partner that is stopping too', async () => {
  const { one, two, startBoth, until } = story();
  await startBoth();
  void one.stop();
  await until(() => two.state === 'partner-down');
  void two.stop();
  await until(() => two.state === 'down', 100);
});
