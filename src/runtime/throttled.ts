import type { Clock } from './clock.js';

/** Calls `act` at most once in `periodMs`, so that a lasting fault does not flood the log. */
export function throttled<Values extends unknown[]>(
  clock: Clock,
  periodMs: number,
  act: (...values: Values) => void,
): (...values: Values) => void {
  let lastMs = Number.NEGATIVE_INFINITY;
  return (...values) => {
    const now = clock.monotonicMs();
    if (now - lastMs < periodMs) return;
    lastMs = now;
    act(...values);
  };
}
