import type { Clock } from './clock.js';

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

type Write = (fields: object, sentence: string) => void;

/** The part of pino that the product uses. Text from clients goes in `fields`, never in the sentence. */
export interface Log {
  debug: Write;
  info: Write;
  warn: Write;
  error: Write;
}

const discard: Write = () => {};

export const silentLog: Log = { debug: discard, info: discard, warn: discard, error: discard };

/** What every part of a node is handed. */
export interface Runtime {
  clock: Clock;
  log: Log;
  counters: Counters;
}
