import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { DatagramSocket } from '../../../src/sockets/datagram-socket.js';
import { DOMAINS, NativeSocket } from '../../../src/sockets/libc.js';
import { socketAddress } from '../../../src/sockets/socket-address.js';

const [OURS, THEIRS] = ['127.0.6.1', '127.0.6.2'];
const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 5 });

async function twoEnds() {
  const other = createSocket('udp4').bind(0, THEIRS);
  await once(other, 'listening');
  const { port } = other.address();
  const native = new NativeSocket(DOMAINS[4], (unbound) => unbound.bind(socketAddress({ address: OURS, port })));
  const socket = await DatagramSocket.open(native, 4);
  onTestFinished(() => Promise.allSettled([socket.close(), other.close()]));
  return { other, native, socket, port };
}

test('a burst arrives whole and in order, each datagram with its sender and its own bytes', async () => {
  const { other, socket, port } = await twoEnds();
  const heard = [];
  socket.onDatagram = (bytes, from) => heard.push([bytes, from.address, from.port]);
  const burst = Array.from({ length: 60 }, (_, index) => Buffer.alloc(index === 5 ? 60_000 : index % 30, index));
  for (const bytes of burst) other.send(bytes, port, OURS);
  await eventually(() => expect(heard.length).toBe(burst.length));
  expect(heard).toEqual(burst.map((bytes) => [bytes, THEIRS, port]));
});

test('what the kernel has no room for waits, and nothing overtakes it', async () => {
  const { other, native, socket, port } = await twoEnds();
  const heard = [];
  other.on('message', (bytes) => heard.push(String(bytes)));
  const direct = vi.spyOn(native, 'send').mockReturnValueOnce(false);
  for (const text of 'abc') socket.send(Buffer.from(text), THEIRS, port);
  await eventually(() => expect(heard).toEqual(['a', 'b', 'c']));
  socket.send(Buffer.from('d'), THEIRS, port);
  expect(direct.mock.calls.map(([bytes]) => String(bytes))).toEqual(['a', 'd']);
});

test('a closed socket refuses to send, as its descriptor may be another file by then', async () => {
  const { socket, port } = await twoEnds();
  await socket.close();
  expect(() => socket.send(Buffer.of(1), THEIRS, port)).toThrow(/closed/);
});
