import { lookup } from 'node:dns/promises';
import { expect, test, vi } from 'vitest';
import { listeningAddress } from '../../../src/replication/transport/peer.js';
import { systemClock } from '../../../src/runtime/clock.js';
import { pass, useSimulatedTime } from '../servers/relay/support.js';

vi.mock('node:dns/promises');
useSimulatedTime();

test.for([
  ['has only IPv6', async () => [{ family: 6 }], '::'],
  ['has both families', async () => [{ family: 6 }, { family: 4 }], '0.0.0.0'],
  ['is unknown', () => Promise.reject(new Error('ENOTFOUND')), '0.0.0.0'],
  ['gets no answer', () => new Promise(() => {}), '0.0.0.0'],
])('where a node listens if its name %s', async ([, answer, address]) => {
  lookup.mockImplementation(answer);
  const [found] = await Promise.all([listeningAddress('http://dhcp1.example.org:8001/', systemClock), pass(1000)]);
  expect(found).toBe(address);
});
