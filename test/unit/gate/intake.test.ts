import { expect, test } from 'vitest';
import { Intake, MAX_QUEUED_DISCOVERS } from '../../../src/gate/intake.js';

function intake() {
  const seen = { discover: 0, request: 0, shed: 0 };
  const tasks = [];
  const subject = new Intake(
    ({ kind }) => seen[kind]++,
    () => seen.shed++,
    (task) => tasks.push(task),
  );
  const turn = (discovers, requests = 0) => {
    for (let count = 0; count < discovers; count++) subject.take({ kind: 'discover' });
    for (let count = 0; count < requests; count++) subject.take({ kind: 'request' });
    for (const task of tasks.splice(0)) task();
  };
  return { seen, turn };
}

test('without a backlog every query is served in its own turn', () => {
  const { seen, turn } = intake();
  turn(10, 10);
  expect(seen).toEqual({ discover: 10, request: 10, shed: 0 });
});

test('under a backlog requests go first, new clients get a few places, and the surplus is shed', () => {
  const { seen, turn } = intake();
  for (let count = 0; count < 100; count++) turn(30, 2);
  expect([seen.request, seen.discover]).toEqual([200, 300]);
  for (let count = 0; count < 100; count++) turn(0);
  expect(seen.discover).toBe(300 + MAX_QUEUED_DISCOVERS - 3);
  expect(seen.discover + seen.shed).toBe(3000);
});
