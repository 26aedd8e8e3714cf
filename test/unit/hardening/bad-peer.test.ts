import { once } from 'node:events';
import { createServer } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { HttpTransport } from '../../../src/replication/transport/http-transport.js';
import { createPair, eventually } from '../node/support.js';

async function serving(handle) {
  const server = createServer(handle).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  return `http://127.0.0.1:${server.address().port}/`;
}

function endlessly(response) {
  const chunk = Buffer.alloc(1024 * 1024, ' ');
  const stream = new Readable({ read: () => stream.push(chunk) });
  stream.pipe(response);
}

/** What becomes of the partner's true answer. A well-formed lie cannot be told from the truth, so there is none. */
const MANNERS = {
  never: () => {},
  slowly: (response, answer) => sleep(400).then(() => response.end(answer)),
  'too slowly': (response, answer) => sleep(1500).then(() => response.end(answer)),
  'by halves': (response, answer) => response.write(answer.slice(0, 20)),
  'with a web page': (response) => response.writeHead(502).end('<html>'),
  'without HTTP': (response) => response.socket?.end('\0\xff\r\n'),
  'with empty successes': (response) => response.end('[{"result":0,"arguments":{}}]'),
};

test('however the partner answers, clients are served once each, and the pair recovers', {
  timeout: 180_000,
}, async () => {
  const honestly = (response, answer) => response.end(answer);
  let [manner, answers] = [honestly, 0];
  const url = await serving(async (request, response) => {
    const headers = { 'content-type': 'application/json', connection: 'close' };
    const ask = async () => {
      const body = await text(request);
      return (await fetch(`http://127.0.0.1:${second.place.peerPort}/`, { method: 'POST', headers, body })).text();
    };
    await ask().then(
      (answer) => ++answers && manner(response, answer),
      () => response.destroy(),
    );
  });
  const pair = await createPair((settings, index) => {
    const [relationship] = settings['high-availability'];
    relationship['max-response-delay'] = 750;
    if (index === 0) relationship.peers[1].url = url;
  });
  onTestFinished(() => pair.close());
  const [first, second] = pair.nodes;
  await Promise.all(pair.nodes.map((node) => node.start()));

  const clients = [];
  for (const each of Object.values(MANNERS)) {
    [manner, answers] = [each, 0];
    clients.push(...(await Promise.all(Array.from({ length: 8 }, () => pair.clients.join()))));
    await eventually(() => expect(answers).toBeGreaterThan(3));
    await Promise.all(clients.map((client) => pair.clients.renew(client)));
    manner = honestly;
    await eventually(async () => {
      expect(pair.nodes.map((node) => node.relationship.chart.state)).toEqual(['load-balancing', 'load-balancing']);
      expect((await first.send('tandem-verify')).arguments).toMatchObject({ agree: true });
    });
  }
  expect(new Set(clients.map(({ address }) => address)).size).toBe(clients.length);
});

test('an endless answer is broken off', async () => {
  const transport = new HttpTransport({ name: 'server2', url: await serving((_, response) => endlessly(response)) }, 4);
  onTestFinished(() => transport.close());
  await expect(transport.send('ha-heartbeat', {}, { timeoutMs: 50_000 })).rejects.toThrow(/exceeded max size/);
});
