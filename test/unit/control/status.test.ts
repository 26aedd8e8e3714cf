import { expect, onTestFinished, test, vi } from 'vitest';
import { systemClock } from '../../../src/runtime/clock.js';
import { createPair } from '../node/support.js';

test('status-get counts "uptime" from the start and "reload" from the last reload, as Kea does', async () => {
  const pair = await createPair();
  onTestFinished(() => pair.close());
  const [node] = pair.nodes;
  await node.start();
  const startMs = Math.ceil(node.running.startedAtMs);
  const now = vi.spyOn(systemClock, 'monotonicMs').mockReturnValue(startMs + 60_000);
  onTestFinished(() => now.mockRestore());
  expect((await node.send('status-get')).arguments).toMatchObject({ uptime: 60, reload: 60 });

  await node.send('config-reload');
  now.mockReturnValue(startMs + 65_000);
  expect((await node.send('status-get')).arguments).toMatchObject({ uptime: 65, reload: 5 });
});
