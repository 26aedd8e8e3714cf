export const HA_STATES = [
  'waiting',
  'syncing',
  'ready',
  'load-balancing',
  'hot-standby',
  'communication-recovery',
  'partner-down',
  'in-maintenance',
  'partner-in-maintenance',
  'terminated',
  'backup',
  'passive-backup',
] as const;

export type HaState = (typeof HA_STATES)[number];
export type Mode = 'load-balancing' | 'hot-standby' | 'passive-backup';
export type Pause = 'never' | 'once' | 'always';
export type PartnerKind = 'tandem' | 'kea';
export type Role = 'primary' | 'secondary' | 'standby' | 'backup';

/** A client may count its lease from the moment when the ACK arrives, which is later than our record. */
export const EXPIRY_GRACE_MS = 2000;

export const SKEW_WARNING_SECONDS = 30;
export const SKEW_LIMIT_SECONDS = 60;
/** Below the limit, so that a skew right at it does not flip the state back and forth. */
export const SKEW_RECOVERED_SECONDS = 55;

/** What the tags of the states mean. policy.ts reads them, and README.md shows them. */
export const TAGS = {
  'serves-own': 'Answers the clients of its own scope. A standby has none.',
  'serves-all': 'Answers every client.',
  'may-overlap': 'May also answer a client that names it, or that the partner leaves waiting.',
  'binds-nothing':
    "Makes no offers, but for reservations in awaiting-expiry. It renews leases on record, and sends no NAK. Even a known client's DISCOVER waits.",
  'binds-own-half':
    "Gives new clients its own half of each pool, and the partner's half only with its consent. Renews any lease on record, in either half. Reuses an address only once the partner knows that its lease has ended.",
  'binds-starved-pools': 'The same, but uses the whole of each pool in which its half has run out.',
  'binds-whole-pool': 'Gives new clients any free address.',
  'limits-unconfirmed': "An address taken without the partner's consent is leased for unconfirmed-lease-time at most.",
  'reports-changes': 'Sends a heartbeat as soon as its state or health changes.',
  'no-heartbeats': 'Sends no heartbeats.',
  'sends-updates': 'An ACK waits until Kea has stored the lease.',
  'serves-alone': 'Sends Kea no lease updates.',
  stopping: 'Tells the partner that it is stopping.',
  draining: 'Makes no new offers, and honours those that it has made.',
  stopped: 'The process may end.',
} as const;

export type Tag = keyof typeof TAGS;
