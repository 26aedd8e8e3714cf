import type { Query } from '../dhcp/exchange.js';
import { clientKey } from '../leases/lease.js';
import { BusyMap } from '../runtime/busy-map.js';

/** The queries under way, so that a client's retry is not served beside its first try. */
export class HeldQueries {
  size = 0;
  /** By client, as a key with the transaction in it would have to be made and hashed for every query. */
  readonly #byClient = new BusyMap<string, Query<unknown>[]>();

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

  remove(query: Query<unknown>): void {
    const key = clientKey(query.client);
    const held = this.#byClient.get(key) ?? [];
    if (held.length > 1) held.splice(held.indexOf(query), 1);
    else this.#byClient.delete(key);
    this.size--;
  }
}
