import type { HaState, Mode, PartnerKind, Pause } from './states.js';

export const SKEW_WARNING_SECONDS = 30;
export const SKEW_LIMIT_SECONDS = 60;
/** Below the limit, so that a skew right at it does not flip the state back and forth. */
export const SKEW_RECOVERED_SECONDS = 55;

/** What is known of the partner, from its last heartbeat. */
export interface PartnerView {
  kind: PartnerKind;
  /** `unknown` before the first heartbeat ends; `unavailable` after a failed one. */
  state: HaState | 'unknown' | 'unavailable';
  /** The partner watch's verdict. `interrupted`: silent for too long. `failed`: and its clients go unanswered. */
  contact: 'in-contact' | 'interrupted' | 'failed';
  /** False if it says that its DHCP server or its disk has failed, or that it is stopping. */
  fit: boolean;
  stopping: boolean;
  paused: boolean;
  /** Its settings contradict ours. */
  incompatible: boolean;
  /** It binds nothing because of that, whereas this server may. */
  keptOut: boolean;
  skewSeconds: number;
  /** Each side has every lease that the other had when contact was made. */
  caughtUp: boolean;
  /** Kea only: it has granted leases without sending them, or has agreed to start over. */
  needsSync: boolean;
  /** Kea only: lease updates for it were lost. */
  backlogLost: boolean;
  /** Kea only: it has refused the leases of too many clients. */
  rejectsLeases: boolean;
}

export const unknownPartner = (kind: PartnerKind): PartnerView => ({
  kind,
  state: 'unknown',
  contact: 'in-contact',
  fit: true,
  stopping: false,
  paused: false,
  incompatible: false,
  keptOut: false,
  skewSeconds: 0,
  caughtUp: false,
  needsSync: false,
  backlogLost: false,
  rejectsLeases: false,
});

export interface HaInput {
  mode: Mode;
  role: 'primary' | 'secondary' | 'standby' | 'backup';
  pauses: Partial<Record<HaState, Pause>>;
  syncLeases: boolean;
  /** `delayed-updates-limit` is above 0. */
  delaysUpdates: boolean;
  partner: PartnerView;
}

/** The HA machine's context. */
export interface Situation extends HaInput {
  /** The local DHCP server answers and the disk takes writes. */
  fit: boolean;
  /** A backup that an operator has told to serve. */
  promoted: boolean;
  paused: boolean;
  visited: HaState[];
  /** The state's own time limit has passed. */
  waitedLongEnough: boolean;
  /** An operator handed this server the partner's clients, which overrides `auto-failover`. */
  takeoverOrdered: boolean;
  /** The last state that was not one of maintenance, to which a cancelled maintenance returns. */
  beforeMaintenance: HaState;
}
