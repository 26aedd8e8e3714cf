import type { Clock } from './clock.js';

/** Tells whether something of this kind is due, which it is once in `periodMs`. The kinds must be few. */
export function oncePer(clock: Clock, periodMs: number): (kind?: string) => boolean {
  const lastMs = new Map<string | undefined, number>();
  return (kind) => {
    const now = clock.monotonicMs();
    if (now - (lastMs.get(kind) ?? Number.NEGATIVE_INFINITY) < periodMs) return false;
    lastMs.set(kind, now);
    return true;
  };
}

/** Calls `act` at most once in `periodMs`, so that a lasting fault does not flood the log. */
export function throttled<Values extends unknown[]>(
  clock: Clock,
  periodMs: number,
  act: (...values: Values) => void,
): (...values: Values) => void {
  const isDue = oncePer(clock, periodMs);
  return (...values) => {
    if (isDue()) act(...values);
  };
}

/** How long a sentence is not said again. */
export const REPEAT_AFTER_MS = 10 * 60 * 1000;
export const MAX_DISTINCT_SENTENCES = 32;

/** Says each sentence once in a period, and only so many, so that a new cause is logged and a lasting one is not. */
export function distinct(clock: Clock, say: (sentence: string) => void): (sentence: string) => void {
  const said = new Map<string, number>();
  return (sentence) => {
    const now = clock.monotonicMs();
    for (const [earlier, atMs] of said) if (now - atMs >= REPEAT_AFTER_MS) said.delete(earlier);
    if (said.has(sentence) || said.size >= MAX_DISTINCT_SENTENCES) return;
    said.set(sentence, now);
    say(sentence);
  };
}
