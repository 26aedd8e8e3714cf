/** A relationship in Kea's words, with Tandem's additions beside them. */

import type { SyncCause } from '../../statecharts/context.js';
import { clientKey } from '../leases/lease.js';
import { type Heartbeat, MAX_REPORTED_ADDRESSES, PROTOCOL_VERSION } from '../replication/heartbeat.js';
import type { Partner } from './partner.js';
import type { Relationship } from './relationship.js';

const HEALTHY = 'The local DHCP server answers.';

export const SYNC_CAUSES: Record<SyncCause, string> = {
  new: 'This store is new',
  damaged: 'This store replaces a damaged one',
  restored: 'This store was restored from a copy',
  'role-changed': "This server's role has changed",
  contradicted: "The partner's settings contradicted this server's",
};

const keaTime = (ms: number): string => new Date(ms).toISOString().slice(0, 19).replace('T', ' ');

export function heartbeatOf(relationship: Relationship): Heartbeat {
  const { chart, settings, feed, partner, fault, runtime } = relationship;
  const { store } = relationship;
  const committed = store.committedMetadata;
  return {
    state: chart.state,
    'date-time': new Date(runtime.clock.wallMs()).toUTCString(),
    scopes: [...relationship.policy.scopes],
    'unsent-update-count': partner?.link.unsentUpdateCount ?? 0,
    tandem: {
      protocol: PROTOCOL_VERSION,
      'server-name': relationship.name,
      mode: settings.mode,
      role: settings.self.role,
      'store-id': store.metadata.storeId,
      change: feed.lastNeeded,
      'committed-change': committed.lastChange,
      'partner-store-id': committed.partnerStoreId,
      received: committed.received,
      'accepts-updates': relationship.acceptsUpdates && store.failure === undefined && !(store.isSlow && fault),
      serving: relationship.policy.serving,
      healthy: fault === undefined,
      health: fault ?? HEALTHY,
      stopping: chart.hasTag('stopping'),
      paused: chart.context.paused,
      leases: store.leaseIndex.bound,
      'server-ids': relationship.local.serverIds(),
      'stand-in': store.metadata.standIn,
      epochs: feed.epochs,
      authority: relationship.rules.authority,
      established: store.metadata.established,
      'unconfirmed-lease-time': settings.unconfirmedLeaseTimeMs,
      'partner-down': store.metadata.partnerDown !== null,
      'unconfirmed-change': committed.lastUnconfirmed,
      'partner-failure': partner?.failure ?? null,
      'slow-disk': store.isSlow,
      addresses: relationship.local.addresses().slice(0, MAX_REPORTED_ADDRESSES),
    },
  };
}

function remoteStatus(partner: Partner, nowMs: number) {
  const { view, last, clients, timers, parts, isAnswering } = partner;
  const isInterrupted = view.contact !== 'in-contact';
  return {
    'server-name': parts.peer.name,
    role: parts.peer.role,
    'in-touch': view.state !== 'unknown',
    age: view.state === 'unknown' ? 0 : Math.floor((nowMs - partner.answeredAtMs) / 1000),
    'last-state': view.state === 'unknown' ? '' : view.state,
    'last-scopes': last?.scopes ?? [],
    'communication-interrupted': isInterrupted,
    'connecting-clients': clients.connecting,
    'unacked-clients': clients.unacked,
    'unacked-clients-left': isInterrupted ? Math.max(0, timers.maxUnackedClients - clients.unacked + 1) : 0,
    'analyzed-packets': clients.analyzedPackets,
    'system-time': last && isAnswering ? keaTime(Date.parse(last['date-time'])) : null,
    'clock-skew': isAnswering ? view.skewSeconds : null,
    kind: partner.kind,
    healthy: isAnswering && view.healthy,
    health: partner.incompatibility ?? partner.failure ?? last?.tandem?.health,
    paused: view.paused,
    leases: last?.tandem?.leases,
  };
}

function promisesOf({ partner, rules, chart, waitMs, backups }: Relationship): string {
  if (backups.isPromoted)
    return 'This backup is promoted. If an active server is serving too, an address can be given twice.';
  if (!partner) return 'This server has no partner.';
  if (partner.link.caveat) return partner.link.caveat;
  if (rules.authority === 'unchecked')
    return 'send-lease-updates is off, so the lease database alone prevents duplicates.';
  if (waitMs > 0)
    return 'The partner may have given out addresses of this half, so this server only renews until those leases have ended. A client that starts afresh waits too.';
  const { partnerDown, needsSync } = chart.context;
  if (partnerDown) return 'The partner is taken to be off. If it is serving after all, an address can be given twice.';
  if (needsSync) return `${SYNC_CAUSES[needsSync]} and no sync has finished since, so it binds no new client alone.`;
  return 'No address is given twice.';
}

/** One item of `high-availability` in the answer to `status-get`. */
export function statusOf(relationship: Relationship) {
  const { chart, settings, partner, fault, runtime, rules, policy } = relationship;
  return {
    'ha-mode': settings.mode,
    'ha-servers': {
      local: {
        'server-name': relationship.name,
        role: settings.self.role,
        state: chart.state,
        scopes: policy.scopes,
        'system-time': keaTime(runtime.clock.wallMs()),
        reason: chart.reason,
        serving: policy.serving,
        paused: chart.context.paused,
        healthy: fault === undefined,
        health: fault ?? HEALTHY,
        leases: rules.store.leaseIndex.bound,
        sync: chart.syncProgress,
      },
      remote: partner && remoteStatus(partner, runtime.clock.monotonicMs()),
    },
    tandem: {
      promises: promisesOf(relationship),
      authority: rules.policy.wholePools.length > 0 ? 'whole-pool' : rules.authority,
      'wait-seconds': rules.authority === 'none' ? Math.ceil(relationship.waitMs / 1000) : 0,
      'longest-lease-seconds': (rules.policy.limitsEveryLease && rules.policy.unconfirmedLifetime) || null,
      'in-contact': policy.inSync,
      'unsent-changes': partner?.link.unsent ?? 0,
      'operator-scopes': chart.context.operatorScopes !== undefined,
      backups: relationship.backups.status,
      pools: relationship.allocator.usage().map(({ subnetId, pool, halves }) => ({
        'subnet-id': subnetId,
        pool: `${pool.first} - ${pool.last}`,
        authority: rules.authorityAt(pool.first),
        own: halves[rules.side],
        partner: halves[1 - rules.side],
      })),
      clashes: relationship.conflicts.map(({ kept, dropped }) => ({
        'ip-address': kept.address,
        kept: clientKey(kept),
        dropped: clientKey(dropped),
      })),
    },
  };
}
