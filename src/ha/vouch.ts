import type { Allocator } from '../leases/allocator.js';
import type { Side } from '../leases/binding.js';
import type { Runtime } from '../runtime/runtime.js';
import { Signal } from '../runtime/signal.js';
import { throttled } from '../runtime/throttled.js';

/** A lone node warns once no more than this share of its half of a pool is free. */
export const LOW_POOL_SHARE = 0.2;
const WARNING_PERIOD_MS = 60_000;

/** The belief that the partner is off, which frees its half of every pool until it shows a sign of life. */
export class Vouch {
  readonly changed = new Signal();
  by: 'operator' | 'timer' | undefined;
  #aliveAtMs: number;
  readonly #warn: (sentence: string) => void;

  constructor(
    private readonly assumeDeadAfterMs: number,
    private readonly runtime: Runtime,
  ) {
    this.#aliveAtMs = runtime.clock.monotonicMs();
    this.#warn = throttled(runtime.clock, WARNING_PERIOD_MS, (sentence: string) => runtime.log.warn({}, sentence));
  }

  get #silentMs(): number {
    return this.runtime.clock.monotonicMs() - this.#aliveAtMs;
  }

  give(by: 'operator' | 'timer'): void {
    this.by = by;
    const cause =
      by === 'operator'
        ? 'An operator has vouched that the partner is off'
        : "This server's half of a pool is empty and the partner has been silent for assume-partner-dead-after";
    this.runtime.log.warn({ by }, `${cause}, so this server now gives out the whole pool.`);
    this.changed.emit();
  }

  partnerIsAlive(): void {
    this.#aliveAtMs = this.runtime.clock.monotonicMs();
    if (!this.by) return;
    this.by = undefined;
    this.runtime.log.info({}, 'The partner is back, so its half of the pool is its own again.');
    this.changed.emit();
  }

  /** A new client found no address in this node's half. */
  starved(): void {
    if (this.by) return;
    if (this.assumeDeadAfterMs > 0 && this.#silentMs >= this.assumeDeadAfterMs) this.give('timer');
    else this.#warn(`A new client found no address that this server may give alone. ${this.#remedy()}`);
  }

  /** For a node that serves alone. */
  warnIfLow(allocator: Allocator, side: Side): void {
    if (this.by) return;
    for (const { pool, halves } of allocator.usage()) {
      const { free = 0, size = 0 } = halves[side] ?? {};
      if (size === 0 || free > size * LOW_POOL_SHARE) continue;
      this.#warn(
        `This server is alone with ${free} of its ${size} addresses in ${pool.first} - ${pool.last} left. ${this.#remedy()}`,
      );
    }
  }

  #remedy(): string {
    const minutes = Math.max(0, Math.ceil((this.assumeDeadAfterMs - this.#silentMs) / 60_000));
    const unasked =
      this.assumeDeadAfterMs === 0 ? '' : ` That happens unasked in ${minutes} min, if this half is empty by then.`;
    return `If the partner is really off, ha-partner-down frees its half.${unasked}`;
  }
}
