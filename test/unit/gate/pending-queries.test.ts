import { expect, test } from 'vitest';
import { MAX_PATHS, PendingQueries } from '../../../src/gate/pending-queries.js';

const query = (hwAddress, kind, transactionId) => ({ client: { hwAddress }, kind, transactionId, path: 'a', link: 1 });
const newHeld = () => new PendingQueries((one, other) => one.link === other.link);

test('only the same client, kind and transaction make a retry', () => {
  const held = newHeld();
  const [first, second] = [query('a', 'discover', 1), query('a', 'request', 1)];
  for (const each of [first, second]) held.add(each);
  const tries = [{ ...first }, { ...second }, query('a', 'request', 2), query('b', 'request', 1)];
  const state = () => [held.size, ...tries.map((each) => held.join(each))];
  expect(state()).toEqual([2, true, true, false, false]);
  held.remove(first);
  expect(state()).toEqual([1, false, true, false, false]);
  held.remove(second);
  expect(state()).toEqual([0, false, false, false, false]);
});

test('each relay of the link shares the reply once, up to a limit', () => {
  const held = newHeld();
  const first = query('a', 'request', 1);
  held.add(first);
  expect(['a', 'b', 'b'].map((path) => held.join({ ...first, path }))).toEqual([true, true, true]);
  expect(held.join({ ...first, path: 'c', link: 2 })).toBe(false);
  expect(held.copiesOf(first).map(({ path }) => path)).toEqual(['a', 'b']);
  for (let relay = 0; relay < 2 * MAX_PATHS; relay++) held.join({ ...first, path: `${relay}` });
  expect(held.copiesOf(first)).toHaveLength(MAX_PATHS);
});
