/** Time as a node sees it. Handed in, so that the simulator can run the production code. */
export interface Clock {
  /** Unix milliseconds. May jump. */
  wallMs(): number;
  /** Milliseconds from an arbitrary start. Never jumps. */
  monotonicMs(): number;
  setTimeout(callback: () => void, delayMs: number): unknown;
  clearTimeout(timer: unknown): void;
}

export const systemClock: Clock = {
  wallMs: () => Date.now(),
  monotonicMs: () => performance.now(),
  setTimeout: (callback, delayMs) => setTimeout(callback, Math.min(delayMs, 2 ** 31 - 1)),
  clearTimeout: (timer) => clearTimeout(timer as NodeJS.Timeout),
};

export const sleep = (clock: Clock, delayMs: number): Promise<void> =>
  new Promise((resolve) => clock.setTimeout(resolve, delayMs));

/** Calls `task` every `periodMs` until the returned function is called. */
export function every(clock: Clock, periodMs: number, task: () => void): () => void {
  const tick = (): void => {
    timer = clock.setTimeout(tick, periodMs);
    task();
  };
  let timer = clock.setTimeout(tick, periodMs);
  return () => clock.clearTimeout(timer);
}

/** What `work` gives, or undefined once `limitMs` has passed. The work itself goes on. */
export function within<T>(clock: Clock, limitMs: number, work: Promise<T>): Promise<T | undefined> {
  return new Promise((resolve, reject) => {
    const timer = clock.setTimeout(() => resolve(undefined), limitMs);
    work.then(resolve, reject).finally(() => clock.clearTimeout(timer));
  });
}
