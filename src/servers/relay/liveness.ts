import type { Log } from '../../runtime/log.js';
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

/** Holds a server's health, and tells the log of each change. */
export class HealthRecord {
  #health: ServerHealth;

  constructor(
    private readonly log: Log,
    firstReason: string,
  ) {
    this.#health = { healthy: false, reason: firstReason };
  }

  get current(): ServerHealth {
    return this.#health;
  }

  /** Returns whether anything changed. */
  set(healthy: boolean, reason: string): boolean {
    if (healthy === this.#health.healthy && reason === this.#health.reason) return false;
    this.#health = { healthy, reason };
    this.log[healthy ? 'info' : 'warn']({ healthy }, reason);
    return true;
  }
}

/** What a server's configuration means for the pair. Each sentence names the cause and the fix. */
export interface Findings {
  /** The server cannot work behind the gate. */
  fault: string | undefined;
  warnings: string[];
}
