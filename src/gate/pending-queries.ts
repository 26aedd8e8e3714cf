import type { Query } from '../dhcp/exchange.js';
import { clientKey } from '../leases/lease.js';
import { BusyMap } from '../runtime/busy-map.js';

/** How many relays of one link are answered for one query. */
export const MAX_PATHS = 8;

/** The queries under way, so that a client's retry is not served beside its first try. */
export class PendingQueries<Message> {
  size = 0;
  /** By client, as a key with the transaction in it would have to be made and hashed for every query. */
  readonly #byClient = new BusyMap<string, Query<Message>[]>();
  readonly #overtaken = new WeakSet<Query<Message>>();
  readonly #copies = new WeakMap<Query<Message>, Query<Message>[]>();

  constructor(private readonly isSameLink: (one: Query<Message>, other: Query<Message>) => boolean) {}

  /** Whether the query is under way already. If this copy came by another path, it shares the reply. */
  join(query: Query<Message>): boolean {
    const { client, kind, transactionId, path } = query;
    const first = this.#byClient
      .get(clientKey(client))
      ?.find(
        (pending) =>
          pending.kind === kind && pending.transactionId === transactionId && this.isSameLink(pending, query),
      );
    if (!first) return false;
    const copies = this.copiesOf(first);
    if (copies.length < MAX_PATHS && copies.every((copy) => copy.path !== path))
      this.#copies.set(first, [...copies, query]);
    return true;
  }

  /** The query itself, and its copies from other relays. */
  copiesOf(query: Query<Message>): Query<Message>[] {
    return this.#copies.get(query) ?? [query];
  }

  add(query: Query<Message>): void {
    const key = clientKey(query.client);
    const pending = this.#byClient.get(key);
    if (pending) pending.push(query);
    else this.#byClient.set(key, [query]);
    this.size++;
  }

  /** Marks the client's earlier queries for the addresses that it now gives up. */
  overtakeBy(ending: Query<Message>): void {
    for (const pending of this.#byClient.get(clientKey(ending.client)) ?? []) {
      if (pending.addresses.some((address) => ending.addresses.includes(address))) this.#overtaken.add(pending);
    }
  }

  isOvertaken(query: Query<Message>): boolean {
    return this.#overtaken.has(query);
  }

  remove(query: Query<Message>): void {
    const key = clientKey(query.client);
    const pending = this.#byClient.get(key) ?? [];
    if (pending.length > 1) pending.splice(pending.indexOf(query), 1);
    else this.#byClient.delete(key);
    this.size--;
  }
}
