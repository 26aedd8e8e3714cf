import { expect, test } from 'vitest';
import { systemClock } from '../../../../src/runtime/clock.js';
import {
  MAX_WAIT_MS,
  PLACES_PER_NEW_CLIENT,
  SendWindow,
  STALL_MS,
  WINDOW_QUERIES,
} from '../../../../src/servers/kea/send-window.js';
import { pass, useSimulatedTime } from '../relay/support.js';

useSimulatedTime();

function fullWindow() {
  const progress = { sent: WINDOW_QUERIES, done: 0 };
  const window = new SendWindow(progress, systemClock, (task) => task());
  const sent = [];
  const givenUp = [];
  const wait = (name, isNewClient = true) => {
    const send = () => {
      progress.sent++;
      sent.push(name);
    };
    window.wait({ send, giveUp: () => givenUp.push(name) }, isNewClient);
  };
  const reply = (count) => {
    progress.done += count;
    window.noteReply();
  };
  return { window, sent, givenUp, wait, reply };
}

test('each reply lets one more query go, and clients with leases go first', () => {
  const { window, sent, wait, reply } = fullWindow();
  expect(window.isOpen).toBe(false);
  for (const name of ['new 1', 'known 1', 'new 2', 'known 2']) wait(name, name.startsWith('new'));
  reply(3);
  expect(sent).toEqual(['known 1', 'known 2', 'new 1']);
  reply(2);
  expect([sent.length, window.isOpen]).toEqual([4, true]);
});

test('a flood of other queries does not shut new clients out', () => {
  const { sent, wait, reply } = fullWindow();
  for (let count = 0; count < 100; count++) wait('known', false);
  for (let count = 0; count < 100; count++) wait('new');
  reply(3 * PLACES_PER_NEW_CLIENT);
  expect(sent.filter((name) => name === 'new').length).toBe(3);
});

test('queries that Kea ignores hold up the rest only for a moment', async () => {
  const { sent, wait } = fullWindow();
  for (let count = 0; count < WINDOW_QUERIES + 5; count++) wait(count);
  for (const [ms, expected] of [
    [STALL_MS - 1, 0],
    [1, WINDOW_QUERIES],
    [STALL_MS, WINDOW_QUERIES + 5],
  ]) {
    await pass(ms);
    expect(sent.length).toBe(expected);
  }
});

test('a Kea that is slow but answers is not sent more than it has room for', async () => {
  const { sent, wait, reply } = fullWindow();
  for (let count = 0; count < 100; count++) wait(count);
  for (let count = 0; count < 10; count++) {
    reply(1);
    await pass(STALL_MS);
  }
  expect(sent.length).toBe(10);
});

test('behind a slow Kea nobody waits beyond the limit, and those who come later are served', async () => {
  const { window, sent, givenUp, wait, reply } = fullWindow();
  for (let count = 0; count < 1000; count++) wait(count, count % 2 === 0);
  for (let ms = 0; ms < MAX_WAIT_MS; ms += STALL_MS) {
    expect(givenUp).toEqual([]);
    reply(1);
    await pass(STALL_MS);
  }
  expect(sent.length + givenUp.length).toBe(1000);
  wait('late');
  reply(2);
  expect([sent.at(-1), window.isOpen]).toEqual(['late', true]);
});

test('closing leaves nobody waiting', () => {
  const { window, sent, wait } = fullWindow();
  wait('new');
  wait('known', false);
  window.close();
  expect(sent).toEqual(['known', 'new']);
});
