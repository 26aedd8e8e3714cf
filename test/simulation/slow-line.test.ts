import { expect, test } from 'vitest';
import { sleep } from '../../src/runtime/clock.js';
import { story } from './story.js';

/** Requests take their time on the way out, and fail if that is longer than their sender waits. */
function slowDown({ network }, bytesPerSecond) {
  const transport = network.transport.bind(network);
  network.transport = (from, clock, name) => {
    const fast = transport(from, clock, name);
    async function send(command, args, limits) {
      const takesMs = Math.round((1000 * JSON.stringify(args).length) / bytesPerSecond);
      await sleep(clock, Math.min(takesMs, limits.timeoutMs));
      if (takesMs >= limits.timeoutMs) throw new Error('no answer in time');
      return fast.send(command, args, limits);
    }
    return { ...fast, send };
  };
}

test.for([
  { mode: 'hot-standby', bytesPerSecond: 16_000 },
  { mode: 'passive-backup', roles: ['primary', 'backup'], bytesPerSecond: 4000 },
])('a backlog too large for one request still crosses a slow line: $mode', async ({ bytesPerSecond, ...plan }) => {
  const { world, one, two, startBoth, cut, heal, arrive, served, until } = story({ ...plan, poolSize: 1000 });
  slowDown(world, bytesPerSecond);
  await startBoth();
  cut();
  await served(arrive(400, [one]));
  heal();
  await until(() => world.isNormal && two.disk.bindings.size === 400, 60_000);
  expect(world.checker.storesAgree()).toBe(true);
});
