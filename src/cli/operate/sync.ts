import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import type { RelationshipOverview } from '../../control/operations/health.js';
import { counted } from '../../control/operations/words.js';
import { UserError } from '../../runtime/errors.js';
import { Connection, type ConnectionOptions, LONG_TIMEOUT_SECONDS, withTargetOptions } from './connection.js';
import { progressOf } from './status-view.js';
import { actOnEach } from './targets.js';

const BAR_PERIOD_MS = 200;
/** Off a terminal each look is a line of its own. */
const LINE_PERIOD_MS = 5000;

async function showProgress(connection: Connection, target: RelationshipOverview, signal: AbortSignal): Promise<void> {
  const { isTTY, columns } = process.stderr;
  while (await sleep(isTTY ? BAR_PERIOD_MS : LINE_PERIOD_MS, true, { signal }).catch(() => false)) {
    const overview = await connection.overview().catch(() => undefined);
    const now = overview?.relationships.find(
      ({ service, local }) => service === target.service && local.name === target.local.name,
    );
    if (!now?.sync || signal.aborted) continue;
    const line = `${progressOf(now.sync)}${now.local.paused ? ' (paused)' : ''}`;
    process.stderr.write(isTTY ? `\r${line.slice(0, (columns || Infinity) - 1)}\x1b[K` : `${line}\n`);
  }
  if (isTTY) process.stderr.write('\r\x1b[K');
}

async function syncOne(connection: Connection, target: RelationshipOverview): Promise<string> {
  const source = target.partner?.name;
  if (source === undefined) throw new UserError('This server has no partner to fetch from.');
  const ended = new AbortController();
  const shown = showProgress(connection, target, ended.signal);
  try {
    const answer = await connection.runIn<{ leases: number }>(
      target,
      'ha-sync',
      { 'server-name': source },
      LONG_TIMEOUT_SECONDS,
    );
    return `Fetched ${counted(answer.arguments.leases, 'lease')} from ${source}.`;
  } finally {
    ended.abort();
    await shown;
  }
}

export function addSyncCommand(program: Command): void {
  withTargetOptions(program.command('sync'))
    .summary('fetch every lease from the partner')
    .description(
      'Fetches every lease from the partner, with a progress bar. Two Tandems go on serving; a Kea partner stops meanwhile. Ctrl-C leaves the sync running.',
    )
    .action(async (options: ConnectionOptions) => {
      const connection = new Connection(options);
      await actOnEach(connection, await connection.targets(), (target) => syncOne(connection, target));
    });
}
