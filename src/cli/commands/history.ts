import { styleText } from 'node:util';
import type { Command } from 'commander';
import { MAX_HISTORY_ENTRIES } from '../../control/limits.js';
import type { HistoryAnswer, HistoryEntry } from '../../monitoring/history.js';
import { utcTime } from '../../runtime/words.js';
import { findTargets, type TargetOptions, withTargetOptions } from '../targets.js';
import { print, printJson, wholeNumber, wrapped } from '../terminal.js';

function historyLines(entries: HistoryEntry[]): string[] {
  const varying = (['service', 'server-name'] as const).filter(
    (key) => new Set(entries.map((entry) => entry[key])).size > 1,
  );
  const lines = entries.flatMap((entry) => {
    const about = varying.map((key) => `${entry[key]} `).join('');
    const change = entry.from === entry.to ? '' : `${entry.from} -> ${entry.to}: `;
    return wrapped(about + change + entry.reason, `${utcTime(entry.time)}  `);
  });
  return [styleText('dim', `${'TIME (UTC)'.padEnd(21)}EVENT`), ...lines];
}

export function addHistoryCommand(program: Command): void {
  withTargetOptions(
    program
      .command('history')
      .summary('list the changes of state, with their reasons')
      .description(
        "Lists this node's changes of state with their reasons, oldest first, and what operators did. It is kept across restarts.",
      )
      .option('-n, --limit <count>', 'how many of the latest entries', wholeNumber(MAX_HISTORY_ENTRIES), 20)
      .option('--json', 'print JSON'),
  ).action(async (options: TargetOptions & { limit: number }) => {
    const targets = await findTargets(options);
    const isWanted = (entry: HistoryEntry): boolean =>
      entry.service === (options.service ?? entry.service) &&
      (options.serverName === undefined || targets.some(({ local }) => local.name === entry['server-name']));
    const answer = await targets[0].connection.run<HistoryAnswer>('tandem-history', { limit: MAX_HISTORY_ENTRIES });
    const entries = answer.arguments.entries.filter(isWanted).slice(-options.limit);
    if (options.json) printJson({ entries });
    else print(...historyLines(entries));
  });
}
