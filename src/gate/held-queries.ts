import type { Query } from '../dhcp/exchange.js';
import { clientKey } from '../leases/lease.js';
import { BusyMap } from '../runtime/busy-map.js';

/** The queries under way, so that a client's retry is not served beside its first try. */
export class HeldQueries {
  size = 0;
  /** By client, as a key with the transaction in it would have to be made and hashed for every query. */
  readonly #byClient = new BusyMap<string, Query<unknown>[]>();
  readonly #overtaken = new WeakSet<Query<unknown>>();

  has({ client, kind, transactionId }: Query<unknown>): boolean {
    const held = this.#byClient.get(clientKey(client));
    return held?.some((other) => other.kind === kind && other.transactionId === transactionId) ?? false;
  }

  add(query: Query<unknown>): void {
    const key = clientKey(query.client);
    const held = this.#byClient.get(key);
    if (held) held.push(query);
    else this.#byClient.set(key, [query]);
    this.size++;
  }

  /** Marks the client's earlier queries for the addresses that it now gives up. */
  overtakeBy(ending: Query<unknown>): void {
    for (const held of this.#byClient.get(clientKey(ending.client)) ?? []) {
      if (held.addresses.some((address) => ending.addresses.includes(address))) this.#overtaken.add(held);
    }
  }

  isOvertaken(query: Query<unknown>): boolean {
    return this.#overtaken.has(query);
  }

  remove(query: Query<unknown>): void {
    const key = clientKey(query.client);
    const held = this.#byClient.get(key) ?? [];
    if (held.length > 1) held.splice(held.indexOf(query), 1);
    else this.#byClient.delete(key);
    this.size--;
  }
}
