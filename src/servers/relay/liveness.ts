import type { ServerHealth } from '../local-server.js';

/** How often a watch looks at its server. */
export const TICK_MS = 50;
/** A server is probed after this many ticks. */
export const PROBE_TICKS = 2;
/**
 * A server is frozen after this many ticks without a sign of life. Silence is counted in ticks and not by the clock,
 * because a stall of our own event loop is then one tick however long it lasts.
 */
export const FROZEN_TICKS = 8;

export class HealthRecord {
  current: ServerHealth;

  constructor(firstReason: string) {
    this.current = { healthy: false, reason: firstReason };
  }

  /** Healthy without a fault, and then the reason carries the warnings. Gives whether anything changed. */
  set(server: string, { fault, warnings }: ConfigProblems): boolean {
    const reason = fault ?? [`${server} answers.`, ...warnings].join(' ');
    if (reason === this.current.reason) return false;
    this.current = { healthy: fault === undefined, reason };
    return true;
  }
}

/** What a server's configuration means for the pair. Each sentence names the cause and the fix. */
export interface ConfigProblems {
  /** The server cannot work behind the gate. */
  fault: string | undefined;
  warnings: string[];
}
