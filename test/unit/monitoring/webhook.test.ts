import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { MAX_WAITING_NOTICES, RETRY_DELAYS_MS, Webhook } from '../../../src/monitoring/webhook.js';
import { eventually, stillRuntime } from '../node/support.js';

/** The receiver answers with `statuses` in turn, and then with 200. */
async function openWebhook(statuses = []) {
  const [received, runtime] = [[], stillRuntime()];
  const server = createServer(async (request, response) => {
    received.push({ ...(await json(request)), path: request.url, authorization: request.headers.authorization });
    response.writeHead(statuses.shift() ?? 200, { location: '/elsewhere' }).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close());
  const webhook = new Webhook(new URL(`http://me:hush@127.0.0.1:${server.address().port}/hush-token`), runtime);
  const nextTimer = () => eventually(() => [...runtime.timers][0] ?? expect.unreachable());
  return { webhook, received, runtime, nextTimer };
}

test('a failed notice is tried again, a refused one is not, and the URL stays out of the log', async () => {
  const { webhook, received, runtime, nextTimer } = await openWebhook([503, 429, 500, 500, 302]);
  for (const number of [1, 2, 3]) webhook.send({ number });
  for (const delayMs of RETRY_DELAYS_MS) {
    const timer = await nextTimer();
    expect(timer.delayMs).toBe(delayMs);
    timer.fire();
  }
  await webhook.close();
  expect(received.map(({ number }) => number)).toEqual([1, 1, 1, 1, 2, 3]);
  expect(received.at(-1)).toMatchObject({ path: '/hush-token', authorization: `Basic ${btoa('me:hush')}` });
  expect(runtime.counters.all()).toEqual({ 'webhook-notices-lost': 2, 'webhook-notices-sent': 1 });
  expect(runtime.logged).toEqual([expect.not.stringContaining('hush')]);
});

test('a full queue drops its oldest notices', async () => {
  const { webhook, received } = await openWebhook();
  for (let number = 0; number <= MAX_WAITING_NOTICES + 5; number++) webhook.send({ number });
  await webhook.close();
  expect(received.map(({ number }) => number)).toEqual([
    0,
    ...Array.from({ length: MAX_WAITING_NOTICES }, (_, index) => index + 6),
  ]);
});

test('a failing receiver leaves no timer behind a stopped node', async () => {
  const { webhook, runtime, received } = await openWebhook(Array(9).fill(500));
  webhook.send({});
  await eventually(() => expect(runtime.timers.size).toBe(1));
  const closed = webhook.close();
  await eventually(() => expect([received.length, runtime.timers.size]).toEqual([2, 2]));
  [...runtime.timers][0].fire();
  await closed;
  await eventually(() => expect(runtime.counters.get('webhook-notices-lost')).toBe(1));
  expect(runtime.timers.size).toBe(0);
});
