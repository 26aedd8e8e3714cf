import type { Clock } from '../../runtime/clock.js';
import type { PendingQueries } from '../relay/pending.js';

/** Kea's queue for its threads holds 64 queries by default, and its socket about 150. It drops the rest unread. */
export const WINDOW_QUERIES = 48;
/** Kea answers some queries with silence, so after this long without a reply the next ones go anyway. */
export const STALL_MS = 25;
/** A client has sent its query again by then. */
export const MAX_WAIT_MS = 3000;

/** New clients get one place in so many, so that a flood of other queries cannot shut them out. */
export const PLACES_PER_NEW_CLIENT = 8;

/** One of the two is called, and must not throw. */
interface Turn {
  send(): void;
  giveUp(): void;
}

type Queue = { turn: Turn; sinceMs: number }[];

/**
 * Hands Kea a burst no faster than it reads it, and clients with leases first. The gate limits how many can wait, and
 * the queue moves on even if Kea answers nothing.
 */
export class SendWindow {
  readonly #urgent: Queue = [];
  readonly #newClients: Queue = [];
  /** Queries up to this number are taken to get no reply, and no longer count against the window. */
  #writtenOff = 0;
  #places = 0;
  #timer: unknown;
  #isAdvanceDue = false;

  constructor(
    private readonly progress: Pick<PendingQueries<unknown>, 'sent' | 'done'>,
    private readonly clock: Clock,
    private readonly afterTurn: (task: () => void) => void = setImmediate,
  ) {}

  /** A query may go at once. */
  get isOpen(): boolean {
    return this.#hasRoom && !this.#hasWaiters;
  }

  get #hasWaiters(): boolean {
    return this.#urgent.length + this.#newClients.length > 0;
  }

  get #hasRoom(): boolean {
    const { sent, done } = this.progress;
    return sent - Math.max(done, this.#writtenOff) < WINDOW_QUERIES;
  }

  wait(turn: Turn, isNewClient: boolean): void {
    (isNewClient ? this.#newClients : this.#urgent).push({ turn, sinceMs: this.clock.monotonicMs() });
    this.#watchForStall();
  }

  /**
   * The next queries go when this turn of the event loop ends. If each reply let one go at once, the replies would never
   * run out, and the partner's answers would wait for all of them.
   */
  noteReply(): void {
    if (this.#isAdvanceDue || !this.#hasWaiters) return;
    this.#isAdvanceDue = true;
    this.afterTurn(() => {
      this.#isAdvanceDue = false;
      this.#advance();
    });
  }

  /** Calls everyone who waits, so that they find the channel closed. */
  close(): void {
    this.clock.clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const { turn } of [...this.#urgent.splice(0), ...this.#newClients.splice(0)]) turn.send();
  }

  #advance(): void {
    const oldestMs = this.clock.monotonicMs() - MAX_WAIT_MS;
    for (const queue of [this.#urgent, this.#newClients]) {
      while (queue[0] && queue[0].sinceMs <= oldestMs) queue.shift()?.turn.giveUp();
    }
    while (this.#hasRoom && this.#hasWaiters) {
      const first = ++this.#places % PLACES_PER_NEW_CLIENT === 0 ? this.#newClients : this.#urgent;
      (first.shift() ?? this.#urgent.shift() ?? this.#newClients.shift())?.turn.send();
    }
  }

  #watchForStall(): void {
    if (this.#timer !== undefined) return;
    const { done } = this.progress;
    this.#timer = this.clock.setTimeout(() => {
      this.#timer = undefined;
      if (this.progress.done === done) this.#writtenOff = this.progress.sent;
      this.#advance();
      if (this.#hasWaiters) this.#watchForStall();
    }, STALL_MS);
  }
}
