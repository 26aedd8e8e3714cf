/** The command line's view of the pair's configuration. */
import { styleText } from 'node:util';
import { type Command, Option } from 'commander';
import type { ChangesAnswer, DiffAnswer } from '../../control/commands/config.js';
import type { Reloaded } from '../../control/commands/config-reload.js';
import type { RelationshipOverview } from '../../control/operations/health.js';
import { printable, serviceTitle } from '../../control/operations/words.js';
import { Result } from '../../runtime/answer.js';
import { UserError } from '../../runtime/errors.js';
import { asBytes } from '../../runtime/wire-json.js';
import { withFailureCode } from '../output.js';
import { Connection, type ConnectionOptions, withConnectionOptions, withTargetOptions } from './connection.js';
import { confirm, print, printJson, wrapped } from './terminal.js';

/** As with diff(1). */
const EXIT = { same: 0, different: 1, trouble: 2 };
/** Both servers check and apply a change before the answer comes. */
const CHANGE_TIMEOUT_SECONDS = 120;

interface ChangesOptions extends ConnectionOptions {
  json?: boolean;
  forget?: string[];
  forgetAll?: boolean;
  keepMine?: boolean;
  discardTheirs?: boolean;
  yes?: boolean;
}

const headingOf = (target: RelationshipOverview, all: RelationshipOverview[]): string[] =>
  all.length > 1 ? [styleText('bold', printable(`${serviceTitle(target.service)}, ${target.local.name}`))] : [];

function diffLines(diff: DiffAnswer): string[] {
  const names = [diff['server-name'], diff.partner ?? ''].map((name) => `${name}:`);
  const width = Math.max(...names.map(({ length }) => length));
  const lines = diff.differences.flatMap(({ key, here, partner }) => [
    `${key}${diff.conflicts.includes(key) ? '  (changed on both)' : ''}`,
    ...[here, partner].map((value, side) => `  ${names[side]?.padEnd(width)} ${value ?? '(not set)'}`),
  ]);
  const refusals = diff.unapplied.map(({ key, reason }) => [key, `  refused here: ${reason}`]);
  const summary = diff.summary.replace(' Run tandem diff.', '').replace('Run tandem diff, then', 'Run');
  return [...[...lines, ...refusals.flat()].map(printable), ...wrapped(summary)];
}

async function diff(options: ConnectionOptions & { json?: boolean }): Promise<void> {
  const connection = new Connection(options);
  const targets = await connection.targets();
  const diffs = [];
  for (const target of targets) {
    const found = (await connection.runIn<DiffAnswer>(target, 'tandem-config-diff')).arguments;
    diffs.push({ service: target.service, ...found });
    if (!options.json) print(...headingOf(target, targets), ...diffLines(found));
  }
  if (options.json) printJson(diffs);
  if (diffs.some(({ state }) => state === 'drift' || state === 'conflict')) process.exitCode = EXIT.different;
  else process.exitCode = diffs.some(({ state }) => state === 'unknown') ? EXIT.trouble : EXIT.same;
}

async function listChanges(connection: Connection, json: boolean): Promise<void> {
  const targets = await connection.targets();
  const all = [];
  for (const target of targets) {
    const { changes } = (await connection.runIn<ChangesAnswer>(target, 'tandem-config-changes')).arguments;
    all.push({ service: target.service, 'server-name': target.local.name, changes });
    const lines = changes.map(({ key, value }) => printable(`${key}  ${value ? JSON.stringify(value) : 'deleted'}`));
    if (!json) print(...headingOf(target, targets), ...(lines.length > 0 ? lines : ['No pair-wide changes.']));
  }
  if (json) printJson(all);
}

/** Gives the command in each relationship; those that it does not concern stay silent. */
async function changeAll(connection: Connection, command: string, args: object): Promise<void> {
  const targets = await connection.targets();
  const answers = [];
  for (const target of targets) {
    const answer = await connection.runIn(target, command, args, CHANGE_TIMEOUT_SECONDS);
    if (answer.result === Result.ok) print(...headingOf(target, targets), ...wrapped(answer.text ?? ''));
    answers.push(answer);
  }
  if (answers.every(({ result }) => result !== Result.ok)) throw new UserError(printable(answers[0]?.text ?? ''));
}

async function changes(options: ChangesOptions): Promise<void> {
  const { forget, forgetAll, keepMine, discardTheirs = false, yes, json = false } = options;
  const connection = new Connection(options);
  const ask = (risk: string) => (yes ? undefined : confirm(`${risk} Type yes to go on: `, 'yes'));
  if (keepMine) {
    await ask(
      `The partner loses ${discardTheirs ? 'all that it changed' : 'its version of what both changed'} while apart.`,
    );
    return changeAll(connection, 'tandem-config-settle', { 'discard-partner-changes': discardTheirs });
  }
  if (discardTheirs) throw new UserError('--discard-theirs goes with --keep-mine.');
  if (!forget && !forgetAll) return listChanges(connection, json);
  await ask("Whatever the servers' own files do not hold is lost at their next reload or restart.");
  return changeAll(connection, 'tandem-config-forget', forget ? { keys: forget.map(asBytes) } : { all: true });
}

export function addConfigCommands(program: Command): void {
  withTargetOptions(
    withFailureCode(program.command('diff'), EXIT.trouble)
      .description(
        "name the keys in which the two servers' configurations differ (exit 0 same, 1 different, 2 unknown)",
      )
      .option('--json', 'for programs'),
  ).action(diff);

  withTargetOptions(
    program
      .command('changes')
      .description("list the pair-wide changes that lie over the servers' own files, forget some, or settle a conflict")
      .option('--json', 'for programs')
      .option('--forget <key...>', "leave these keys to the servers' own files again")
      .addOption(new Option('--forget-all', 'the same for every key').conflicts('forget'))
      .addOption(
        new Option('--keep-mine', "settle a conflict in this server's favour").conflicts(['forget', 'forgetAll']),
      )
      .option('--discard-theirs', "with --keep-mine: also undo the partner's changes that do not clash")
      .option('-y, --yes', 'do not ask first'),
  ).action(changes);

  withConnectionOptions(
    program
      .command('reload')
      .description('have a running node read its settings again, and say what needs a restart')
      .option('--local-server', 'then have Kea read its own file too'),
  ).action(async (options: ConnectionOptions & { localServer?: boolean }) => {
    const connection = new Connection(options);
    const services = new Set((await connection.targets()).map(({ service }) => service));
    for (const service of options.localServer ? services : [undefined]) {
      const answer = await connection.send('config-reload', { 'local-server': options.localServer }, { service });
      const lines = (answer.text ?? '').replace('"local-server": true', '--local-server').split('\n').map(printable);
      if (answer.result !== Result.ok) throw new UserError(lines.join('\n'));
      print(...(answer.arguments as Reloaded).warnings.map(printable), ...lines);
    }
  });
}
