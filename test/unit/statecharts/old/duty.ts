import type { HaState } from './states.js';

/** Whose clients a state serves. A standby has none of its own. */
export type Duty = 'nobody' | 'own' | 'all';

export function dutyIn(state: HaState, takesOver: boolean): Duty {
  switch (state) {
    case 'waiting':
    case 'syncing':
    case 'ready':
    case 'in-maintenance':
    case 'backup':
      return 'nobody';
    case 'load-balancing':
    case 'hot-standby':
    case 'communication-recovery':
    case 'terminated':
    case 'passive-backup':
      return 'own';
    case 'partner-down':
      return takesOver ? 'all' : 'own';
    case 'partner-in-maintenance':
      return 'all';
  }
}
