import type { Family } from '../dhcp/address.js';
import type { Query } from '../dhcp/exchange.js';
import type { Clock } from '../runtime/clock.js';
import type { Runtime } from '../runtime/runtime.js';
import { maxDatagramsPerTurn } from '../sockets/datagram-socket.js';

/** Few enough that heartbeats and the partner's answers get their turn in between. */
const DISCOVERS_PER_TURN = 64;
/** Under a backlog new clients still get this share of a turn, so that a flood of other packets cannot shut them out. */
const LEAST_SHARE = 1 / 16;
export const MAX_QUEUED_DISCOVERS = 8192;
/** Once some have waited in vain, a long queue only makes everyone late. This holds until it has run empty. */
export const MAX_QUEUED_IN_OVERLOAD = 256;
/** An older one has been sent again by now, or soon will be. */
export const MAX_QUEUED_MS = 500;

interface IntakeParts<Message> {
  handOver(query: Query<Message>): void;
  /** Whoever is handed the queries has no room for a new client. */
  isFull?: (() => boolean) | undefined;
  shed(count: number): void;
  /** As many datagrams as one socket can bring in a turn of the event loop. That many count as a backlog. */
  fullTurn: number;
  clock: Clock;
  afterTurn?(task: () => void): void;
}

/**
 * Puts new clients last. Left alone, an overload fills the socket's buffer, where the kernel drops renewals and new
 * clients alike. Here DISCOVERs wait until the buffer is empty, and the surplus is shed at little cost.
 */
export class Intake<Message> {
  #discovers: { query: Query<Message>; atMs: number }[] = [];
  #limit = MAX_QUEUED_DISCOVERS;
  #arrivals = 0;
  #isScheduled = false;

  constructor(private readonly parts: IntakeParts<Message>) {}

  /** Gives whether it did. The DISCOVER then need not even be read. */
  shedDiscoverIfFull(): boolean {
    if (this.#discovers.length < this.#limit && !this.parts.isFull?.()) return false;
    this.#noteArrival();
    this.parts.shed(1);
    return true;
  }

  take(query: Query<Message>): void {
    if (query.kind === 'discover' && this.shedDiscoverIfFull()) return;
    this.#noteArrival();
    if (query.kind === 'discover') this.#discovers.push({ query, atMs: this.parts.clock.monotonicMs() });
    else this.parts.handOver(query);
  }

  #noteArrival(): void {
    this.#arrivals++;
    this.#schedule();
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    (this.parts.afterTurn ?? setImmediate)(this.#endTurn);
  }

  readonly #endTurn = (): void => {
    const { fullTurn } = this.parts;
    const places = this.#arrivals >= fullTurn ? fullTurn * LEAST_SHARE : Math.min(fullTurn, DISCOVERS_PER_TURN);
    this.#isScheduled = false;
    this.#arrivals = 0;
    const oldestMs = this.parts.clock.monotonicMs() - MAX_QUEUED_MS;
    const firstFresh = this.#discovers.findIndex(({ atMs }) => atMs >= oldestMs);
    // After a stall of our own the newest ones are still served.
    const stale = firstFresh === -1 ? Math.max(0, this.#discovers.length - places) : firstFresh;
    const served = this.#discovers.splice(0, stale + places).slice(stale);
    if (stale > 0) {
      this.parts.shed(stale);
      this.#limit = MAX_QUEUED_IN_OVERLOAD;
    }
    if (this.#discovers.length > 0) this.#schedule();
    else this.#limit = MAX_QUEUED_DISCOVERS;
    for (const { query } of served) this.parts.handOver(query);
  };
}

export function portIntake<Message>(
  family: Family,
  { clock, counters }: Runtime,
  taker: Pick<IntakeParts<Message>, 'handOver' | 'isFull'>,
): Intake<Message> {
  const counter = `pkt${family}-shed`;
  return new Intake({
    ...taker,
    clock,
    shed: (count) => counters.add(counter, count),
    fullTurn: maxDatagramsPerTurn(family),
  });
}
