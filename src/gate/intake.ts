import type { Query } from '../dhcp/exchange.js';

/** libuv reads this many datagrams from a socket in one turn of the event loop. A full turn means a backlog. */
const DATAGRAMS_PER_TURN = 32;
/** New clients still get this many places a turn, so that a flood of other packets cannot shut them out. */
const LEAST_DISCOVERS_PER_TURN = 3;
export const MAX_QUEUED_DISCOVERS = 1024;

/**
 * Puts new clients last. Left alone, an overload fills the socket's buffer, where the kernel drops renewals and new
 * clients alike. Here DISCOVERs wait until the buffer is empty, and the surplus is shed at little cost.
 */
export class Intake<Message> {
  #discovers: Query<Message>[] = [];
  #arrivals = 0;
  #isScheduled = false;

  constructor(
    private readonly handOver: (query: Query<Message>) => void,
    private readonly shed: () => void,
    private readonly afterTurn: (task: () => void) => void = setImmediate,
  ) {}

  take(query: Query<Message>): void {
    this.#arrivals++;
    this.#schedule();
    if (query.kind !== 'discover') this.handOver(query);
    else if (this.#discovers.length < MAX_QUEUED_DISCOVERS) this.#discovers.push(query);
    else this.shed();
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
    const served = this.#discovers.splice(0, places);
    if (this.#discovers.length > 0) this.#schedule();
    for (const query of served) this.handOver(query);
  };
}
