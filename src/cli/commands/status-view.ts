import { styleText } from 'node:util';
import type { Finding, Judgement, RelationshipOverview } from '../../monitoring/health.js';
import { distinctFindings, isSettled, wholeOf } from '../../monitoring/health.js';
import type { PoolView, ServerView } from '../../monitoring/relationship-view.js';
import { capitalised, counted, figure, printable, serviceTitle } from '../../runtime/words.js';
import { type Cell, HEALTH_COLOURS, table, verdictLines, wrapped } from '../terminal.js';

/** The fullest pools, so that the status fits a screen. */
const MAX_POOLS_SHOWN = 5;
const BAR_WIDTH = 24;
const SERVER_TITLES = { embedded: 'embedded server', kea: 'beside Kea', dnsmasq: 'beside dnsmasq' };

export function progressOf({ leases, left }: NonNullable<RelationshipOverview['sync']>): string {
  if (left === null) return `${counted(leases, 'lease')} so far`;
  const share = left === 0 ? 1 : leases / (leases + left);
  const bar = '#'.repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
  return `[${bar}] ${Math.floor(share * 100)}%, ${figure(leases)} of ${counted(leases + left, 'lease')}`;
}

function serverRow(server: ServerView, note: string): Cell[] {
  const { name, role, state, paused, serves, reachable, problem, leases } = server;
  const colour = !reachable || problem ? 'red' : isSettled(server) ? 'green' : 'yellow';
  const scopes = reachable ? serves.join(', ') || 'nobody' : '?';
  return [
    name + note,
    role,
    { text: paused ? `${state} (paused)` : state, colour },
    scopes,
    leases ?? (reachable ? '' : '?'),
  ];
}

function backupRow({ name, role, kind, state, behind, failure }: RelationshipOverview['backups'][number]): Cell[] {
  const shown = { text: state ?? (failure ? 'unavailable' : 'unknown'), colour: state ? 'green' : 'red' } as const;
  return [kind === 'kea' ? `${name} (Kea)` : name, role, shown, '', behind === null ? '' : `${figure(behind)} behind`];
}

function replicationOf(each: RelationshipOverview): string | undefined {
  const { partner, replication } = each;
  if (!partner) return undefined;
  if (!replication.enabled)
    return each['shared-database']
      ? 'None: the two Keas share a lease database.'
      : 'Off, as send-lease-updates is false.';
  const unsent = replication['unsent-changes'];
  if (partner.kind === 'kea')
    return partner.reachable ? `Each lease is sent to ${partner.name}.` : `${partner.name} syncs when it is back.`;
  if (unsent > 0)
    return `${counted(unsent, 'change')} ${replication['in-contact'] ? 'on the way to' : 'waiting for'} ${partner.name}.`;
  return `${partner.name} has every lease of this server.`;
}

function poolLines({ pools, local, partner }: RelationshipOverview): string[] {
  const freeShare = (pool: PoolView): number => wholeOf(pool).free / wholeOf(pool).size;
  const shown =
    pools.length > MAX_POOLS_SHOWN
      ? pools.toSorted((a, b) => freeShare(a) - freeShare(b)).slice(0, MAX_POOLS_SHOWN)
      : pools;
  const freeOf = ({ free, size }: { free: number; size: number }): string => `${figure(free)} of ${figure(size)}`;
  const isSplit = partner?.kind === 'tandem';
  const rows = shown.map((each) => [each.pool, ...(isSplit ? [each.own, each.partner] : [wholeOf(each)]).map(freeOf)]);
  const lines = table(
    ['POOL', ...(isSplit ? [`FREE (${local.name})`, `FREE (${partner.name})`] : ['FREE'])],
    rows,
    '  ',
  );
  const hidden = pools.length - shown.length;
  if (hidden > 0) lines.push(`  and ${counted(hidden, 'emptier pool')}, which --json lists`);
  return pools.length > 0 ? ['', ...lines] : [];
}

function relationshipLines(each: RelationshipOverview): string[] {
  const { local, partner, sync } = each;
  const rows = [
    serverRow(local, ' (this)'),
    ...(partner ? [serverRow(partner, partner.kind === 'kea' ? ' (Kea)' : '')] : []),
    ...each.backups.map(backupRow),
  ];
  const details: [string, string | false | undefined | null][] = [
    ['Why', local.reason],
    ['Sync', sync && progressOf(sync)],
    ['Replication', replicationOf(each)],
    ['Promises', (partner?.kind === 'kea' || each.promoted) && each.promises],
  ];
  return [
    '',
    styleText('bold', `${serviceTitle(each.service)}, ${printable(each.mode)}, ${SERVER_TITLES[each['local-server']]}`),
    ...table(['SERVER', 'ROLE', 'STATE', 'SERVES', 'LEASES'], rows, '  '),
    '',
    ...details.flatMap(([label, text]) => (text ? wrapped(text, `  ${`${label}:`.padEnd(13)}`) : [])),
    ...poolLines(each),
  ];
}

function findingLines({ health, summary, advice }: Finding, names: string[], isInVerdict: boolean): string[] {
  const marked = (text: string): string[] =>
    wrapped(text, '  ! ').map((line) => styleText(HEALTH_COLOURS[health], line));
  if (isInVerdict) return marked(advice);
  const isNamed = names.some((name) => summary.startsWith(`${name} `));
  return [...marked(`${isNamed ? summary : capitalised(summary)}.`), ...wrapped(advice, '    ')];
}

export function statusLines(judgement: Judgement, relationships: RelationshipOverview[]): string[] {
  const names = relationships.flatMap(({ local, partner }) => [local.name, partner?.name ?? []].flat());
  const findings = distinctFindings(judgement.findings, relationships).flatMap((finding, index) =>
    findingLines(finding, names, index === 0),
  );
  return [
    ...verdictLines(judgement),
    ...(findings.length > 0 ? ['', ...findings] : []),
    ...relationships.flatMap(relationshipLines),
  ];
}
