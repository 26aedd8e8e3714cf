// Mutation testing: makes small wrong changes to the code, one at a time, and lists those that no test notices.
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { availableParallelism, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command, InvalidArgumentError } from 'commander';
import { bundle } from './bundle.js';
import { reaches, testsFor } from './choice.js';
import { instrument } from './instrument.js';
import { percentKilled, printResults, printTests } from './report.js';
import { Runner } from './runner.js';
import { SOURCES } from './targets.js';

const PASS_PERCENT = 90;
const FOLDER = '.mutation';
const KILLERS_FILE = join(FOLDER, 'killers.json');
const PROGRESS_EVERY = 50;

const atLeast = (least) => (text) => {
  if (!/^\d+$/.test(text) || Number(text) < least) throw new InvalidArgumentError(`Give ${least} or more.`);
  return Number(text);
};

const command = new Command('npm run mutate --')
  .description(`Fails if the tests kill under ${PASS_PERCENT}% of the mutants.`)
  .argument('[places...]', 'such as store, src/gate/grants.ts:20 or merger:40-90; by default all of targets.ts')
  .option('--survivors', 'take the mutants that were killed in earlier runs as killed, and run the others')
  .option('--thorough', 'try every test that reaches a mutant, not just about a second of the quickest')
  .option('--seeds <count>', 'seeds of the simulator to try after the tests', atLeast(0), 12)
  .option('--workers <count>', 'processes to run at once', atLeast(1), availableParallelism())
  .parse();
const options = command.opts();

function placeOf(text) {
  const [, name, from, to = from] = text.match(/^(.*?)(?::(\d+)(?:-(\d+))?)?$/);
  const file = SOURCES.find((source) => `/${source}`.endsWith(`/${name.replace(/\.ts$/, '')}.ts`)) ?? name;
  if (!file.endsWith('.ts') || !existsSync(file)) command.error(`There is no source file ${name}.`);
  return { file, from: Number(from ?? 1), to: Number(to ?? Number.POSITIVE_INFINITY) };
}

/** Shares the items among the runners. */
function share(runners, items, work) {
  const queue = items.values();
  return Promise.all(
    runners.map(async (runner) => {
      for (const item of queue) await work(runner, item);
    }),
  );
}

/** Gives the tests that pass and reach a mutant. */
async function measureTests(runners, names, mutants) {
  const tests = [];
  await share(runners, [...names.entries()], async (runner, [index, name]) => {
    const { failure, ms, steps, reached } = await runner.measure(index);
    if (failure) console.log(`Left out, because it fails without a mutant: ${name}\n  ${failure.split('\n')[0]}`);
    else tests.push({ index, name, ms, steps, reached: new Set(reached), isSeed: name.startsWith('test/mutation/') });
  });
  return tests.filter((test) => mutants.some((mutant) => reaches(test, mutant)));
}

/** Sets each mutant's `killer`, if it has one. */
async function judgeAll(runners, mutants, killers) {
  const [{ names, reached }] = await Promise.all(runners.map((runner) => runner.list()));
  for (const mutant of mutants) mutant.isInLoading = reached.includes(mutant.id);
  const tests = await measureTests(runners, names, mutants);
  printTests(tests);

  const cpuMs = () => runners.reduce((sum, runner) => sum + runner.cpuMs, 0);
  const cpuMsBefore = cpuMs();
  const lastKillerIn = new Map();
  let done = 0;
  await share(runners, mutants, async (runner, mutant) => {
    const likely = [killers[mutant.key], lastKillerIn.get(`${mutant.file}:${mutant.line}`)];
    const { chosen, reaching } = testsFor(mutant, tests, { likely, isThorough: options.thorough });
    Object.assign(mutant, await runner.judge(mutant, chosen), { tried: chosen.length, reaching });
    // On a busy machine a hang may have been no more than a delay.
    killers[mutant.key] = mutant.isLost ? undefined : mutant.killer;
    if (mutant.killer) lastKillerIn.set(`${mutant.file}:${mutant.line}`, mutant.killer);
    if (++done % PROGRESS_EVERY === 0) console.log(`${done} of ${mutants.length}`);
  });
  const each = Math.round((cpuMs() - cpuMsBefore) / mutants.length);
  console.log(`Ran ${mutants.length} in ${Math.round(process.uptime())} s, at ${each} ms of processor time each.\n`);
}

const places = (command.args.length > 0 ? command.args : SOURCES).map(placeOf);
const { code, mutants: all } = await instrument([...new Set(places.map(({ file }) => file))]);
const mutants = all.filter(({ file, line }) =>
  places.some((it) => it.file === file && it.from <= line && line <= it.to),
);
if (mutants.length === 0) command.error('There are no mutants on those lines.');

const killers = existsSync(KILLERS_FILE) ? JSON.parse(readFileSync(KILLERS_FILE, 'utf8')) : {};
if (options.survivors) for (const mutant of mutants) mutant.killer = killers[mutant.key];
const open = mutants.filter(({ killer }) => !killer);

mkdirSync(FOLDER, { recursive: true });
// Inside the project, so that it finds the libraries.
const bundleFile = join(FOLDER, `tests-${process.pid}.mjs`);
// A test that is stopped leaves its files behind.
const scratch = mkdtempSync(join(tmpdir(), 'tandem-mutation-'));
const env = { TMPDIR: scratch, TANDEM_MUTATION_SEEDS: options.seeds };
const runners = Array.from({ length: options.workers }, () => new Runner(bundleFile, env));
process.on('SIGINT', () => process.exit(130)).on('SIGTERM', () => process.exit(143));
process.on('exit', () => {
  for (const runner of runners) runner.close();
  writeFileSync(KILLERS_FILE, JSON.stringify(killers));
  for (const path of [bundleFile, scratch]) rmSync(path, { recursive: true, force: true });
});

if (open.length > 0) {
  await bundle(code, bundleFile);
  await judgeAll(runners, open, killers);
}
for (const runner of runners) runner.close();
printResults(mutants);
process.exitCode = percentKilled(mutants) < PASS_PERCENT ? 1 : 0;
