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
