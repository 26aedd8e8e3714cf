import { expect, test } from 'vitest';
import { includes, NOTHING_SEEN } from '../../../src/leases/store/epochs.js';

const EPOCHS = [
  ['first', 0],
  ['second', 10],
  ['current', 20],
];

test.each([
  ['nothing', NOTHING_SEEN],
  ['a change, but keeps no epochs', { id: null, change: 99 }],
  ['part of an earlier epoch', { id: 'first', change: 9 }],
  ['all of an earlier epoch', { id: 'first', change: 10 }],
  ['all of the last epoch', { id: 'second', change: 20 }],
  ['the current epoch', { id: 'current', change: 99 }],
])('a store is whole if its partner has seen %s', (_, seen) => {
  expect(includes(EPOCHS, seen)).toBe(true);
});

test.each([
  ['more of the first epoch than it has', { id: 'first', change: 11 }],
  ['more of the last epoch than it has', { id: 'second', change: 21 }],
  ['a start that it does not know', { id: 'lost', change: 0 }],
])('a store is a restored copy if its partner has seen %s', (_, seen) => {
  expect(includes(EPOCHS, seen)).toBe(false);
});
