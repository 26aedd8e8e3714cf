import { expect, test } from 'vitest';
import { firstFailureWithout, SAFETY_RULES } from './safety-rules.js';
import { simulate } from './simulate.js';

const SEEDS_PER_TEST = 20;

test.for([1, 21, 41, 61])(
  'the promises hold for 20 seeds from %i (npm run simulate -- --replay SEED)',
  async (from) => {
    let acknowledged = 0;
    for (let seed = from; seed < from + SEEDS_PER_TEST; seed++) {
      const { world, violation } = await simulate(seed);
      expect(violation).toBeUndefined();
      acknowledged += world.clients.flatMap(({ waits }) => waits).length;
    }
    expect(acknowledged).toBeGreaterThan(SEEDS_PER_TEST * 20);
  },
);

test('a seed replays exactly', async () => {
  const [first, second] = [await simulate(7), await simulate(7)];
  expect(first.world.lines.length).toBeGreaterThan(100);
  expect(second.world.lines).toEqual(first.world.lines);
});

test.for(Object.keys(SAFETY_RULES))('the simulator fails without the rule: %s', async (rule) => {
  expect(await firstFailureWithout(rule, 500)).toMatch(/duplicate:|lost:/);
});
