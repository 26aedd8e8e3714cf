import type { RelationshipOverview, ServerView } from '../../operations/overview.js';
import { counted, duration, listed } from '../../operations/words.js';
import { type Child, figure, html, show, terms, toned } from './dom.js';

const SERVER_TITLES: Record<string, string> = { kea: 'Kea', embedded: "Tandem's own" };
const RESTING_STATES = ['load-balancing', 'hot-standby', 'backup', 'passive-backup'];

function toneOf({ state, problem, paused }: ServerView): string {
  if (problem || state === 'unavailable') return 'critical';
  return RESTING_STATES.includes(state) && !paused ? 'ok' : 'warning';
}

function clientsOf({ serves, reachable }: ServerView, { scopes }: RelationshipOverview): string {
  if (!reachable) return 'unknown';
  if (serves.length === 0) return 'nobody';
  return serves.length === scopes.length ? 'all clients' : `scope ${listed(serves)}`;
}

function card(side: string, server: ServerView, about: string, rows: [string, Child][]): HTMLElement {
  const name = html('h3', {}, server.name, ' ', html('span', 'quiet', `${server.role}, ${about}`));
  const state = html('span', `pill ${toneOf(server)}`, server.paused ? `${server.state}, paused` : server.state);
  const problem = server.problem && toned('critical', server.problem);
  return html('section', `server ${side}`, html('div', 'spread', name, state), terms([...rows, ['Problem', problem]]));
}

export function showServers(relationship: RelationshipOverview): void {
  const { local, partner } = relationship;
  const common = (server: ServerView): [string, Child][] => [
    ['Serves', clientsOf(server, relationship)],
    ['Leases', server.leases !== null && figure(server.leases)],
  ];
  const skew = Math.abs(partner?.['clock-skew-seconds'] ?? 0);
  show(
    'servers',
    card('local', local, 'this node', [...common(local), ['Why', local.reason]]),
    partner &&
      card('partner', partner, partner.kind === 'kea' ? "Kea's own HA" : 'partner', [
        ...common(partner),
        ['Contact', partner.reachable ? 'answers heartbeats' : `silent for ${duration(partner['silent-seconds'])}`],
        // Heartbeats carry whole seconds.
        ['Clock', skew > 1 && `differs by ${duration(skew)}`],
      ]),
  );
}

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

function lagOf({ replication }: RelationshipOverview): Child {
  if (!replication.enabled) return 'send-lease-updates is off';
  const unsent = replication['unsent-changes'];
  const waiting = `${counted(unsent, 'change')} to send`;
  if (!replication['in-contact']) return toned('warning', `not in contact; ${waiting}`);
  return unsent === 0 ? 'none: it has every change' : waiting;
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
      ['Safety', promises],
    ]),
  );
}
