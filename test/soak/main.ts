import { randomInt } from 'node:crypto';
import { InvalidArgumentError, Option, program } from 'commander';
import { inLab } from '../lab/harness/index.js';
import { soak } from './soak.js';

const KINDS = ['embedded', 'kea'];

function positive(text) {
  if (!(Number(text) > 0)) throw new InvalidArgumentError('It must be a number above 0.');
  return Number(text);
}

async function run(kind, options) {
  const tell = (news) => console.error(`${new Date().toISOString()} ${kind}: ${news}`);
  const seed = options.seed + KINDS.indexOf(kind);
  const { figures, failures } = await inLab((lab) => soak(lab, { ...options, kind, seed }, tell)).catch((error) => ({
    figures: {},
    failures: [error.message],
  }));
  console.log(`\n${kind}: ${failures.length === 0 ? 'passed' : 'FAILED'}`);
  for (const [name, value] of Object.entries(figures)) console.log(`  ${name.padEnd(40)}${value}`);
  for (const failure of failures) console.log(`  FAILED: ${failure}`);
  if (failures.length > 0) process.exitCode = 1;
}

await program
  .name('npm run soak --')
  .description('Runs real pairs under load with random kills, freezes and cuts. Needs root. Progress goes to stderr.')
  .option('--minutes <number>', 'how long', positive, 20)
  .option('--seed <number>', 'picks the modes and the faults (default: a fresh one)', positive)
  .option('--rate <number>', 'new clients a second, for each pair', positive, 20)
  .addOption(new Option('--only <kinds...>', 'which pairs run, side by side').choices(KINDS).default(KINDS))
  .action(async ({ seed = randomInt(1, 2 ** 30), only, ...options }) => {
    console.log(`Seed ${seed}, ${options.minutes} minutes, ${options.rate} new clients a second.`);
    await Promise.all(only.map((kind) => run(kind, { ...options, seed })));
  })
  .parseAsync();
