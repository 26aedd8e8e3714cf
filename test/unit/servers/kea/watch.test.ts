// The timing of the watch. What a real Kea answers is tested in the lab.
import { expect, test, vi } from 'vitest';
import { sleep } from '../../../../src/runtime/clock.js';
import { KeaUnreachable } from '../../../../src/servers/kea/control.js';
import { KeaWatch } from '../../../../src/servers/kea/watch.js';
import { PendingQueries } from '../../../../src/servers/relay/pending.js';
import { ownAddresses } from '../../../../src/sockets/interfaces.js';
import { newRuntime, observe, pass, useSimulatedTime } from '../relay/support.js';

vi.mock('../../../../src/sockets/interfaces.js', async (original) => ({
  ...(await original()),
  ownAddresses: vi.fn(() => []),
}));
useSimulatedTime();

async function watched(settleMs = 3000) {
  const runtime = newRuntime();
  const kea = { pid: 1, loadedAt: Date.now(), subnet4: [], delayMs: 1, fault: undefined };
  const seconds = (ms) => Math.floor(ms / 1000);
  const control = {
    name: 'socket',
    async command() {
      if (kea.fault) throw kea.fault;
      await sleep(runtime.clock, kea.delayMs);
      const Dhcp4 = { subnet4: kea.subnet4, 'hooks-libraries': [{ library: '/libdhcp_lease_cmds.so' }] };
      return { result: 0, arguments: { pid: kea.pid, reload: seconds(Date.now()) - seconds(kea.loadedAt), Dhcp4 } };
    },
  };
  const channel = { family: 4, replies: 0, pending: new PendingQueries(runtime, { limitMs: 1000, idBits: 32 }) };
  vi.setSystemTime(1e12);
  kea.loadedAt = Date.now();
  const watch = new KeaWatch(control, channel, async () => channel.replies++, runtime);
  const seen = observe(watch);
  await pass(settleMs);
  expect([watch.health.current.healthy, seen.restarts]).toEqual([true, 1]);
  Object.assign(seen, { restarts: 0, alarms: 0 });
  return { kea, channel, watch, seen };
}

test.each([0, 2, 49, 51, 99])('a Kea that freezes %i ms after a probe is unhealthy within 450 ms', async (offsetMs) => {
  const { kea, watch } = await watched(3000 + offsetMs);
  kea.delayMs = 1e6;
  await pass(250);
  expect(watch.health.current.healthy).toBe(true);
  await pass(200);
  expect(watch.health.current).toMatchObject({ healthy: false, reason: expect.stringMatching(/stopped answering/) });
});

test('a dead Kea is unhealthy at the next probe, and counts as restarted even with its old pid', async () => {
  const { kea, watch, seen } = await watched();
  kea.fault = new KeaUnreachable('gone');
  await pass(100);
  expect(watch.health.current).toEqual({ healthy: false, reason: 'gone' });
  kea.fault = undefined;
  await pass(200);
  expect([watch.health.current.healthy, seen.restarts]).toEqual([true, 1]);
});

test.each([
  ['slow', { delayMs: 5000 }],
  ['full', { fault: new KeaUnreachable('backlog', true) }],
])('a Kea with a %s control socket stays healthy while it answers clients', async (_, trouble) => {
  const { kea, channel, seen } = await watched();
  Object.assign(kea, trouble);
  for (let reply = 0; reply < 40; reply++, channel.replies++) await pass(200);
  expect(seen).toEqual({ restarts: 0, alarms: 0 });
});

test('Kea gets 2 s for a configuration that we send', async () => {
  const { kea, watch, seen } = await watched();
  kea.delayMs = 1e6;
  watch.command('config-set');
  await pass(1800);
  expect(seen.alarms).toBe(0);
  await pass(250);
  expect(seen.alarms).toBe(1);
});

test('a restarted Kea is prepared before it is refilled', async () => {
  const { kea, watch, seen } = await watched();
  const restartsBefore = [];
  watch.onLoad = async () => restartsBefore.push(seen.restarts);
  kea.pid = 2;
  await pass(200);
  expect([restartsBefore, seen.restarts]).toEqual([[0], 1]);
});

test('a burst of late replies has the leases compared, once', async () => {
  const { channel, seen } = await watched();
  for (let id = 0; id < 5; id++, await pass(100)) channel.pending.deliver(id, 'ack');
  await pass(3000);
  expect(seen).toEqual({ restarts: 1, alarms: 0 });
});

test('a stall of our own is no silence of Kea', async () => {
  const { kea, seen } = await watched();
  const now = performance.now.bind(performance);
  kea.loadedAt -= 5000;
  vi.spyOn(performance, 'now').mockImplementation(() => now() + 5000);
  await pass(1000);
  expect(seen).toEqual({ restarts: 0, alarms: 0 });
});

test.each([200, 3000])('a reload %i ms after the last load is noticed, and raises no alarm', async (afterMs) => {
  const { kea, watch, seen } = await watched(afterMs);
  Object.assign(kea, { loadedAt: Date.now(), subnet4: [{ id: 1, subnet: '192.0.2.0/24' }] });
  await pass(3000);
  expect([watch.config.subnets.all.length, seen]).toEqual([1, { restarts: 1, alarms: 0 }]);
});

test('a subnet finds its interface when that comes up after Kea', async () => {
  const { kea, watch } = await watched();
  Object.assign(kea, { pid: 2, subnet4: [{ id: 1, subnet: '192.0.2.0/24', interface: 'eth0' }] });
  await pass(200);
  ownAddresses.mockReturnValue([{ interface: 'eth0', address: '198.51.100.1', prefix: '198.51.100.0/24' }]);
  await pass(1100);
  expect(watch.config.subnets.forLink('198.51.100.1').id).toBe(1);
});

test('a moment in which the interfaces cannot be listed does no harm', async () => {
  const { kea, watch } = await watched();
  kea.subnet4 = [{ id: 1, subnet: '192.0.2.0/24', interface: 'eth0' }];
  await Promise.all([watch.refresh(), pass(10)]);
  ownAddresses.mockClear().mockImplementationOnce(() => {
    throw new Error('EMFILE');
  });
  await pass(1100);
  expect([ownAddresses.mock.results[0].type, watch.health.current.healthy]).toEqual(['throw', true]);
});
