/** Running totals since start, named as Kea names its statistics (`pkt4-parse-failed`). */
export class Counters {
  readonly #totals = new Map<string, { total: number }>();

  add(name: string, amount = 1): void {
    const counter = this.#totals.get(name);
    if (counter) counter.total += amount;
    else this.#totals.set(name, { total: amount });
  }

  get(name: string): number {
    return this.#totals.get(name)?.total ?? 0;
  }

  all(): Record<string, number> {
    return Object.fromEntries(Array.from(this.#totals, ([name, { total }]) => [name, total]));
  }
}
