import { expect, test } from 'vitest';
import { HeldQueries } from '../../../src/gate/held-queries.js';

const query = (hwAddress, kind, transactionId) => ({ client: { hwAddress }, kind, transactionId });

test('only the same client, kind and transaction make a retry', () => {
  const held = new HeldQueries();
  const [first, second] = [query('a', 'discover', 1), query('a', 'request', 1)];
  for (const each of [first, second]) held.add(each);
  const tries = [{ ...first }, { ...second }, query('a', 'request', 2), query('b', 'request', 1)];
  const state = () => [held.size, ...tries.map((each) => held.has(each))];
  expect(state()).toEqual([2, true, true, false, false]);
  held.remove(first);
  expect(state()).toEqual([1, false, true, false, false]);
  held.remove(second);
  expect(state()).toEqual([0, false, false, false, false]);
});
