import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { KeaChannel } from '../../../../src/servers/kea/channel.js';
import { STALL_MS, WINDOW_QUERIES } from '../../../../src/servers/kea/send-window.js';
import { askOnLinks } from '../../../../src/servers/relay/links.js';
import { newRuntime, pass, useSimulatedTime } from '../relay/support.js';

useSimulatedTime();

test('the time that a query waits in a burst does not count as a refusal by its first subnet', async () => {
  const silent = createSocket('udp4').bind(0, '127.0.0.1');
  await once(silent, 'listening');
  const channel = new KeaChannel({ port: silent.address().port, replyPort: 0 }, newRuntime(), 4, () => []);
  await channel.open();
  onTestFinished(() => Promise.all([channel.close(), silent.close()]));

  const query = { id: 1, isFromNewClient: true, build: () => Buffer.alloc(1), fits: () => true };
  for (let count = 0; count < 20 * WINDOW_QUERIES; count++) channel.exchange(query);
  const sentAt = {};
  askOnLinks(['guarded', 'open'], (link, patienceMs) => {
    const build = () => {
      sentAt[link] = Date.now() - began;
      return Buffer.alloc(1);
    };
    return channel.exchange({ ...query, build, patienceMs });
  });
  const began = Date.now();
  await pass(1000);
  expect(sentAt.guarded).toBe(20 * STALL_MS);
  expect(sentAt.open - sentAt.guarded).toBeGreaterThanOrEqual(200);
});
