import { type ServicePolicy, scopeOf } from '../../statecharts/policy.js';
import type { Query } from '../dhcp/exchange.js';
import { type Allocator, OFFER_LIFETIME_MS } from '../leases/allocation/allocator.js';
import { clientKey } from '../leases/lease.js';
import type { LeaseStore } from '../leases/store/store.js';
import type { Clock } from '../runtime/clock.js';
import { RecentMap } from '../runtime/recent-map.js';
import { Signal } from '../runtime/signal.js';
import { MAX_PATHS } from './pending-queries.js';

export const MAX_WAITING_CLIENTS = 16_384;
/** Longer than the 64 seconds to which RFC 2131 lets a client back off. */
const RETRY_GAP_MS = 70_000;
/** At a takeover, queries this recent are answered without waiting for their clients to ask again. */
const REPLAY_WINDOW_MS = 1500;
/** No client asks again sooner than this, but a network may repeat a packet. */
const LEAST_RETRY_MS = 100;

/** `refuse`: the client is waiting for a server that is gone, and should start again. */
export type Decision = 'serve' | 'refuse' | 'drop';

interface Waiting<Message> {
  query: Query<Message>;
  firstMs: number;
  lastMs: number;
  /** The ways by which its queries have come. Only a second one by the same way is a retry. */
  paths: string[];
  hasRetried: boolean;
  /** The store's last change when the wait began. A later binding shows that the client was served. */
  change: number;
}

const choosesAbsent = ({ selecting, serverId = '' }: Query<unknown>, { absentServerIds }: ServicePolicy): boolean =>
  selecting && absentServerIds.includes(serverId);

/** Decides which queries are this node's to answer, and remembers the clients that it leaves to the partner. */
export class Admission<Message> {
  /** A query of the partner's was left to it. `waitedMs` is the longer of the client's count and ours. */
  readonly leftToPartner = new Signal<[query: Query<Message>, waitedMs: number]>();
  /** A client has taken up an offer of the partner's while that is out of reach. */
  readonly partnerChosen = new Signal();
  readonly #waiting: RecentMap<Waiting<Message>>;
  /** Since when the partner has answered no clients, as far as this node can tell. */
  #absentSinceMs: number | undefined;

  constructor(
    private readonly store: LeaseStore,
    private readonly allocator: Allocator,
    private readonly clock: Clock,
  ) {
    this.#waiting = new RecentMap(clock, MAX_WAITING_CLIENTS, RETRY_GAP_MS);
  }

  notePartner({ absentServerIds }: ServicePolicy): void {
    this.#absentSinceMs = absentServerIds.length > 0 ? (this.#absentSinceMs ?? this.clock.monotonicMs()) : undefined;
  }

  decide(query: Query<Message>, policy: ServicePolicy): Decision {
    const decision = this.#decideByScope(query, policy);
    if (decision === 'serve') this.#waiting.delete(clientKey(query.client));
    if (decision === 'serve' || query.kind === 'release' || query.kind === 'decline') return decision;

    const waiting = this.#noteWaiting(query);
    if (query.recipient === 'another') {
      this.allocator.withdrawOffer(query.client, query.addresses);
      if (choosesAbsent(query, policy) && waiting.lastMs === waiting.firstMs) this.partnerChosen.emit();
      return this.#decideByScope(query, policy, waiting);
    }
    if (!policy.serving || policy.draining) return 'drop';
    const waitedMs = Math.max(query.waitedMs, waiting.lastMs - waiting.firstMs);
    this.leftToPartner.emit(query, waitedMs);
    return policy.servesOutOfScope && policy.autoFailover && waitedMs > policy.maxAckDelayMs ? 'serve' : 'drop';
  }

  /** The recent queries that a new policy makes ours, if their clients still seem to be waiting. */
  takeOver(policy: ServicePolicy): [Query<Message>, Decision][] {
    const since = this.clock.monotonicMs() - REPLAY_WINDOW_MS;
    const taken: [Query<Message>, Decision][] = [];
    for (const waiting of this.#waiting.values()) {
      if (waiting.lastMs < since) continue;
      const decision = this.#decideByScope(waiting.query, policy, waiting);
      if (decision === 'drop' || this.#wasServed(waiting)) continue;
      this.#waiting.delete(clientKey(waiting.query.client));
      taken.push([waiting.query, decision]);
    }
    return taken;
  }

  #decideByScope(query: Query<Message>, policy: ServicePolicy, waiting?: Waiting<Message>): Decision {
    // An offer made before this node stopped serving still stands.
    const takesOurOffer =
      query.selecting &&
      query.recipient !== 'another' &&
      query.addresses.some((address) => this.allocator.hasOffered(address, query.client));
    if (takesOurOffer && policy.servesOutOfScope) return 'serve';
    if (!policy.serving || (policy.draining && query.kind === 'discover')) return 'drop';
    const isInScope = query.bucket === undefined || policy.scopes.includes(scopeOf(policy, query.bucket));
    if (query.recipient !== 'another')
      return isInScope || (query.recipient === 'us' && policy.servesOutOfScope) ? 'serve' : 'drop';
    // An offer that is taken up much later shows that the partner is running, though out of reach.
    const lastOfferMs = (this.#absentSinceMs ?? 0) + OFFER_LIFETIME_MS;
    const isStranded = waiting?.hasRetried && waiting.firstMs <= lastOfferMs && choosesAbsent(query, policy);
    return isStranded && isInScope && policy.servesOutOfScope ? 'refuse' : 'drop';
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
      // The answer to an INFORM or a choice of server may leave no trace here, so only the transaction shows a retry.
      ((query.kind !== 'other' && !query.selecting) || before.query.transactionId === query.transactionId) &&
      !(before.query.transactionId !== query.transactionId && this.#wasServed(before));
    const waiting: Waiting<Message> = goesOn
      ? before
      : { query, firstMs: now, lastMs: now, paths: [], hasRetried: false, change: this.store.metadata.lastChange };
    if (waiting.paths.includes(query.path)) waiting.hasRetried ||= now - waiting.firstMs >= LEAST_RETRY_MS;
    else if (waiting.paths.length < MAX_PATHS) waiting.paths.push(query.path);
    waiting.query = query;
    waiting.lastMs = now;
    this.#waiting.set(key, waiting);
    return waiting;
  }

  #wasServed({ query, change, hasRetried }: Waiting<Message>): boolean {
    const isBound = this.store.bindingsOf(query.client).some((binding) => binding.change > change);
    // The partner may have died between sending us the lease and sending the client its ACK.
    return isBound && (!hasRetried || query.kind === 'discover');
  }
}
