import { availableParallelism, cpus, loadavg } from 'node:os';
import { Argument, InvalidArgumentError, Option, program } from 'commander';
import { MODES } from '../lab/harness/index.js';
import { CONTENDERS, DEFAULT_CONTENDERS } from './contenders.js';
import { overload } from './overload.js';
import { partition } from './partition.js';
import { planned } from './planned.js';
import { rejoin } from './rejoin.js';
import { format, table } from './report.js';
import { scale } from './scale.js';
import { latency, throughput } from './speed.js';
import { steady } from './steady.js';
import { takeover } from './takeover.js';

const BENCHMARKS = { takeover, planned, rejoin, partition, latency, throughput, steady, overload, scale };
const DEFAULT_REPEATS = 3;

function count(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number above 0.');
  return Number(text);
}

/** The contenders take turns, so that a slow spell of the machine falls on them all. */
async function measure(name, options) {
  const { run, about, higherIsBetter, ...defaults } = BENCHMARKS[name];
  const settings = { repeats: DEFAULT_REPEATS, ...defaults, ...options };
  const samples = [];
  for (let round = 1; round <= settings.repeats; round++) {
    for (const contender of CONTENDERS.filter((candidate) => settings.only.includes(candidate.name))) {
      const place = `${name} ${round}/${settings.repeats}, ${contender.label}`;
      const note = (figure, value) => {
        console.error(`${place}: ${figure}: ${format(value)}`);
        samples.push({ figure, contender, value });
      };
      try {
        await run(contender, settings, note);
      } catch (error) {
        console.log(`FAILED: ${place}: ${error.message}`);
        process.exitCode = 1;
      }
    }
  }
  console.log(`\n${name}: ${about} (${settings.mode})\n\n${table(samples, higherIsBetter)}`);
}

const names = CONTENDERS.map(({ name }) => name);
const list = Object.entries(BENCHMARKS).map(([name, { about }]) => `  ${name.padEnd(12)}${about}`);

await program
  .name('npm run bench --')
  .description("Measures Tandem beside Kea's own HA. Needs root. Tables go to stdout, progress to stderr.")
  .addArgument(new Argument('[benchmark...]', 'all, unless named').choices(Object.keys(BENCHMARKS)))
  .addOption(new Option('--only <servers...>', 'which servers to measure').choices(names).default(DEFAULT_CONTENDERS))
  .addOption(new Option('--mode <mode>', "in place of the benchmark's own").choices(MODES))
  .option('--repeats <count>', `runs of each (default: ${DEFAULT_REPEATS}; steady: 1)`, count)
  .option('--seconds <count>', 'the length of a load or a cut', count)
  .option('--leases <count>', 'the size of the store in rejoin, and the smaller one in scale', count, 100_000)
  .option('--rate <count>', 'the highest rate, in place of a search, in steady and overload', count)
  .addHelpText('after', `\nBenchmarks:\n${list.join('\n')}`)
  .action(async (chosen, options) => {
    const load = loadavg()[0].toFixed(1);
    console.log(
      `${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.version}, load ${load} at start`,
    );
    for (const name of chosen.length > 0 ? chosen : Object.keys(BENCHMARKS)) await measure(name, options);
  })
  .parseAsync();
