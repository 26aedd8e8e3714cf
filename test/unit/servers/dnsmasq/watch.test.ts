// The timing of the watch. What a real dnsmasq does is tested in the lab.
import { expect, test, vi } from 'vitest';
import { activityOf, readSocketTable } from '../../../../src/servers/dnsmasq/process.js';
import { DnsmasqWatch } from '../../../../src/servers/dnsmasq/watch.js';
import { newRuntime, observe, pass, useSimulatedTime } from '../relay/support.js';

vi.mock('../../../../src/sockets/interfaces.js', () => ({ ownAddresses: () => [{ address: '192.0.2.1' }] }));
vi.mock('../../../../src/servers/dnsmasq/process.js', async (original) => ({
  ...(await original()),
  activityOf: vi.fn(),
}));
useSimulatedTime();

async function watched(pid, settleMs = 1000) {
  const dnsmasq = { reads: true, switches: () => 'asleep' };
  activityOf.mockImplementation(() => ({ busy: false, switches: dnsmasq.switches() }));
  const nothing = async () => {};
  let read = 0;
  const channel = {
    port: 6767,
    pending: { done: 0, expire() {}, takeLateReplies: () => false },
    pendingDiscovers: 0,
    nudge: () => dnsmasq.reads && read++,
    look() {
      channel.pending.done = read;
      return { inode: '1', drained: true };
    },
    ...{ settled: nothing, listenOn: nothing, detach: nothing },
  };
  const networks = { pid, warnings: [], attach() {}, refresh: () => false };
  const watch = new DnsmasqWatch(channel, networks, { load: nothing }, newRuntime());
  observe(watch);
  await pass(settleMs);
  const healthyAfter = async (ms) => {
    await pass(ms);
    return watch.health.current.healthy;
  };
  return { dnsmasq, channel, healthyAfter };
}

test.each([0, 1, 49, 51, 99])(
  'a freeze at %i ms shows within 450 ms, even with a DISCOVER waiting',
  async (offsetMs) => {
    const { dnsmasq, channel, healthyAfter } = await watched(7, 1000 + offsetMs);
    Object.assign(dnsmasq, { reads: false, switches: () => 'stopped' });
    channel.pendingDiscovers = 1;
    expect([await healthyAfter(250), await healthyAfter(200)]).toEqual([true, false]);
  },
);

test.each([7, undefined])('a ping is excused, but not for ever (pid %s)', async (pid) => {
  const { dnsmasq, channel, healthyAfter } = await watched(pid);
  Object.assign(dnsmasq, { reads: false, switches: () => `${Math.floor(Date.now() / 250)}` });
  channel.pendingDiscovers = 1;
  for (let step = 0; step < 70; step++) expect(await healthyAfter(50)).toBe(true);
  expect(await healthyAfter(3000)).toBe(false);
});

test("the socket table shows dnsmasq's socket, and whether anything on its port is unread", () => {
  const row = (local, unread, inode) => ` 9: ${local} 00000000:1A6F 07 00000000:${unread} 00:00000000 0 0 0 ${inode} 2`;
  const [theirs, other] = [row('00000000:1A6F', '00000000', 11), row('00000000:0035', '00000300', 12)];
  const ours = row('0100000A:1A6F', '00000300', 13);
  expect(readSocketTable(`${other}\n${theirs}`, 6767)).toEqual({ inode: '11', drained: true });
  expect(readSocketTable(`${ours}\n${theirs}`, 6767)).toEqual({ inode: '11', drained: false });
  expect(readSocketTable(`${ours}\n${other}`, 6767)).toBeUndefined();
});
