import { setTimeout as sleep } from 'node:timers/promises';
import { styleText } from 'node:util';
import type { Command } from 'commander';
import { HEALTH_LEVELS, judgeTogether } from '../../monitoring/health.js';
import type { Overview } from '../../monitoring/overview.js';
import { UserError } from '../../runtime/errors.js';
import { printable, utcTime } from '../../runtime/words.js';
import { Connection } from '../connection.js';
import { exitOnceOutputFails, withFailureCode } from '../output.js';
import { choose, type TargetOptions, withTargetOptions } from '../targets.js';
import { print, printJson, wrapped } from '../terminal.js';
import { statusLines } from './status-view.js';

/** After the codes of the three health levels, as monitoring plugins have them. */
const EXIT_UNKNOWN = 3;
const WATCH_PERIOD_MS = 1000;
/** A watcher must not show an old state for long while the node hangs. */
const WATCH_TIMEOUT_SECONDS = 3;

type Report = Overview | { health: 'unknown'; verdict: string };

async function fetchReport(options: TargetOptions): Promise<Report> {
  try {
    const overview = await new Connection(options).overview();
    const relationships = choose(overview, options);
    const isWhole = relationships.length === overview.relationships.length;
    return isWhole ? overview : { ...overview, ...judgeTogether(relationships), relationships };
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return { health: 'unknown', verdict: error.message };
  }
}

const linesOf = (report: Report): string[] =>
  report.health === 'unknown'
    ? wrapped(report.verdict, 'UNKNOWN: ').map((line) => styleText('red', line))
    : statusLines(report, report.relationships);

/** Draws over the last picture line by line, which does not flicker. The verdict stays if the window is too low. */
function redraw(lines: string[]): void {
  const footer = styleText('dim', `${utcTime(Date.now())} UTC. Ctrl-C ends the watch.`);
  const shown = [...lines.slice(0, Math.max(1, (process.stdout.rows || Infinity) - 3)), '', footer];
  process.stdout.write(`\x1b[H${shown.map((line) => `${line}\x1b[K\n`).join('')}\x1b[J`);
}

/** Off a terminal it prints a line whenever the health or the findings change. */
async function watch(options: TargetOptions): Promise<never> {
  exitOnceOutputFails();
  for (let told = ''; ; await sleep(WATCH_PERIOD_MS)) {
    const report = await fetchReport({ timeout: WATCH_TIMEOUT_SECONDS, ...options });
    // A change in a number alone, such as the seconds of silence, is not worth a line.
    const news = `${report.health} ${report.verdict.replace(/ [\d,]+ \w+/g, '')}`;
    if (options.json) print(printable(JSON.stringify(report)));
    else if (process.stdout.isTTY) redraw(linesOf(report));
    else if (news !== told)
      print(`${utcTime(Date.now())} ${report.health.toUpperCase()}: ${printable(report.verdict)}`);
    told = news;
  }
}

export function addStatusCommand(program: Command): void {
  withTargetOptions(
    withFailureCode(program.command('status'), EXIT_UNKNOWN)
      .summary('say whether the pair is healthy, who serves, and why')
      .description(
        'Says whether the pair is healthy, who serves, and why. Exits with 0 if all is well, 1 on a warning, ' +
          '2 if some clients get no answer, and 3 if the node cannot be asked.',
      )
      .option('-w, --watch', 'ask again every second')
      .option('--json', 'print JSON; with --watch, one line a second'),
  ).action(async (options: TargetOptions & { watch?: boolean }) => {
    if (options.watch) await watch(options);
    const report = await fetchReport(options);
    if (options.json) printJson(report);
    else print(...linesOf(report));
    process.exitCode = report.health === 'unknown' ? EXIT_UNKNOWN : HEALTH_LEVELS.indexOf(report.health);
  });
}
