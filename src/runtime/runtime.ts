import type { Clock } from './clock.js';
import type { Counters } from './counters.js';
import type { Log } from './log.js';

/** What every part of a node is handed. */
export interface Runtime {
  clock: Clock;
  log: Log;
  counters: Counters;
}
