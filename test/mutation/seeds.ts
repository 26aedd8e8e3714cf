import { expect, test } from 'vitest';
import { simulate } from '../simulation/simulate.js';

const seeds = Array.from({ length: Number(process.env.TANDEM_MUTATION_SEEDS) }, (_, index) => index + 1);

test.for(seeds)('the promises hold for seed %i', async (seed) => {
  expect((await simulate(seed)).violation).toBeUndefined();
});
