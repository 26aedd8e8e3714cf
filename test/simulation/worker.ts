/** Runs each seed that it is sent, and answers with the outcome. */
import { parentPort } from 'node:worker_threads';
import { simulate } from './simulate.js';

parentPort.on('message', async (seed) => {
  const { world, violation } = await simulate(seed);
  const acknowledged = world.clients.reduce((sum, { waits }) => sum + waits.length, 0);
  parentPort.postMessage({ seed, violation, acknowledged, steps: world.time.steps, isExcused: world.limits.count > 0 });
});
