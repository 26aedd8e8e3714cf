import { once } from 'node:events';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { systemClock } from '../../../src/runtime/clock.js';
import { UnixCaller } from '../../../src/sockets/unix-caller.js';

const LIMITS = { silenceMs: 60_000, answerBytes: 8_000_000 };
const endsInDot = (chunk) => chunk.at(-1) === 46;

async function serverThat(serve, limits = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'tandem-'));
  const server = createServer((socket) => serve(socket.on('error', () => {}))).listen(join(folder, 's'));
  await once(server, 'listening');
  const caller = new UnixCaller(server.address(), { ...LIMITS, ...limits }, systemClock);
  onTestFinished(() => {
    caller.close();
    server.close();
    rmSync(folder, { recursive: true });
  });
  return { caller, call: async (text) => String(await caller.call(Buffer.from(text), endsInDot)) };
}

test('calls under way at once each get their own answer, however large', async () => {
  const { call } = await serverThat((socket) => socket.pipe(socket));
  const texts = ['a.', `${'b'.repeat(3_000_000)}.`, 'c.'];
  expect((await Promise.all(texts.map(call))).map((text, index) => text === texts[index])).toEqual([true, true, true]);
});

test.for([
  ['an answer that is cut short', (socket) => socket.on('data', () => socket.end('a')), {}, /closed before the answer/],
  ['an answer that is too long', (socket) => socket.write('abc'), { answerBytes: 2 }, /exceeds 2 bytes/],
  ['silence', () => {}, { silenceMs: 20 }, /does not answer/],
])('%s is a failure', async ([, serve, limits, cause]) => {
  await expect((await serverThat(serve, limits)).call('x.')).rejects.toThrow(cause);
});

test('closing ends the calls under way', async () => {
  const { caller, call } = await serverThat(() => caller.close());
  await expect(call('x.')).rejects.toThrow(/closed before the answer/);
});

test('a path that leads nowhere is reported, and leaves no descriptor open', async () => {
  const call = (path) => new UnixCaller(path, LIMITS, systemClock).call(Buffer.from('x.'), endsInDot);
  await expect(call(`/${'x'.repeat(108)}`)).rejects.toThrow(/at most 108 bytes/);
  const open = () => readdirSync('/proc/self/fd').length;
  const before = open();
  for (let count = 0; count < 100; count++) await expect(call('/absent/s')).rejects.toMatchObject({ code: 'ENOENT' });
  expect(open()).toBeLessThan(before + 50);
});
