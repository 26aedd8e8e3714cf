import { counted, duration, figure, isSignOfStop, listed } from '../../../runtime/words.js';
import type { RelationshipOverview } from '../../health.js';
import { isSettled } from '../../health.js';
import type { ServerView } from '../../relationship-view.js';
import { type Child, html, show, terms, toned } from './dom.js';

type Shown = Pick<ServerView, 'name' | 'role' | 'state' | 'problem' | 'paused'>;

const toneOf = (server: Shown): string =>
  server.problem || server.state === 'unavailable' ? 'critical' : isSettled(server) ? 'ok' : 'warning';

function clientsOf({ serves, reachable }: ServerView, { scopes }: RelationshipOverview): string {
  if (!reachable) return 'unknown';
  if (serves.length === 0) return 'nobody';
  return serves.length === scopes.length ? 'all clients' : `scope ${listed(serves)}`;
}

function card(side: string, server: Shown, about: string, rows: [string, Child][]): HTMLElement {
  const name = html('h3', {}, server.name, ' ', html('span', 'quiet', `${server.role}, ${about}`));
  const state = html('span', `pill ${toneOf(server)}`, server.paused ? `${server.state}, paused` : server.state);
  const problem = server.problem && toned('critical', server.problem);
  return html('section', `server ${side}`, html('div', 'spread', name, state), terms([...rows, ['Problem', problem]]));
}

/** A backup of this node or, on a backup, a server that feeds it. */
function backupCard({ name, role, reachable, state, behind, failure }: RelationshipOverview['backups'][number]) {
  const server = { name, role, state: (reachable && state) || 'unavailable', problem: failure, paused: false };
  const lag = behind === null ? 'unknown' : behind === 0 ? 'none' : counted(behind, 'change');
  return card('unknown', server, role === 'backup' ? 'keeps a copy' : 'feeds this node', [
    ['Contact', reachable && 'answers heartbeats'],
    ['Lag', role === 'backup' && lag],
  ]);
}

const commonRows = (server: ServerView, relationship: RelationshipOverview): [string, Child][] => [
  ['Serves', clientsOf(server, relationship)],
  ['Leases', server.leases !== null && figure(server.leases)],
];

function partnerCard(partner: NonNullable<RelationshipOverview['partner']>, relationship: RelationshipOverview) {
  const hasLeft = partner.leave && isSignOfStop(partner.problem ?? '');
  const absence = `${hasLeft ? 'stopped' : 'silent'} for ${duration(partner['silent-seconds'])}`;
  const skew = Math.abs(partner['clock-skew-seconds'] ?? 0);
  const about = partner.kind === 'kea' ? "Kea's own HA" : 'partner';
  return card('partner', hasLeft ? { ...partner, problem: null } : partner, about, [
    ...commonRows(partner, relationship),
    ['Contact', partner.reachable ? 'answers heartbeats' : absence],
    // Heartbeats carry whole seconds.
    ['Clock', skew > 1 && `differs by ${duration(skew)}`],
  ]);
}

export function showServers(relationship: RelationshipOverview): void {
  const { local, partner } = relationship;
  show(
    'servers',
    card('local', local, 'this node', [...commonRows(local, relationship), ['Why', local.reason]]),
    partner && partnerCard(partner, relationship),
    ...relationship.backups.map(backupCard),
  );
}
