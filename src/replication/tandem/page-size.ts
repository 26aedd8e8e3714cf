import type { Clock } from '../../runtime/clock.js';
import { MAX_PAGE_LEASES } from './messages.js';

export const LEAST_PAGE_LEASES = 50;

/**
 * How many leases to send at once. A slow line would never carry a full page in time, so pages start small after a
 * failure, and double while they arrive well within their time.
 */
export class PageSize {
  leases: number;
  readonly #most: number;

  constructor(
    syncPageLimit: number,
    private readonly clock: Clock,
  ) {
    this.#most = Math.min(syncPageLimit, MAX_PAGE_LEASES);
    this.leases = this.#most;
  }

  startSmall(): void {
    this.leases = Math.min(LEAST_PAGE_LEASES, this.#most);
  }

  /** Gives what `sending` gives, and learns from how long that takes. */
  async timed<Answer>(sending: Promise<Answer>, timeoutMs: number): Promise<Answer> {
    const beganMs = this.clock.monotonicMs();
    const answer = await sending;
    if (this.clock.monotonicMs() - beganMs < timeoutMs / 4) this.leases = Math.min(2 * this.leases, this.#most);
    return answer;
  }
}
