import { expect, test } from 'vitest';
import { CI_SEEDS, firstFailureWithout, SAFETY_RULES } from './safety-rules.js';
import { simulate } from './simulate.js';

const SEEDS_PER_TEST = 20;

test.for(Array.from({ length: CI_SEEDS / SEEDS_PER_TEST }, (_, index) => 1 + index * SEEDS_PER_TEST))(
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

test('the promises hold for the seeds that once found a fault', async () => {
  const seeds = [
    301, 979, 2156, 2191, 2278, 3159, 3243, 3819, 5279, 6891, 8137, 9541, 10332, 10403, 10937, 10961, 17716,
  ];
  for (const seed of seeds) expect((await simulate(seed)).violation).toBeUndefined();
});

test('a seed replays exactly', async () => {
  const [first, second] = [await simulate(7, { isTraced: true }), await simulate(7, { isTraced: true })];
  expect(first.world.lines.length).toBeGreaterThan(100);
  expect(second.world.lines).toEqual(first.world.lines);
});

test.for(Object.keys(SAFETY_RULES))('the simulator fails without the rule: %s', async (rule) => {
  expect(await firstFailureWithout(rule)).toBeDefined();
});
