import { setTimeout as sleep } from 'node:timers/promises';

/** Generous, because a wait ends as soon as its condition holds and the machine may be busy. */
export const PATIENCE_MS = 45_000;
const POLL_MS = 100;

/** Thrown by a probe when further waiting cannot help. */
export class Hopeless extends Error {}

/** Polls until `probe` neither throws nor returns false, null or undefined, and gives its result. */
export async function until(what, probe, { timeoutMs = PATIENCE_MS, pollMs = POLL_MS } = {}) {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    let cause;
    try {
      const result = await probe();
      if (result !== false && result !== null && result !== undefined) return result;
    } catch (error) {
      cause = error;
    }
    if (cause instanceof Hopeless || performance.now() > deadline) {
      throw new Error(`Gave up waiting until ${what}${cause ? `: ${cause.message}` : ''}`, { cause });
    }
    await sleep(pollMs);
  }
}
