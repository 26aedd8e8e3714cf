import { styleText } from 'node:util';
import type { Command } from 'commander';
import type { HistoryAnswer, HistoryEntry } from '../../control/operations/history.js';
import { MAX_HISTORY_ENTRIES } from '../../control/operations/limits.js';
import { utcTime } from '../../control/operations/words.js';
import { Connection, type ConnectionOptions, withTargetOptions } from './connection.js';
import { print, printJson, wholeNumber, wrapped } from './terminal.js';

function historyLines(entries: HistoryEntry[]): string[] {
  const varying = (['service', 'server-name'] as const).filter(
    (key) => new Set(entries.map((entry) => entry[key])).size > 1,
  );
  const lines = entries.flatMap((entry) => {
    const place = varying.map((key) => `${entry[key]} `).join('');
    const change = entry.from === entry.to ? '' : `${entry.from} -> ${entry.to}: `;
    return wrapped(place + change + entry.reason, `${utcTime(entry.time)}  `);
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
  ).action(async (options: ConnectionOptions & { limit: number; json?: boolean }) => {
    const connection = new Connection(options);
    const targets = await connection.targets();
    const isWanted = (entry: HistoryEntry): boolean =>
      entry.service === (options.service ?? entry.service) &&
      (options.serverName === undefined || targets.some(({ local }) => local.name === entry['server-name']));
    const answer = await connection.run<HistoryAnswer>('tandem-history', { limit: MAX_HISTORY_ENTRIES });
    const entries = answer.arguments.entries.filter(isWanted).slice(-options.limit);
    if (options.json) printJson({ entries });
    else print(...historyLines(entries));
  });
}
