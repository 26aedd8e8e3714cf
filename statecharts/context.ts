/** What the HA machines know, what they are told, and what they ask for. */
import type { HaState, Mode, Pause, Role } from './states.js';

export interface Timers {
  heartbeatDelayMs: number;
  maxResponseDelayMs: number;
  maxAckDelayMs: number;
  maxUnackedClients: number;
}

/** How far the two servers' leases agree. */
export interface ReplicationProgress {
  /** Each side has every lease that the other had when contact was made. */
  caughtUp: boolean;
  /** Tandem only: besides that, updates are answered in time, so the partner can be asked for consent. */
  inSync: boolean;
  /** Kea only: it has granted leases without sending them, or has agreed to start over. */
  needsSync: boolean;
  /** Kea only: lease updates for it were lost. */
  backlogLost: boolean;
  /** Kea only: it has refused the leases of too many clients. */
  rejectsLeases: boolean;
}

/** What is known of the partner. */
export interface PartnerView extends ReplicationProgress {
  /** `unknown` before the first heartbeat ends; `unavailable` after a failed one. */
  state: HaState | 'unknown' | 'unavailable';
  /** From partner-watch.ts. `interrupted`: silent for too long. `failed`: and its clients go unanswered. */
  contact: 'in-contact' | 'interrupted' | 'failed';
  /** False if it says that its DHCP server or its disk has failed, or that it is stopping. */
  healthy: boolean;
  stopping: boolean;
  paused: boolean;
  autoFailover: boolean;
  hasScopes: boolean;
  /** Its settings contradict ours. */
  incompatible: boolean;
  /** It binds nothing because of that, whereas this server may. */
  keptOut: boolean;
  skewSeconds: number;
  /** What clients call it. */
  serverIds: readonly string[];
  timers: Timers;
}

/** Why a store may lack leases in its own half of the pool. */
export type SyncCause = 'new' | 'damaged' | 'restored' | 'role-changed' | 'contradicted';

export interface AddressRange {
  first: string;
  last: string;
}

/** The partner is declared off: by an operator for every pool, or by the timer for those that ran out. */
export type PartnerDown = { by: 'operator' } | { by: 'timer'; pools: AddressRange[] };

/** What decides what may be bound. It is kept in the lease store, so it outlasts a restart. */
export interface Stored {
  /** Set while the store must sync before it binds anything new. */
  needsSync: SyncCause | null;
  partnerDown: PartnerDown | null;
  /** The partner may have declared this server off, and the two have not synced since. Every lease is then short. */
  mayBeDeclaredDown: boolean;
}

export interface Input extends Stored {
  name: string;
  mode: Mode;
  role: Role;
  autoFailover: boolean;
  /** The scope of the even buckets and of the odd ones. */
  scopeNames: readonly [string, string];
  pauses: Partial<Record<HaState, Pause>>;
  syncLeases: boolean;
  sendLeaseUpdates: boolean;
  /** `delayed-updates-limit` is above 0. */
  delaysUpdates: boolean;
  assumePartnerDeadAfterMs: number;
  unconfirmedLeaseTimeMs: number;
  /** Its partner was declared off, or silent for `unconfirmed-lease-time`, and it was itself off for less than that. */
  hasOnlyRebooted: boolean;
  /** The partner's own setting. Null if it has never been met, or does not limit such leases. */
  partnerLeaseTimeMs: number | null;
  partner: PartnerView;
}

export interface Context extends Input {
  /** Kea's name for the active state of the `service` region. */
  state: HaState;
  /** The local DHCP server answers, the disk takes writes, and an interface is up. */
  healthy: boolean;
  /** `dhcp-disable` is in force. */
  disabled: boolean;
  /** An operator has told this backup to serve. */
  promoted: boolean;
  paused: boolean;
  visited: HaState[];
  /** The state's own time limit has passed. */
  hasWaited: boolean;
  /** It has synced or served since it last began a sync, so it can decide the partner's claims. */
  acceptsUpdates: boolean;
  /** An operator handed this server the partner's clients, which overrides `auto-failover`. */
  takeoverOrdered: boolean;
  /** The state to which a cancelled maintenance returns. */
  beforeMaintenance: HaState;
  /** From `ha-scopes`, until the next transition. */
  operatorScopes: string[] | undefined;
  /** The state that Kea's heartbeats are told of ahead of time. */
  announced: HaState | undefined;
}

/** Each of these brings the view of the partner as it is afterwards. */
export type PartnerEvent = 'heartbeat.answered' | 'heartbeat.failed' | 'partner.silent' | 'replication.progressed';
type CommandEvent = 'reset' | 'maintenance.cover' | 'maintenance.cancel' | 'partner.declaredDown';

export type HaEvent =
  | { type: PartnerEvent | CommandEvent; partner: PartnerView }
  | { type: 'server.failed' | 'server.recovered' | 'dhcp.disabled' | 'dhcp.enabled' }
  | { type: 'backup.promoted' | 'backup.stoodDown' }
  | { type: 'pause' | 'continue' | 'maintenance.enter' | 'store.synced' }
  /** Its heartbeat has arrived, or it has turned out to be of the other kind. */
  | { type: 'partner.called' | 'partner.replaced' }
  /** Heard: a message of its own says that it may serve. Seen: a client has named it, or its host answers on a link. */
  | { type: 'partner.heard' | 'partner.seen' }
  /** It says that it has declared this server off, or has given out addresses that this store does not know of. */
  | { type: 'partner.tookAddresses'; leaseTimeMs: number }
  | { type: 'store.trustChanged'; needsSync: SyncCause | null; partnerDown: PartnerDown | null }
  /** A client found this server's half of these pools empty. */
  | { type: 'pool.starved'; pools: readonly AddressRange[]; silentMs: number }
  | { type: 'scopes.set'; scopes: string[] | undefined }
  | { type: 'maintenance.announce'; state: HaState | undefined }
  | { type: 'stop'; isServing: boolean };

export interface Transition {
  from: HaState;
  to: HaState;
  reason: string;
}

export type Effect =
  | ({ type: 'transition' } & Transition)
  | { type: 'store'; stored: Partial<Stored> }
  | { type: 'wait'; waitMs: number }
  | { type: 'log'; level: 'info' | 'warn'; sentence: string; fields?: object };
