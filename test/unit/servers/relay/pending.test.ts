import { expect, test, vi } from 'vitest';
import { MAX_PENDING_QUERIES, PendingQueries } from '../../../../src/servers/relay/pending.js';
import { newRuntime, pass, useSimulatedTime } from './support.js';

useSimulatedTime();

const any = () => true;
const table = (rules = {}, runtime = newRuntime()) =>
  new PendingQueries(runtime, { limitMs: 1000, idBits: 32, inOrder: false, ...rules });

test('a reply counts only for a pending query that it fits, and only once', async () => {
  const runtime = newRuntime();
  const pending = table({}, runtime);
  const reply = pending.expect(7, (text) => text === 'ack');
  for (const [id, text] of [
    [8, 'ack'],
    [7, 'offer'],
    [7, 'ack'],
    [7, 'ack'],
  ])
    pending.deliver(id, text);
  expect([await reply, runtime.counters.get('local-server-unexpected-replies')]).toEqual(['ack', 3]);
});

test.each([24, 32])('queries with one id get different ids of %i bits', (idBits) => {
  const pending = table({ idBits });
  const ids = Array.from({ length: 1000 }, () => {
    const id = pending.freeId(2 ** idBits - 1);
    pending.expect(id, any);
    return id;
  });
  expect([ids[0], new Set(ids).size, Math.max(...ids)]).toEqual([2 ** idBits - 1, 1000, 2 ** idBits - 1]);
});

test('a query is given up at its time limit', async () => {
  const pending = table();
  const ended = vi.fn();
  pending.expect(1, any).then(ended);
  for (const [ms, calls] of [
    [999, []],
    [1, [[undefined]]],
  ]) {
    await pass(ms);
    pending.expire();
    await pass(0);
    expect(ended.mock.calls).toEqual(calls);
  }
});

test('a full table gives up its oldest query', async () => {
  const pending = table();
  const replies = Array.from({ length: MAX_PENDING_QUERIES + 1 }, (_, id) => pending.expect(id, any));
  for (const id of [0, 1]) pending.deliver(id, 'ack');
  expect(await Promise.all(replies.slice(0, 2))).toEqual([undefined, 'ack']);
});

test('a server that answers in order has dropped what it passed over', async () => {
  const pending = table({ inOrder: true });
  const replies = [1, 2, 3].map((id) => pending.expect(id, any));
  for (const id of [2, 1, 3]) pending.deliver(id, 'ack');
  expect(await Promise.all(replies)).toEqual([undefined, 'ack', 'ack']);
});

test('a dropped query holds up only the first who waits for the server to catch up', async () => {
  const pending = table();
  const caughtUp = vi.fn();
  pending.expect(1, any);
  pending.caughtUp(20).then(caughtUp);
  await pass(19);
  expect(caughtUp).toHaveBeenCalledTimes(0);
  await pass(1);
  await pending.caughtUp(20);
  expect(caughtUp).toHaveBeenCalledTimes(1);
});

test('a brief wait ends once the server is silent or has passed the query, and not while it has yet to reach it', async () => {
  const pending = table({ limitMs: 60_000 });
  const outcomes = [];
  const expectBriefly = (id) => pending.expectBriefly(id, any, 200).then((reply) => outcomes.push([id, reply]));
  for (let id = 1; id <= 10; id++) pending.expect(id, any);
  expectBriefly(11);
  expectBriefly(12);
  expectBriefly(13);
  for (const id of [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 12]) {
    await pass(90);
    expect(outcomes).toEqual([]);
    pending.deliver(id, 'offer');
  }
  await pass(80);
  expect(Object.fromEntries(outcomes)).toStrictEqual({ 11: undefined, 12: 'offer' });
  await pass(210);
  expect(outcomes.at(-1)).toEqual([13, undefined]);
});
