/** `npm run simulate -- --seeds 10000`, `-- --replay 17` or `-- --without-each-rule`. */
import { parseArgs } from 'node:util';
import { firstFailureWithout, SAFETY_RULES } from './safety-rules.js';
import { simulate } from './simulate.js';

const { values } = parseArgs({
  options: {
    seeds: { type: 'string', default: '1000' },
    from: { type: 'string', default: '1' },
    replay: { type: 'string' },
    'without-each-rule': { type: 'boolean' },
  },
});
const seconds = () => Math.round(performance.now() / 1000);

if (values.replay !== undefined) {
  const { world, violation } = await simulate(Number(values.replay));
  console.log([JSON.stringify(world.plan), ...world.lines, violation ?? 'Every promise held.'].join('\n'));
  process.exitCode = violation ? 1 : 0;
} else if (values['without-each-rule']) {
  for (const rule of Object.keys(SAFETY_RULES)) {
    const violation = await firstFailureWithout(rule, Number(values.seeds));
    console.log(`${rule}\n  ${violation?.split('\n')[0] ?? 'NOT NOTICED'}`);
    if (!violation) process.exitCode = 1;
  }
} else {
  const [first, count] = [Number(values.from), Number(values.seeds)];
  const totals = { failed: 0, steps: 0, acknowledged: 0 };
  console.log(`Seeds ${first} to ${first + count - 1}. Replay one with --replay SEED.`);
  for (let seed = first; seed < first + count; seed++) {
    const { world, violation } = await simulate(seed);
    totals.steps += world.time.steps;
    totals.acknowledged += world.clients.reduce((sum, { waits }) => sum + waits.length, 0);
    totals.failed += violation ? 1 : 0;
    if (violation) console.log(violation.split('\n')[0]);
    if (seed % 1000 === 0) console.log(`... seed ${seed} after ${seconds()} s`);
  }
  console.log(`${totals.steps} steps and ${totals.acknowledged} acknowledged exchanges in ${seconds()} s`);
  console.log(`${count - totals.failed} passed, ${totals.failed} failed`);
  process.exitCode = totals.failed > 0 ? 1 : 0;
}
