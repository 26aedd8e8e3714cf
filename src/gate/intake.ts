import type { Query } from '../dhcp/exchange.js';
import type { Clock } from '../runtime/clock.js';

/** libuv reads this many datagrams from a socket in one turn of the event loop. A full turn means a backlog. */
const DATAGRAMS_PER_TURN = 32;
/** New clients still get this many places a turn, so that a flood of other packets cannot shut them out. */
const LEAST_DISCOVERS_PER_TURN = 3;
export const MAX_QUEUED_DISCOVERS = 8192;
/** An older one has been sent again by now, or soon will be. */
export const MAX_QUEUED_MS = 500;

/**
 * Puts new clients last. Left alone, an overload fills the socket's buffer, where the kernel drops renewals and new
 * clients alike. Here DISCOVERs wait until the buffer is empty, and the surplus is shed at little cost.
 */
export class Intake<Message> {
  #discovers: { query: Query<Message>; atMs: number }[] = [];
  #arrivals = 0;
  #isScheduled = false;

  constructor(
    private readonly handOver: (query: Query<Message>) => void,
    private readonly shed: (count: number) => void,
    private readonly clock: Clock,
    private readonly afterTurn: (task: () => void) => void = setImmediate,
  ) {}

  take(query: Query<Message>): void {
    this.#arrivals++;
    this.#schedule();
    if (query.kind !== 'discover') this.handOver(query);
    else if (this.#discovers.length < MAX_QUEUED_DISCOVERS)
      this.#discovers.push({ query, atMs: this.clock.monotonicMs() });
    else this.shed(1);
  }

  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    this.afterTurn(this.#endTurn);
  }

  readonly #endTurn = (): void => {
    const places = this.#arrivals >= DATAGRAMS_PER_TURN ? LEAST_DISCOVERS_PER_TURN : DATAGRAMS_PER_TURN;
    this.#isScheduled = false;
    this.#arrivals = 0;
    const oldestMs = this.clock.monotonicMs() - MAX_QUEUED_MS;
    const firstFresh = this.#discovers.findIndex(({ atMs }) => atMs >= oldestMs);
    // After a stall of our own the newest ones are still served.
    const stale = firstFresh === -1 ? Math.max(0, this.#discovers.length - places) : firstFresh;
    const served = this.#discovers.splice(0, stale + places).slice(stale);
    if (stale > 0) this.shed(stale);
    if (this.#discovers.length > 0) this.#schedule();
    for (const { query } of served) this.handOver(query);
  };
}
