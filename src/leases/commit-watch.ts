import type { Clock } from '../runtime/clock.js';

export const SLOW_COMMIT_MS = 1000;
/** Counted in steps, so that a frozen process does not blame its disk. */
const STEPS = 4;

/** Calls `slow` once a commit has taken too long. Gives a function to call when it ends, which says if it did. */
export function watchCommit(clock: Clock, slow: () => void): () => boolean {
  let steps = 0;
  const step = (): void => {
    if (++steps === STEPS) slow();
    else timer = clock.setTimeout(step, SLOW_COMMIT_MS / STEPS);
  };
  let timer = clock.setTimeout(step, SLOW_COMMIT_MS / STEPS);
  return () => {
    clock.clearTimeout(timer);
    return steps === STEPS;
  };
}
