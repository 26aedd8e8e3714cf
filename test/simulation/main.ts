/** `npm run simulate -- --seeds 20000 --jobs 2`, `-- --replay 17` or `-- --without-each-rule`. */
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { runSeeds } from './jobs.js';
import { firstFailureWithout, SAFETY_RULES } from './safety-rules.js';
import { simulate } from './simulate.js';

const { values } = parseArgs({
  options: {
    seeds: { type: 'string', default: '1000' },
    from: { type: 'string', default: '1' },
    jobs: { type: 'string', default: `${availableParallelism()}` },
    replay: { type: 'string' },
    'without-each-rule': { type: 'boolean' },
  },
});
const seconds = () => Math.round(performance.now() / 1000);

if (values.replay !== undefined) {
  const { world, violation } = await simulate(Number(values.replay), { isTraced: true });
  console.log([JSON.stringify(world.plan), ...world.lines, violation ?? 'Every promise held.'].join('\n'));
  process.exitCode = violation ? 1 : 0;
} else if (values['without-each-rule']) {
  for (const rule of Object.keys(SAFETY_RULES)) {
    const violation = await firstFailureWithout(rule);
    console.log(`${rule}\n  ${violation?.split('\n')[0] ?? 'NOT NOTICED'}`);
    if (!violation) process.exitCode = 1;
  }
} else {
  const [first, count] = [Number(values.from), Number(values.seeds)];
  const totals = { done: 0, failed: 0, steps: 0, acknowledged: 0, excused: 0 };
  console.log(`Seeds ${first} to ${first + count - 1}. Replay one with --replay SEED.`);
  await runSeeds({ first, count, jobs: Number(values.jobs) }, ({ violation, steps, acknowledged, isExcused }) => {
    totals.steps += steps;
    totals.acknowledged += acknowledged;
    totals.excused += isExcused ? 1 : 0;
    totals.failed += violation ? 1 : 0;
    if (violation) console.log(violation.split('\n')[0]);
    if (++totals.done % 1000 === 0) console.log(`... ${totals.done} seeds after ${seconds()} s`);
  });
  console.log(`${totals.excused} seeds took an address beyond the first promise for a while`);
  console.log(`${totals.steps} steps and ${totals.acknowledged} acknowledged exchanges in ${seconds()} s`);
  console.log(`${count - totals.failed} passed, ${totals.failed} failed`);
  process.exitCode = totals.failed > 0 ? 1 : 0;
}
