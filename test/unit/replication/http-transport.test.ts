import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { HttpTransport } from '../../../src/replication/transport/http-transport.js';

async function peerThat(answer) {
  const server = createServer(answer).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const transport = new HttpTransport({ name: 'server2', url: `http://127.0.0.1:${server.address().port}/` }, 4);
  onTestFinished(async () => {
    await transport.close();
    server.closeAllConnections();
    server.close();
  });
  return (timeoutMs = 30_000, signal = undefined) => transport.send('ha-heartbeat', {}, { timeoutMs, signal });
}

test('a request has the length and the exact content type that Kea insists on', async () => {
  const send = await peerThat(({ headers }, response) =>
    response.end(JSON.stringify([{ result: 0, arguments: headers }])),
  );
  expect((await send()).arguments).toMatchObject({ 'content-type': 'application/json', 'content-length': '61' });
});

test.for([
  ['rubbish', (_, response) => response.end('<html>'), /server2 at .*not valid JSON/],
  ['JSON of another kind', (_, response) => response.end('[]'), /not in Kea's format/],
  [
    'a refusal',
    (_, response) => response.writeHead(401).end('{"result":401,"text":"Unauthorized"}'),
    /refuses the user or password \(HTTP 401\)/,
  ],
  ['a cut connection', (request) => request.socket.destroy(), /server2 at .*closed/],
])('%s is a failure that names the peer and the cause', async ([, answer, cause]) => {
  await expect((await peerThat(answer))()).rejects.toThrow(cause);
});

test('a peer that never answers, or never finishes, runs into the time limit', async () => {
  for (const answer of [() => {}, (_, response) => response.write('[')]) {
    await expect((await peerThat(answer))(50)).rejects.toThrow(/no answer within 50 ms/);
  }
});

test('a request can be cancelled', async () => {
  const controller = new AbortController();
  const send = await peerThat(() => controller.abort());
  await expect(send(30_000, controller.signal)).rejects.toThrow(/cancelled/);
});
