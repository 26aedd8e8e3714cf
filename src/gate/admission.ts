import type { Query } from '../dhcp/exchange.js';
import type { Allocator } from '../leases/allocator.js';
import { clientKey } from '../leases/lease.js';
import type { LeaseStore } from '../leases/store.js';
import type { Clock } from '../runtime/clock.js';
import { RecentMap } from '../runtime/recent-map.js';
import { Signal } from '../runtime/signal.js';
import { type Orders, scopeOf } from './orders.js';

export const MAX_WAITING_CLIENTS = 16_384;
/** Longer than the 64 seconds to which RFC 2131 lets a client back off. */
const RETRY_GAP_MS = 70_000;
/** At a takeover, queries this recent are answered without waiting for their clients to ask again. */
const REPLAY_WINDOW_MS = 1500;

/** `refuse`: the client is waiting for a server that is gone, and should start again. */
export type Decision = 'serve' | 'refuse' | 'drop';

interface Waiting<Message> {
  query: Query<Message>;
  firstMs: number;
  lastMs: number;
  /** The store's last change when the wait began. A later binding shows that the client was served. */
  change: number;
}

/** Decides which queries are this node's to answer, and remembers the clients that it leaves to the partner. */
export class Admission<Message> {
  /** A query of the partner's was left to it. `waitedMs` is the longer of the client's count and ours. */
  readonly leftToPartner = new Signal<[query: Query<Message>, waitedMs: number]>();
  readonly #waiting: RecentMap<Waiting<Message>>;

  constructor(
    private readonly store: LeaseStore,
    private readonly allocator: Allocator,
    private readonly clock: Clock,
  ) {
    this.#waiting = new RecentMap(clock, MAX_WAITING_CLIENTS, RETRY_GAP_MS);
  }

  decide(query: Query<Message>, orders: Orders): Decision {
    const decision = this.#decideByScope(query, orders, false);
    if (decision === 'serve') this.#waiting.delete(clientKey(query.client));
    if (decision === 'serve' || query.kind === 'release' || query.kind === 'decline') return decision;

    const { firstMs, lastMs } = this.#noteWaiting(query);
    if (query.recipient === 'another') {
      this.allocator.withdrawOffer(query.client);
      return this.#decideByScope(query, orders, lastMs > firstMs);
    }
    if (!orders.serving || orders.draining) return 'drop';
    const waitedMs = Math.max(query.waitedMs, lastMs - firstMs);
    this.leftToPartner.emit(query, waitedMs);
    return orders.mayOverstep && orders.mayRescue && waitedMs > orders.maxAckDelayMs ? 'serve' : 'drop';
  }

  /** The recent queries that new orders make ours, if their clients still seem to be waiting. */
  takeOver(orders: Orders): [Query<Message>, Decision][] {
    const since = this.clock.monotonicMs() - REPLAY_WINDOW_MS;
    const taken: [Query<Message>, Decision][] = [];
    for (const waiting of this.#waiting.values()) {
      if (waiting.lastMs < since) continue;
      const decision = this.#decideByScope(waiting.query, orders, waiting.lastMs > waiting.firstMs);
      if (decision === 'drop' || this.#wasServed(waiting)) continue;
      this.#waiting.delete(clientKey(waiting.query.client));
      taken.push([waiting.query, decision]);
    }
    return taken;
  }

  #decideByScope(query: Query<Message>, orders: Orders, isRetry: boolean): Decision {
    // An offer made before this node stopped serving still stands.
    const takesOurOffer =
      query.selecting &&
      query.recipient !== 'another' &&
      query.addresses.some((address) => this.allocator.hasOffered(address, query.client));
    if (takesOurOffer && orders.mayOverstep) return 'serve';
    if (!orders.serving || (orders.draining && query.kind === 'discover')) return 'drop';
    const isInScope = query.bucket === undefined || orders.scopes.includes(scopeOf(orders, query.bucket));
    if (query.recipient !== 'another')
      return isInScope || (query.recipient === 'us' && orders.mayOverstep) ? 'serve' : 'drop';
    const isStranded = query.selecting && isRetry && orders.absentServerIds.includes(query.serverId ?? '');
    return isStranded && isInScope && orders.mayOverstep ? 'refuse' : 'drop';
  }

  #noteWaiting(query: Query<Message>): Waiting<Message> {
    const key = clientKey(query.client);
    const now = this.clock.monotonicMs();
    const before = this.#waiting.get(key);
    const goesOn =
      before !== undefined &&
      before.query.kind === query.kind &&
      before.query.serverId === query.serverId &&
      now - before.lastMs < RETRY_GAP_MS &&
      // The answer to an INFORM leaves no trace here, so only its transaction shows a retry.
      (query.kind !== 'other' || before.query.transactionId === query.transactionId) &&
      !(before.query.transactionId !== query.transactionId && this.#wasServed(before));
    const waiting = goesOn
      ? { ...before, query, lastMs: now }
      : { query, firstMs: now, lastMs: now, change: this.store.facts.lastChange };
    this.#waiting.set(key, waiting);
    return waiting;
  }

  #wasServed({ query, change, firstMs, lastMs }: Waiting<Message>): boolean {
    const isBound = this.store.bindingsOf(query.client).some((binding) => binding.change > change);
    // The partner may have died between sending us the lease and sending the client its ACK.
    return isBound && (lastMs === firstMs || query.kind === 'discover');
  }
}
