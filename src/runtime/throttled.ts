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
