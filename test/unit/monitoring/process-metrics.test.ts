import { expect, test } from 'vitest';
import { watchProcess } from '../../../src/monitoring/process-metrics.js';
import { eventually } from '../node/support.js';

test('a stall of the event loop shows as lag, and the time between samples does not', async () => {
  const scrape = watchProcess();
  async function lagAfter(stallMs, kind) {
    await new Promise((resolve) => setTimeout(resolve, 250));
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, stallMs);
    await new Promise((resolve) => setTimeout(resolve, 1));
    return Number(new RegExp(`^nodejs_eventloop_lag_${kind}_seconds (.*)`, 'm').exec(await scrape().metrics())[1]);
  }
  await eventually(async () => expect(await lagAfter(300, 'max')).toBeGreaterThan(0.19));
  await eventually(async () => expect(await lagAfter(0, 'min')).toBeLessThan(0.05));
});
