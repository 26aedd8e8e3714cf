import { spawnSync } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { InvalidArgumentError, program } from 'commander';

/** A property ends its round of cases after its time is up. */
const GRACE_SECONDS = 120;

function count(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number above 0.');
  return Number(text);
}

program
  .name('npm run fuzz --')
  .description('Runs the property tests for longer, with a fresh seed.')
  .argument('[files...]', 'any of packets, files and commands (default: all)')
  .option('--seconds <count>', 'for each property', count, 8)
  .option('--seed <count>', 'repeats a run', count)
  .action((files, { seconds, seed = randomInt(1, 2 ** 30) }) => {
    console.log(`Seed ${seed}, ${seconds} s for each property.`);
    const folder = mkdtempSync(join(tmpdir(), 'tandem-fuzz-'));
    const tally = join(folder, 'tally');
    writeFileSync(tally, '');
    const flags = ['--project=fuzz', '--no-file-parallelism', `--testTimeout=${(seconds + GRACE_SECONDS) * 1000}`];
    const env = { ...process.env, TANDEM_FUZZ: JSON.stringify({ seed, seconds, tally }) };
    const { status } = spawnSync('npx', ['vitest', 'run', ...flags, ...files], { env, stdio: 'inherit' });
    const lines = readFileSync(tally, 'utf8').split('\n').filter(Boolean);
    rmSync(folder, { recursive: true });
    for (const line of lines) console.log(line.replace(/^\d+/, (cases) => cases.padStart(10)));
    const total = lines.reduce((sum, line) => sum + Number.parseInt(line, 10), 0);
    console.log(`${total} cases passed${status === 0 ? '' : `, and some FAILED: repeat them with --seed ${seed}`}.`);
    process.exitCode = status ?? 1;
  })
  .parse();
