import { type Ordinal, ordinalOf } from '../dhcp/address.js';
import type { Client } from '../dhcp/exchange.js';
import type { Clock } from '../runtime/clock.js';
import { RecentMap } from '../runtime/recent-map.js';
import { Signal } from '../runtime/signal.js';
import { leaseOf, type Side } from './binding.js';
import { clientKey, type Lease, sameClient } from './lease.js';
import type { Ledger } from './ledger.js';
import { PoolHalf, type Slot } from './pool-half.js';
import { knownTo, type Pool, SubnetTable } from './subnets.js';
import { standingOf } from './summary.js';

/** How long an offered address is kept from other clients. */
const OFFER_HOLD_MS = 2000;
export const MAX_TRACKED_OFFERS = 65_536;

/** When the partner's half is used: `evenly` keeps about as many addresses free in both halves. */
export type Borrowing = 'never' | 'last-resort' | 'evenly';

export interface PoolUsage {
  subnetId: number;
  pool: Pool;
  /** The primary's half first. `free` leaves out what has ended but awaits the partner's acknowledgement. */
  halves: { size: number; free: number; bound: number }[];
}

interface Offer {
  address: string;
  client: Client;
  /** Its place in the table by client. */
  key: string;
  until: number;
}

const freeIn = (half: PoolHalf): number => half.count('unused') + half.count('settled');

/** Chooses addresses for new clients, and remembers what is on offer. */
export class Allocator {
  borrowing: Borrowing = 'never';
  /** A client went without, although the partner's half may have room. */
  readonly starved = new Signal();
  #subnets = new SubnetTable([]);
  #halves = new Map<Pool, readonly [PoolHalf, PoolHalf]>();
  readonly #offersByAddress: RecentMap<Offer>;
  readonly #offersByClient: RecentMap<Offer>;

  constructor(
    private readonly ledger: Ledger,
    private readonly clock: Clock,
  ) {
    this.#offersByAddress = new RecentMap(clock, MAX_TRACKED_OFFERS, OFFER_HOLD_MS);
    this.#offersByClient = new RecentMap(clock, MAX_TRACKED_OFFERS, OFFER_HOLD_MS);
    ledger.store.changed.listen(({ address, previous, next }) => {
      const slot = next ? standingOf(next) : 'unused';
      if (!previous || standingOf(previous) !== slot) this.#mark(ordinalOf(address), slot);
      if (slot === 'bound') this.#forgetOffer(address);
    });
  }

  get subnets(): SubnetTable {
    return this.#subnets;
  }

  useSubnets(subnets: SubnetTable): void {
    if (subnets === this.#subnets) return;
    const half = (pool: Pool, owner: Side): PoolHalf => new PoolHalf(pool, owner, owner !== this.ledger.side);
    const pools = subnets.all.flatMap((subnet) => subnet.pools);
    this.#subnets = subnets;
    this.#halves = new Map(pools.map((pool) => [pool, [half(pool, 0), half(pool, 1)]]));
    for (const { address } of subnets.all.flatMap((subnet) => subnet.reservations))
      this.#mark(ordinalOf(address), 'reserved');
    this.ledger.store.catalog.forEachOrdinal((ordinal, standing) => this.#mark(ordinal, standing));
  }

  leasesOf(client: Client): Lease[] {
    return this.ledger.store.bindingsOf(client).map(leaseOf);
  }

  holderOf(address: string): Lease | undefined {
    const binding = this.ledger.store.get(address);
    return binding && this.ledger.isHeld(binding) ? binding.lease : undefined;
  }

  mayOffer(address: string, client: Client): boolean {
    const { hwAddress, clientId, duid, iaid } = knownTo(this.#subnets.containing(address), client);
    const prefixLength = this.#subnets.poolOf(address)?.delegatedLength;
    const reserved = this.#subnets.isReservedFor(address, client);
    const verdict = this.ledger.judge({ address, prefixLength, hwAddress, clientId, duid, iaid }, reserved);
    if (verdict === 'extend') return true;
    if (verdict === 'refuse' || (verdict === 'ask' && this.borrowing === 'never')) return false;
    const offer = this.#live(this.#offersByAddress.get(address));
    return reserved || offer === undefined || (sameClient(offer.client, client) && offer.client.iaid === iaid);
  }

  pick(pools: readonly Pool[], client: Client): string | undefined {
    const accept = (address: string): boolean => this.mayOffer(address, client);
    const offered = this.#live(this.#offersByClient.get(this.#offerKey(client, pools[0])))?.address;
    if (offered !== undefined && pools.includes(this.#subnets.poolOf(offered) as Pool) && accept(offered))
      return offered;
    const mayUseOtherHalf = this.borrowing !== 'never' || this.ledger.authority === 'whole-pool';
    for (const pool of pools) {
      const [own, other] = this.#ownAndOther(pool);
      if (!own || !other) continue;
      const address = this.prefersBorrowing(pool)
        ? (other.find(accept) ?? own.find(accept))
        : (own.find(accept) ?? (mayUseOtherHalf ? other.find(accept) : undefined));
      if (address !== undefined) {
        this.noteOffer(address, client);
        return address;
      }
    }
    if (!mayUseOtherHalf && pools.length > 0) this.starved.emit();
    return undefined;
  }

  /** The margin keeps a small lead from sending each server into the other's half. */
  prefersBorrowing(pool: Pool): boolean {
    const [own, other] = this.#ownAndOther(pool);
    if (this.borrowing !== 'evenly' || !own || !other) return false;
    return freeIn(other) - freeIn(own) > 1 + Math.min(32, freeIn(own) >> 5);
  }

  noteOffer(address: string, client: Client): void {
    const { iaid } = client;
    const key = this.#offerKey(client, iaid === undefined ? undefined : this.#subnets.poolOf(address));
    const offer = {
      address,
      client: knownTo(this.#subnets.containing(address), client),
      key,
      until: this.clock.monotonicMs() + OFFER_HOLD_MS,
    };
    this.#offersByAddress.set(address, offer);
    this.#offersByClient.set(key, offer);
  }

  hasOffered(address: string, client: Client): boolean {
    const offer = this.#live(this.#offersByAddress.get(address));
    return offer !== undefined && sameClient(offer.client, client);
  }

  /** The client has chosen another server. */
  withdrawOffer(client: Client): void {
    const offer = this.#offersByClient.get(this.#offerKey(client));
    if (offer) offer.until = 0;
  }

  usage(): PoolUsage[] {
    return this.#subnets.all.flatMap((subnet) =>
      subnet.pools.map((pool) => ({
        subnetId: subnet.id,
        pool,
        halves: (this.#halves.get(pool) ?? []).map((half) => ({
          size: half.size,
          free: freeIn(half),
          bound: half.count('bound'),
        })),
      })),
    );
  }

  /** Clones may share a client id, and a DHCPv6 client may use one IAID for both an address and a prefix. */
  #offerKey(client: Client, pool?: Pool): string {
    const key = client.duid ?? (client.hwAddress || clientKey(client));
    return client.iaid === undefined ? key : `${key} ${client.iaid} ${pool?.delegatedLength}`;
  }

  #forgetOffer(address: string): void {
    const offer = this.#offersByAddress.get(address);
    if (!offer) return;
    this.#offersByAddress.delete(address);
    if (this.#offersByClient.get(offer.key) === offer) this.#offersByClient.delete(offer.key);
  }

  #live(offer: Offer | undefined): Offer | undefined {
    return offer && offer.until > this.clock.monotonicMs() ? offer : undefined;
  }

  #ownAndOther(pool: Pool): (PoolHalf | undefined)[] {
    const halves = this.#halves.get(pool);
    return [halves?.[this.ledger.side], halves?.[1 - this.ledger.side]];
  }

  #mark(ordinal: Ordinal, slot: Slot): void {
    const pool = this.#subnets.poolAt(ordinal);
    const halves = pool && this.#halves.get(pool);
    if (!halves) return;
    for (const half of halves) half.mark(ordinal, slot);
  }
}
