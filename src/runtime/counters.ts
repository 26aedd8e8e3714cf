/** Running totals since start, named as Kea names its statistics (`pkt4-parse-failed`). */
export class Counters {
  readonly #totals = new Map<string, number>();

  add(name: string, amount = 1): void {
    this.#totals.set(name, this.get(name) + amount);
  }

  get(name: string): number {
    return this.#totals.get(name) ?? 0;
  }

  all(): Record<string, number> {
    return Object.fromEntries(this.#totals);
  }
}
