import type { Timers } from '../../statecharts/context.js';
import type { HaState, Mode, Pause } from '../../statecharts/states.js';
import type { PeerSettings } from '../peer/settings.js';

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
