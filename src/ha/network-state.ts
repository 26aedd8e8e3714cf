import type { Clock } from '../runtime/clock.js';
import { Signal } from '../runtime/signal.js';

export const USER_ORIGIN = 1;
export const MAX_ORIGINS = 256;

/** Kea's `dhcp-disable`: clients get no answer while any origin has disabled them. One enable undoes many disables. */
export class NetworkState {
  readonly changed = new Signal();
  readonly #timers = new Map<number, unknown>();

  constructor(private readonly clock: Clock) {}

  get origins(): number[] {
    return [...this.#timers.keys()];
  }

  get isDisabled(): boolean {
    return this.#timers.size > 0;
  }

  has(origin: number): boolean {
    return this.#timers.has(origin);
  }

  disable(origin: number, maxPeriodSeconds?: number): void {
    this.clock.clearTimeout(this.#timers.get(origin));
    const lift = (): void => this.enable(origin);
    this.#timers.set(origin, maxPeriodSeconds ? this.clock.setTimeout(lift, maxPeriodSeconds * 1000) : undefined);
    this.changed.emit();
  }

  enable(origin: number): void {
    this.clock.clearTimeout(this.#timers.get(origin));
    if (this.#timers.delete(origin)) this.changed.emit();
  }

  stop(): void {
    for (const timer of this.#timers.values()) this.clock.clearTimeout(timer);
  }
}
