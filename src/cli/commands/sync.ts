import { setTimeout as sleep } from 'node:timers/promises';
import type { Command } from 'commander';
import { UserError } from '../../runtime/errors.js';
import { counted } from '../../runtime/words.js';
import { LONG_TIMEOUT_SECONDS } from '../connection.js';
import { actOnEach, findTargets, type Target, withTargetOptions } from '../targets.js';
import { progressOf } from './status-view.js';

const BAR_PERIOD_MS = 200;
/** Off a terminal, progress is printed line by line, and so less often. */
const LINE_PERIOD_MS = 5000;

async function showProgress(target: Target, signal: AbortSignal): Promise<void> {
  const { isTTY, columns } = process.stderr;
  while (await sleep(isTTY ? BAR_PERIOD_MS : LINE_PERIOD_MS, true, { signal }).catch(() => false)) {
    const overview = await target.connection.overview().catch(() => undefined);
    const now = overview?.relationships.find(
      ({ service, local }) => service === target.service && local.name === target.local.name,
    );
    if (!now?.sync || signal.aborted) continue;
    const line = `${progressOf(now.sync)}${now.local.paused ? ' (paused)' : ''}`;
    process.stderr.write(isTTY ? `\r${line.slice(0, (columns || Infinity) - 1)}\x1b[K` : `${line}\n`);
  }
  if (isTTY) process.stderr.write('\r\x1b[K');
}

async function syncOne(target: Target): Promise<string> {
  const source = target.partner?.name;
  if (source === undefined) throw new UserError('This server has no partner to fetch from.');
  const ended = new AbortController();
  const shown = showProgress(target, ended.signal);
  try {
    const answer = await target.run<{ leases: number }>('ha-sync', { 'server-name': source }, LONG_TIMEOUT_SECONDS);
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
    .action(async (options) => actOnEach(await findTargets(options), syncOne));
}
