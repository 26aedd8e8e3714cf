import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { commandApp, MAX_CONNECTIONS, Refusal } from '../../../src/control/command-route.js';
import { story } from '../../simulation/story.js';

async function listener(admit = () => ({ listener: 'control' })) {
  const { one } = story();
  one.start();
  const app = commandApp(one.node, admit);
  await app.listen({ host: '127.0.0.1', port: 0 });
  onTestFinished(() => app.close());
  return { server: app.server, dial: () => connect(app.server.address().port, '127.0.0.1') };
}

const HEAD = 'POST / HTTP/1.1\r\nHost: a\r\nContent-Type: application/json\r\nContent-Length: 2\r\n\r\n';

test('a connection beyond the limit is closed', async () => {
  const { server, dial } = await listener();
  for (let count = 0; count < MAX_CONNECTIONS; count++) {
    dial().on('error', () => {});
    await once(server, 'connection');
  }
  expect(await text(dial())).toBe('');
});

test.for([
  [`${HEAD}{}`, 403],
  ['GET /% HTTP/1.1\r\nHost: a\r\n\r\n', 400],
  ['GET / HTTP/1.1\r\nHost: a\r\nExpect: x\r\n\r\n', 417],
])('a caller who is refused cannot keep its connection (%#)', async ([request, status]) => {
  const { dial } = await listener(() => {
    throw new Refusal(403, 'No.');
  });
  const socket = dial();
  socket.write(request);
  expect(await text(socket)).toMatch(new RegExp(`^HTTP/1.1 ${status} .*connection: close`, 'is'));
});

// Node's own timers cannot be simulated. Its defaults would take 60 s or more, and so run into the test's limit.
test('a request that never begins, or never ends, gets HTTP 408', { timeout: 45_000 }, async () => {
  const { dial } = await listener();
  const answers = ['', 'POST / HT', `${HEAD}{`].map((start) => {
    const socket = dial();
    socket.write(start);
    return text(socket);
  });
  for (const answer of await Promise.all(answers)) expect(answer).toMatch(/^HTTP\/1.1 408 /);
});
