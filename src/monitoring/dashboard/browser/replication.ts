import { counted, figure, listed } from '../../../runtime/words.js';
import type { RelationshipOverview } from '../../health.js';
import { type Child, html, show, terms, toned } from './dom.js';

const SERVER_TITLES: Record<string, string> = { kea: 'Kea', embedded: "Tandem's own" };

function syncProgress({ leases, left, failure }: NonNullable<RelationshipOverview['sync']>): HTMLElement {
  const amounts = left === null ? {} : { value: leases, max: Math.max(1, leases + left) };
  return html(
    'div',
    {},
    left === null ? `${counted(leases, 'lease')} so far` : `${figure(leases)} of ${counted(leases + left, 'lease')}`,
    html('progress', { 'aria-label': 'Sync', ...amounts }),
    failure && toned('critical', failure),
  );
}

function lagOf({ replication, partner, 'shared-database': isShared }: RelationshipOverview): Child {
  if (!replication.enabled) return isShared ? 'none: the lease database is shared' : 'send-lease-updates is off';
  const unsent = replication['unsent-changes'];
  const waiting = `${counted(unsent, 'change')} to send`;
  if (!replication['in-contact'])
    return toned('warning', `${partner?.reachable ? 'catching up' : 'out of reach'}; ${waiting}`);
  return unsent === 0 ? 'none: it has every change' : waiting;
}

/** Names the keys in which the two configurations differ. The banner says what to do about them. */
function driftOf({ config }: RelationshipOverview): Child {
  const unnamed = config['drift-count'] - config.drift.length;
  const lines = [
    ...config.conflicts.map((key) => `changed on both sides: ${key}`),
    ...config.drift.filter((key) => !config.conflicts.includes(key)).map((key) => `differs: ${key}`),
    ...(unnamed > 0 ? [`and ${figure(unnamed)} more`] : []),
    ...config.unapplied.map(({ key, reason }) => `refused: ${key}. ${reason}`),
  ];
  if (lines.length > 0) return html('ul', 'toned warning', ...lines.map((line) => html('li', {}, line)));
  return { 'in-sync': 'the same on both', unknown: 'not compared', drift: 'differs', conflict: 'in conflict' }[
    config.state
  ];
}

export function showReplication(relationship: RelationshipOverview): void {
  const { scopes, partner, sync, replication, promises } = relationship;
  const backlog = replication['local-server-backlog'];
  const server = SERVER_TITLES[relationship['local-server']] ?? relationship['local-server'];
  const byHand = relationship['operator-scopes'] ? ' (set by an operator)' : '';
  const scopeRows = scopes.map(({ name, 'served-by': servers }): [string, Child] => [
    `Scope ${name}`,
    servers.length > 0
      ? `served by ${listed(servers)}${byHand}`
      : toned('critical', `served by nobody in reach${byHand}`),
  ]);
  show(
    'replication',
    terms([
      ...(relationship.local.role === 'backup' && relationship.local.serves.length === 0 ? [] : scopeRows),
      ["Partner's lag", partner && lagOf(relationship)],
      ['DHCP server', backlog > 0 ? `${server}; ${counted(backlog, 'lease')} to write into it` : server],
      ['Sync', sync && syncProgress(sync)],
      ['Configuration', partner && driftOf(relationship)],
      ['Safety', promises],
    ]),
  );
}
