import { afterEach, beforeEach, vi } from 'vitest';
import { systemClock } from '../../../../src/runtime/clock.js';
import { Counters, silentLog } from '../../../../src/runtime/runtime.js';

export const newRuntime = () => ({ clock: systemClock, log: silentLog, counters: new Counters() });

export function useSimulatedTime() {
  beforeEach(() => vi.useFakeTimers());
  afterEach(() => vi.useRealTimers());
}

export const pass = (ms) => vi.advanceTimersByTimeAsync(ms);

/** Starts a watch, and notes each restart and each time that it reports an unhealthy server. */
export function observe(watch) {
  const seen = { restarts: 0, alarms: 0 };
  watch.start({ changed: () => watch.health.current.healthy || seen.alarms++, restarted: () => seen.restarts++ });
  return seen;
}
