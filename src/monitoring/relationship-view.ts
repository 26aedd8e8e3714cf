/** A relationship as plain data, from which its health is judged. */
import { servesIn, stateHasTag } from '../../statecharts/machines.js';
import { scopesOf } from '../../statecharts/policy.js';
import type { HaState } from '../../statecharts/states.js';
import { configStatusOf, type Node } from '../control/command.js';
import type { Partner } from '../ha/partner.js';
import type { Relationship } from '../ha/relationship.js';
import type { Pipeline, Service } from '../ha/service.js';
import { statusOf } from '../ha/status.js';
import { clientKey } from '../leases/lease.js';
import { scopeNamesOf } from '../replication/peers.js';

/** An address conflict resolves itself and nobody clears it, so it is shown for this long only. */
const CONFLICT_SHOWN_MS = 24 * 60 * 60 * 1000;

export interface ServerView {
  name: string;
  role: string;
  /** For the partner, also `unknown` before the first heartbeat and `unavailable` while it is silent. */
  state: string;
  reachable: boolean;
  /** The scopes whose clients it answers now: none while it is unfit, disabled or out of reach. */
  serves: string[];
  paused: boolean;
  /** Why it cannot serve, or cannot be reached. */
  problem: string | null;
  leases: number | null;
}

function localView({ name, settings, chart, policy, fault, rules, local }: Relationship) {
  const view: ServerView = {
    name,
    role: settings.self.role,
    state: chart.state,
    reachable: true,
    serves: policy.serving ? [...policy.scopes] : [],
    paused: chart.context.paused,
    problem: fault ?? null,
    leases: rules.store.leaseIndex.bound,
  };
  return { ...view, reason: chart.reason, disabled: local.networkState.isDisabled, 'slow-disk': rules.store.isSlow };
}

/** A command can report the partner's new state before any heartbeat does. Until then its scopes are inferred. */
function scopesOfPartner({ view, last, parts }: Partner): string[] {
  if (view.state === last?.state) return last.tandem?.serving === false ? [] : last.scopes;
  return scopesOf(parts.peer.name, scopeNamesOf(parts.settings), (tag) => stateHasTag(view.state as HaState, tag));
}

/** What its last heartbeat said of a planned absence. */
function leaveOf({ last }: Partner): 'maintenance' | 'stop' | null {
  if (last?.state === 'in-maintenance') return 'maintenance';
  return last?.tandem?.stopping ? 'stop' : null;
}

function partnerView({ partner, runtime, absence }: Relationship) {
  if (!partner) return null;
  const { view, last, parts, isInReach: reachable } = partner;
  const report = reachable ? last?.tandem : undefined;
  const unfitness = report?.stopping ? 'It is stopping.' : report?.healthy === false ? report.health : undefined;
  const isInServingState = view.state === last?.state && servesIn(view.state as HaState);
  const server: ServerView = {
    name: parts.peer.name,
    role: parts.peer.role,
    state: reachable || view.state === 'unknown' ? view.state : 'unavailable',
    reachable,
    serves: reachable && report?.healthy !== false ? scopesOfPartner(partner) : [],
    paused: view.paused,
    problem: partner.incompatibility ?? partner.failure ?? unfitness ?? null,
    leases: report?.leases ?? null,
  };
  return {
    ...server,
    kind: partner.kind,
    disabled: report?.healthy === true && !report.serving && !report.stopping && isInServingState,
    leave: leaveOf(partner),
    incompatible: view.incompatible,
    /** Its heartbeats arrive although it does not answer ours, or why it cannot call this server although it answers. */
    'calls-only': partner.isCallingOnly,
    'cannot-call': report?.['partner-failure'] ?? null,
    'host-is-up': absence?.isPartnersHostUp ?? false,
    'silent-seconds': Math.floor((runtime.clock.monotonicMs() - partner.answeredAtMs) / 1000),
    'clock-skew-seconds': reachable ? view.skewSeconds : null,
  };
}

export function viewOf(node: Node, service: Service, { relationship, mirror }: Pipeline<unknown>) {
  const { settings, chart } = relationship;
  const status = statusOf(relationship).tandem;
  const local = localView(relationship);
  const partner = partnerView(relationship);
  const sync = chart.syncProgress;
  const subnetOf = (id: number): string => relationship.allocator.subnets.withId(id)?.prefix ?? '';
  // Beside a shared database the stores are unused.
  if (service.sharesDatabase) for (const server of partner ? [local, partner] : [local]) server.leases = null;
  const noAddresses = { size: 0, free: 0, bound: 0 };
  return {
    service: `dhcp${service.family}`,
    mode: settings.mode,
    'local-server': service.server.type,
    hub: service.pipelines.length > 1,
    local,
    partner,
    /** On a backup: the active servers that feed it. */
    backups: relationship.backups.status.map(({ name, role, reachable, kind, state, behind, failure }) => ({
      name,
      role,
      reachable,
      kind: kind ?? null,
      state: state ?? null,
      behind: behind ?? null,
      failure: failure ?? null,
    })),
    promoted: relationship.backups.isPromoted,
    'waits-for-backups': settings.waitBackupAck,
    'shared-database': service.sharesDatabase,
    scopes: [...new Set(scopeNamesOf(settings))].map((name) => ({
      name,
      'served-by': [local, partner].flatMap((server) => (server?.serves.includes(name) ? [server.name] : [])),
    })),
    'operator-scopes': status['operator-scopes'],
    'partner-vouched-down': chart.context.partnerDown?.by ?? null,
    authority: status.authority,
    'wait-seconds': status['wait-seconds'],
    'longest-lease-seconds': status['longest-lease-seconds'],
    promises: status.promises,
    replication: {
      enabled: settings.sendLeaseUpdates,
      'in-contact': status['in-contact'],
      'unsent-changes': status['unsent-changes'],
      'local-server-backlog': mirror.backlog,
    },
    sync: sync
      ? { leases: sync.leases, left: sync.left ?? null, pages: sync.pages, failure: sync.failure ?? null }
      : null,
    pools: status.pools.map(({ own = noAddresses, partner = noAddresses, ...pool }) => ({
      ...pool,
      subnet: subnetOf(pool['subnet-id']),
      'delegated-len':
        relationship.allocator.subnets.poolOf(pool.pool.split(' ')[0] as string)?.delegatedLength ?? null,
      own,
      partner,
    })),
    clashes: relationship.conflicts
      .filter(({ atMs }) => relationship.runtime.clock.wallMs() - atMs < CONFLICT_SHOWN_MS)
      .map(({ kept, dropped, atMs }) => ({
        'ip-address': kept.address,
        kept: clientKey(kept),
        dropped: clientKey(dropped),
        time: new Date(atMs).toISOString(),
      })),
    config: configStatusOf(node, relationship),
    'socket-problems': [...service.socketErrors],
  };
}

/** What is known of one relationship in one family. */
export type RelationshipView = ReturnType<typeof viewOf>;
export type PoolView = RelationshipView['pools'][number];
