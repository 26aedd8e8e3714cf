import { BusyMap } from '../../runtime/busy-map.js';
import { within } from '../../runtime/clock.js';
import { messageOf } from '../../runtime/errors.js';
import type { Runtime } from '../../runtime/runtime.js';

/** Beyond this the oldest query is given up: a server that is so far behind has dropped it. */
export const MAX_PENDING_QUERIES = 8192;

/** Late replies come in a burst, as a server works off its queue after a freeze. */
const LATE_BURST_MS = 500;

/** After a stall of our own, timers fire before the replies that came meanwhile are read. */
const LAST_LOOK_MS = 10;

export interface PendingRules {
  limitMs: number;
  /** How many bits a transaction id has. */
  idBits: number;
  /** The server answers strictly in order, so a reply shows that it has passed over every earlier query. */
  inOrder: boolean;
}

interface Entry<Message> {
  number: number;
  sentAt: number;
  fits(reply: Message): boolean;
  resolve(reply: Message | undefined): void;
}

/** The queries that an outside server has yet to answer, by transaction id, oldest first. */
export class PendingQueries<Message> {
  /** How many queries were ever sent. Each has its place in that count as its number. */
  sent = 0;
  /** The highest number that the server is known to be done with. */
  done = 0;
  readonly #entries = new BusyMap<number, Entry<Message>>();
  #lastLateAt: number | undefined;
  #waiters: { number: number; resolve(): void }[] = [];

  constructor(
    private readonly runtime: Runtime,
    private readonly rules: PendingRules,
  ) {}

  /** The client's own id, unless a pending query has it: then the replies could not be told apart. */
  freeId(wanted: number): number {
    let id = wanted;
    // An odd step reaches every id. It varies, so that many queries with one id do not all walk the same way.
    while (this.#entries.get(id)) id = (id + 0x9e3779b1 + 2 * this.sent) % 2 ** this.rules.idBits;
    return id;
  }

  expect(id: number, fits: (reply: Message) => boolean): Promise<Message | undefined> {
    if (this.#entries.size >= MAX_PENDING_QUERIES) {
      const newestToGo = this.#entries.oldest?.[1].number ?? 0;
      this.#giveUp((entry) => entry.number <= newestToGo);
    }
    return new Promise((resolve) => {
      this.#entries.set(id, { number: ++this.sent, sentAt: this.runtime.clock.monotonicMs(), fits, resolve });
    });
  }

  /** Gives up after `patienceMs`, unless the server is still working through earlier queries. */
  async expectBriefly(id: number, fits: (reply: Message) => boolean, patienceMs: number): Promise<Message | undefined> {
    const { clock } = this.runtime;
    const coming = this.expect(id, fits);
    const number = this.sent;
    for (;;) {
      const doneBefore = this.done;
      const reply = (await within(clock, patienceMs, coming)) ?? (await within(clock, LAST_LOOK_MS, coming));
      if (reply || this.done === doneBefore || this.done >= number) return reply;
    }
  }

  /** Delivers the reply that `read` gives, or counts it as malformed if that throws. */
  receive(server: string, read: () => Message & { xid: number }): void {
    try {
      const reply = read();
      this.deliver(reply.xid, reply);
    } catch (error) {
      this.runtime.counters.add('local-server-malformed-replies');
      this.runtime.log.debug({ reason: messageOf(error) }, `A reply from ${server} could not be read.`);
    }
  }

  deliver(id: number, reply: Message): void {
    const entry = this.#entries.get(id);
    if (!entry?.fits(reply)) {
      this.runtime.counters.add('local-server-unexpected-replies');
      this.#lastLateAt = this.runtime.clock.monotonicMs();
      return;
    }
    this.#entries.delete(id);
    entry.resolve(reply);
    this.passed(entry.number);
  }

  /** The server is done with the query of this number. */
  passed(number: number): void {
    if (this.rules.inOrder) this.#giveUp((entry) => entry.number <= number);
    this.done = Math.max(this.done, number);
    if (this.#waiters.length === 0) return;
    for (const waiter of this.#waiters) if (waiter.number <= this.done) waiter.resolve();
    this.#waiters = this.#waiters.filter((waiter) => waiter.number > this.done);
  }

  /** Resolves once the server has worked through what was sent so far, or after `limitMs`. */
  async caughtUp(limitMs: number): Promise<void> {
    const number = this.sent;
    if (this.done >= number) return;
    await within(this.runtime.clock, limitMs, new Promise<void>((resolve) => this.#waiters.push({ number, resolve })));
    // A query that the server has dropped must delay only one caller.
    if (!this.rules.inOrder) this.passed(number);
  }

  /** The owner calls this often; one sweep is cheaper than a timer for each query. */
  expire(): void {
    const deadline = this.runtime.clock.monotonicMs() - this.rules.limitMs;
    this.#giveUp((entry) => entry.sentAt <= deadline);
  }

  /** True once after replies that nobody waited for any more: the server may have changed leases behind our back. */
  takeLateReplies(): boolean {
    const nowMs = this.runtime.clock.monotonicMs();
    if (this.#lastLateAt === undefined || nowMs - this.#lastLateAt < LATE_BURST_MS) return false;
    this.#lastLateAt = undefined;
    return true;
  }

  abandonAll(): void {
    this.#giveUp(() => true);
    this.passed(this.sent);
  }

  #giveUp(isDue: (entry: Entry<Message>) => boolean): void {
    for (let oldest = this.#entries.oldest; oldest && isDue(oldest[1]); oldest = this.#entries.oldest) {
      const [id, entry] = oldest;
      this.#entries.delete(id);
      this.runtime.counters.add('local-server-unanswered-queries');
      entry.resolve(undefined);
    }
  }
}
