import type { Clock } from './clock.js';

/**
 * A map that forgets. An entry lasts at least `keepMs` after it was set, unless more than half of `limit` others
 * follow it, and there are never more than `limit`. Two generations make forgetting free.
 */
export class RecentMap<Value> {
  #young = new Map<string, Value>();
  #old = new Map<string, Value>();
  #youngSince: number;

  constructor(
    private readonly clock: Clock,
    private readonly limit: number,
    private readonly keepMs: number,
  ) {
    this.#youngSince = clock.monotonicMs();
  }

  get(key: string): Value | undefined {
    return this.#young.get(key) ?? (this.#old.size > 0 ? this.#old.get(key) : undefined);
  }

  set(key: string, value: Value): void {
    const now = this.clock.monotonicMs();
    if (this.#young.size >= this.limit / 2 || now - this.#youngSince >= this.keepMs) {
      this.#old = this.#young;
      this.#young = new Map();
      this.#youngSince = now;
    }
    if (this.#old.size > 0) this.#old.delete(key);
    this.#young.set(key, value);
  }

  delete(key: string): void {
    if (!this.#young.delete(key)) this.#old.delete(key);
  }

  values(): Value[] {
    return [...this.#old.values(), ...this.#young.values()];
  }
}
