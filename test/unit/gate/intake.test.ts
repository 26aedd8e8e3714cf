import { expect, test } from 'vitest';
import { Intake, MAX_QUEUED_DISCOVERS, MAX_QUEUED_IN_OVERLOAD, MAX_QUEUED_MS } from '../../../src/gate/intake.js';
import { manualClock } from '../leases/support.js';

function intake(isFull = undefined) {
  const seen = { discover: 0, request: 0, shed: 0 };
  const tasks = [];
  const clock = manualClock();
  const subject = new Intake({
    handOver: ({ kind }) => seen[kind]++,
    isFull,
    shed: (count) => Object.assign(seen, { shed: seen.shed + count }),
    clock,
    fullTurn: 32,
    afterTurn: (task) => tasks.push(task),
  });
  const turn = (discovers, requests = 0) => {
    for (let count = 0; count < discovers; count++) subject.take({ kind: 'discover' });
    for (let count = 0; count < requests; count++) subject.take({ kind: 'request' });
    for (const task of tasks.splice(0)) task();
  };
  return { seen, turn, clock };
}

test('without a backlog every query is served in its own turn', () => {
  const { seen, turn } = intake();
  turn(10, 10);
  expect(seen).toEqual({ discover: 10, request: 10, shed: 0 });
});

test('under a backlog requests go first, and new clients get a few places and then catch up', () => {
  const { seen, turn } = intake();
  for (let count = 0; count < 100; count++) turn(30, 2);
  expect([seen.request, seen.discover]).toEqual([200, 200]);
  for (let count = 0; count < 100; count++) turn(0);
  expect(seen).toEqual({ discover: 3000, request: 200, shed: 0 });
});

test('new clients beyond the limit, and those that have waited too long, are shed', () => {
  const { seen, turn, clock } = intake();
  turn(MAX_QUEUED_DISCOVERS + 7);
  expect(seen).toMatchObject({ discover: 2, shed: 7 });
  clock.pass(MAX_QUEUED_MS + 1);
  turn(2);
  expect(seen).toMatchObject({ discover: 4, shed: MAX_QUEUED_DISCOVERS + 5 });
});

test('after clients have waited in vain the queue stays short, until it has run empty', () => {
  const { seen, turn, clock } = intake();
  turn(1000);
  clock.pass(MAX_QUEUED_MS + 1);
  turn(100);
  const servedOfBurst = () => {
    const before = seen.discover;
    turn(1000);
    for (let count = 0; count < 100; count++) turn(0);
    return seen.discover - before;
  };
  expect([servedOfBurst(), servedOfBurst()]).toEqual([MAX_QUEUED_IN_OVERLOAD, 1000]);
});

test('while the gate is full new clients are shed, and requests still pass', () => {
  const { seen, turn } = intake(() => true);
  turn(5, 3);
  expect(seen).toEqual({ discover: 0, request: 3, shed: 5 });
});
