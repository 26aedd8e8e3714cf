import type { Client, Query } from '../dhcp/exchange.js';
import type { Binding } from '../leases/binding.js';
import { clientKey } from '../leases/lease.js';
import { type BindingRules, STAMPS_PER_MS } from '../leases/rules/binding-rules.js';
import type { Clock } from '../runtime/clock.js';
import { RecentMap } from '../runtime/recent-map.js';

const MAX_REMEMBERED_REQUESTS = 16_384;
/** A lease recorded longer than this after a request that we saw was asked for again, out of our sight. */
const REQUEST_MEMORY_MS = 60_000;

/**
 * Tells which of a client's leases it is using. It may have two: a server that crashes or stalls records a lease whose
 * ACK comes too late, and the client takes another. The later record can then be either, but the later request is the
 * one that counts, and the gate sees requests to both servers.
 */
export class CurrentAddress {
  readonly #requestedAtMs: RecentMap<number>;
  readonly #lastAskers: RecentMap<Client>;

  constructor(
    private readonly rules: BindingRules,
    private readonly clock: Clock,
  ) {
    this.#requestedAtMs = new RecentMap(clock, MAX_REMEMBERED_REQUESTS, REQUEST_MEMORY_MS);
    this.#lastAskers = new RecentMap(clock, MAX_REMEMBERED_REQUESTS, REQUEST_MEMORY_MS);
  }

  /** Gives the address if the request settles a choice between several leases. */
  noteRequest({ client, addresses: [address] }: Query<unknown>): string | undefined {
    if (address === undefined) return undefined;
    this.#requestedAtMs.set(`${clientKey(client)} ${address}`, this.clock.wallMs());
    this.#lastAskers.set(address, client);
    const held = this.#heldBy(client);
    return held.length > 1 && held.some(({ lease }) => lease.address === address) ? address : undefined;
  }

  of(client: Client): string | undefined {
    const latestFirst = (a: Binding, b: Binding): number =>
      this.#wantedAtMs(b) - this.#wantedAtMs(a) || a.lease.address.localeCompare(b.lease.address);
    return this.#heldBy(client).sort(latestFirst)[0]?.lease.address;
  }

  /** The lease that the server may have dropped in granting `address`, which the gate has then withheld. */
  displacedBy(address: string): string | undefined {
    const client = this.#lastAskers.get(address);
    return client && this.of(client);
  }

  #heldBy(client: Client): Binding[] {
    return this.rules.store.bindingsOf(client).filter((binding) => this.rules.isHeld(binding));
  }

  #wantedAtMs({ lease, stamp }: Binding): number {
    const recordedAtMs = stamp / STAMPS_PER_MS;
    const requestedAtMs = this.#requestedAtMs.get(`${clientKey(lease)} ${lease.address}`) ?? 0;
    return requestedAtMs > recordedAtMs - REQUEST_MEMORY_MS ? requestedAtMs : recordedAtMs;
  }
}
