import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ClientIndex, MAX_BINDINGS_PER_KEY } from '../../../src/leases/store/client-index.js';

const ascending = (numbers) => numbers.toSorted((a, b) => a - b);

test('after any additions and removals the index finds what a plain list would', () => {
  const steps = fc.array(fc.tuple(fc.integer({ min: 1, max: 90 }), fc.option(fc.nat(), { freq: 2 })), {
    size: 'large',
  });
  const property = fc.property(steps, (drawn) => {
    const index = new ClientIndex();
    const entries = [];
    for (const [change, [key, victim]] of drawn.entries()) {
      index.add(key, change);
      entries.push([key, change]);
      if (victim !== null) index.remove(...entries.splice(victim % entries.length, 1)[0]);
    }
    for (let key = 1; key <= 90; key++) {
      expect(ascending(index.find(key))).toEqual(entries.filter(([each]) => each === key).map(([, change]) => change));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});

test('one identifier keeps only its latest bindings', () => {
  const index = new ClientIndex();
  for (let change = 1; change <= 1000; change++) index.add(7, change);
  index.remove(7, 1);
  expect([index.find(7).length, Math.min(...index.find(7))]).toEqual([
    MAX_BINDINGS_PER_KEY,
    1001 - MAX_BINDINGS_PER_KEY,
  ]);
});
