/** The command line's view of the pair's configuration. */
import { styleText } from 'node:util';
import { type Command, Option } from 'commander';
import type { ChangesAnswer, DiffAnswer } from '../../config-sync/commands/index.js';
import type { Reloaded } from '../../config-sync/commands/reload.js';
import { Result } from '../../kea/answer.js';
import { asBytes } from '../../kea/wire-json.js';
import { UserError } from '../../runtime/errors.js';
import { printable, serviceTitle } from '../../runtime/words.js';
import { type ConnectionOptions, withConnectionOptions } from '../connection.js';
import { withFailureCode } from '../output.js';
import { findTargets, type Target, type TargetOptions, withTargetOptions } from '../targets.js';
import { confirm, print, printJson, refusal, wrapped } from '../terminal.js';

/** As with diff(1). */
const EXIT = { same: 0, different: 1, trouble: 2 };
/** Both servers check and apply a change before the answer comes. */
const CHANGE_TIMEOUT_SECONDS = 120;

interface ChangesOptions extends TargetOptions {
  forget?: string[];
  forgetAll?: boolean;
  keepMine?: boolean;
  discardTheirs?: boolean;
  yes?: boolean;
}

const headingOf = ({ label, service, local }: Target): string[] =>
  label ? [styleText('bold', printable(`${serviceTitle(service)}, ${local.name}`))] : [];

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

async function diff(options: TargetOptions): Promise<void> {
  const diffs = [];
  for (const target of await findTargets(options)) {
    const found = (await target.run<DiffAnswer>('tandem-config-diff')).arguments;
    diffs.push({ service: target.service, ...found });
    if (!options.json) print(...headingOf(target), ...diffLines(found));
  }
  if (options.json) printJson(diffs);
  if (diffs.some(({ state }) => state === 'drift' || state === 'conflict')) process.exitCode = EXIT.different;
  else process.exitCode = diffs.some(({ state }) => state === 'unknown') ? EXIT.trouble : EXIT.same;
}

async function listChanges(options: TargetOptions): Promise<void> {
  const all = [];
  for (const target of await findTargets(options)) {
    const { changes } = (await target.run<ChangesAnswer>('tandem-config-changes')).arguments;
    all.push({ service: target.service, 'server-name': target.local.name, changes });
    const lines = changes.map(({ key, value }) => printable(`${key}  ${value ? JSON.stringify(value) : 'deleted'}`));
    if (!options.json) print(...headingOf(target), ...(lines.length > 0 ? lines : ['No pair-wide changes.']));
  }
  if (options.json) printJson(all);
}

/** Sends the command in each relationship, and prints the answers of those in which it changed something. */
async function changeAll(options: TargetOptions, command: string, args: object): Promise<void> {
  const answers = [];
  for (const target of await findTargets(options)) {
    const answer = await target.run(command, args, CHANGE_TIMEOUT_SECONDS);
    if (answer.result === Result.ok) print(...headingOf(target), ...wrapped(answer.text ?? ''));
    answers.push(answer);
  }
  if (answers.every(({ result }) => result !== Result.ok)) throw refusal(answers[0]?.text ?? '');
}

async function changes(options: ChangesOptions): Promise<void> {
  const { forget, forgetAll, keepMine, discardTheirs = false, yes } = options;
  const ask = (risk: string) => (yes ? undefined : confirm(`${risk} Type yes to go on: `, 'yes'));
  if (keepMine) {
    await ask(
      `The partner loses ${discardTheirs ? 'all that it changed' : 'its version of what both changed'} while apart.`,
    );
    return changeAll(options, 'tandem-config-settle', { 'discard-partner-changes': discardTheirs });
  }
  if (discardTheirs) throw new UserError('--discard-theirs goes with --keep-mine.');
  if (!forget && !forgetAll) return listChanges(options);
  await ask("Whatever the servers' own files do not hold is lost at their next reload or restart.");
  return changeAll(options, 'tandem-config-forget', forget ? { keys: forget.map(asBytes) } : { all: true });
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
    const targets = await findTargets(options);
    const [{ connection }] = targets;
    const services = new Set(targets.map(({ service }) => service));
    for (const service of options.localServer ? services : [undefined]) {
      const answer = await connection.send('config-reload', { 'local-server': options.localServer }, { service });
      const lines = (answer.text ?? '').replace('"local-server": true', '--local-server').split('\n').map(printable);
      if (answer.result !== Result.ok) throw new UserError(lines.join('\n'));
      print(...(answer.arguments as Reloaded).warnings.map(printable), ...lines);
    }
  });
}
