import type { Timers } from '../../statecharts/context.js';
import type { HaState, Mode, PartnerKind, Pause } from '../../statecharts/states.js';
import type { PeerSettings } from './transport/peer.js';

/** One entry of `high-availability`. */
export interface RelationshipSettings {
  mode: Mode;
  self: PeerSettings;
  /** Every peer, this server included. */
  peers: PeerSettings[];
  /** Only those that the file sets: the defaults depend on what the partner turns out to be. */
  timers: Partial<Timers>;
  /** 0 is never. */
  assumePartnerDeadAfterMs: number;
  /** The longest lease on an address that is taken without the partner's consent. */
  unconfirmedLeaseTimeMs: number;
  delayedUpdatesLimit: number;
  maxRejectedLeaseUpdates: number;
  sendLeaseUpdates: boolean;
  syncLeases: boolean;
  syncTimeoutMs: number;
  syncPageLimit: number;
  waitBackupAck: boolean;
  requireClientCerts: boolean;
  restrictCommands: boolean;
  pauses: Partial<Record<HaState, Pause>>;
}

const KEA_TIMERS: Timers = {
  heartbeatDelayMs: 10_000,
  maxResponseDelayMs: 60_000,
  maxAckDelayMs: 10_000,
  maxUnackedClients: 10,
};

export const TANDEM_TIMERS: Timers = {
  heartbeatDelayMs: 250,
  maxResponseDelayMs: 750,
  maxAckDelayMs: 10_000,
  maxUnackedClients: 0,
};

/** A heartbeat that has to open a connection with TLS takes three round trips. */
const ROUND_TRIPS_PER_RESPONSE = 3.5;
/** A longer one is not allowed for. */
const MAX_ROUND_TRIP_MS = 1000;

/** Fills in the timers that the settings leave out. */
export function timersFor(kind: PartnerKind, set: Partial<Timers>, roundTripMs = 0): Timers {
  if (kind === 'kea') return { ...KEA_TIMERS, ...set };
  const linkMs = Math.ceil(ROUND_TRIPS_PER_RESPONSE * Math.min(roundTripMs, MAX_ROUND_TRIP_MS));
  const maxResponseDelayMs =
    set.maxResponseDelayMs ?? Math.max(TANDEM_TIMERS.maxResponseDelayMs, linkMs, 3 * (set.heartbeatDelayMs ?? 0));
  const wantedMs = set.heartbeatDelayMs ?? Math.min(TANDEM_TIMERS.heartbeatDelayMs, maxResponseDelayMs / 3);
  // Kea also waits for a heartbeat to fail. Tandem does not, so a later heartbeat would be a takeover every time.
  const heartbeatDelayMs = Math.min(wantedMs, Math.ceil(maxResponseDelayMs / 2));
  return { ...TANDEM_TIMERS, ...set, heartbeatDelayMs, maxResponseDelayMs };
}
