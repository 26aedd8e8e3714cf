import type { Borrowing } from '../../../statecharts/policy.js';
import { type Ordinal, ordinalOf } from '../../dhcp/address.js';
import type { Client } from '../../dhcp/exchange.js';
import type { Clock } from '../../runtime/clock.js';
import { RecentMap } from '../../runtime/recent-map.js';
import { Signal } from '../../runtime/signal.js';
import { leaseOf, ownerOf, type Side } from '../binding.js';
import { clientKey, type Lease, sameClient } from '../lease.js';
import type { BindingRules, Candidate } from '../rules/binding-rules.js';
import { standingOf } from '../store/summary.js';
import { knownTo, type Pool, SubnetTable } from '../subnets.js';
import { PoolHalf, type Slot } from './pool-half.js';

/** How long an offered address is kept from other clients. */
export const OFFER_LIFETIME_MS = 2000;
/** The same for an offer of the partner's, whose claim may have a slow link to cross. */
const PARTNERS_OFFER_LIFETIME_MS = 6000;
export const MAX_TRACKED_OFFERS = 65_536;

export interface PoolUsage {
  subnetId: number;
  pool: Pool;
  /** The primary's half first. `free` leaves out what has ended but awaits the partner's acknowledgement. */
  halves: { size: number; free: number; bound: number }[];
}

interface Offer {
  address: string;
  client: Client;
  /** Its place in the table by client. Empty unless this node made the offer. */
  key: string;
  until: number;
}

/** Matches no client. */
const NOBODY: Client = { hwAddress: '' };

const freeIn = (half: PoolHalf): number => half.count('unused') + half.count('settled');

/** Chooses addresses for new clients, and remembers what is on offer. */
export class Allocator {
  borrowing: Borrowing = 'never';
  /** The addresses of the servers themselves, which a pool may cover by mistake. */
  peerAddresses: ReadonlySet<string> = new Set();
  /** A client went without, although the partner's half of these pools may have room. */
  readonly starved = new Signal<[readonly Pool[]]>();
  #subnets = new SubnetTable([]);
  #halves = new Map<Pool, readonly [PoolHalf, PoolHalf]>();
  /** After the partner has refused an address, asking for another would keep the client waiting as long again. */
  #ownFirstUntilMs = 0;
  #offersCountedUntilMs = 0;
  readonly #halvesWithOffers = new Set<PoolHalf>();
  readonly #offersByAddress: RecentMap<Offer>;
  readonly #offersByClient: RecentMap<Offer>;

  constructor(
    private readonly rules: BindingRules,
    private readonly clock: Clock,
  ) {
    this.#offersByAddress = new RecentMap(clock, MAX_TRACKED_OFFERS, PARTNERS_OFFER_LIFETIME_MS);
    this.#offersByClient = new RecentMap(clock, MAX_TRACKED_OFFERS, OFFER_LIFETIME_MS);
    rules.store.changed.listen(({ address, previous, next }) => {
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
    const half = (pool: Pool, owner: Side): PoolHalf => new PoolHalf(pool, owner, owner !== this.rules.side);
    const pools = subnets.all.flatMap((subnet) => subnet.pools);
    this.#subnets = subnets;
    this.#halves = new Map(pools.map((pool) => [pool, [half(pool, 0), half(pool, 1)]]));
    for (const { address } of subnets.all.flatMap((subnet) => subnet.reservations))
      this.#mark(ordinalOf(address), 'reserved');
    this.rules.store.leaseIndex.forEachOrdinal((ordinal, standing) => this.#mark(ordinal, standing));
  }

  leasesOf(client: Client): Lease[] {
    return this.rules.store.bindingsOf(client).map(leaseOf);
  }

  holderOf(address: string): Lease | undefined {
    const binding = this.rules.store.get(address);
    return binding && this.rules.isHeld(binding) ? binding.lease : undefined;
  }

  /** A server may get its own address by reservation, but by no other way. */
  isPeers(address: string): boolean {
    return this.peerAddresses.has(address) && !this.#subnets.isReserved(address);
  }

  mayOffer(address: string, client: Client): boolean {
    const reserved = this.#subnets.isReservedFor(address, client);
    if (this.isPeers(address) || (this.rules.authority === 'none' && !(reserved && this.rules.servesReservations)))
      return false;
    const binding = this.rules.store.get(address);
    const verdict = this.rules.judge(this.#candidate(address, client), reserved, binding);
    if (verdict === 'refuse') return false;
    // The owner refuses an address until it has seen the last client's lease end.
    const mayBeRefused = binding !== undefined && !binding.partnerEnded && !sameClient(binding.lease, client);
    if (verdict === 'ask' && (this.borrowing === 'never' || mayBeRefused)) return false;
    return !this.isKeptFrom(address, client);
  }

  /** Whether a free address is on offer to somebody else. */
  isKeptFrom(address: string, client: Client): boolean {
    const offer = this.#live(this.#offersByAddress.get(address));
    if (!offer || (sameClient(offer.client, client) && offer.client.iaid === client.iaid)) return false;
    return this.holderOf(address) === undefined && !this.#subnets.isReservedFor(address, client);
  }

  /** Whether the address would be taken without the partner's consent. */
  lacksConsent(address: string, client: Client): boolean {
    if (this.rules.authorityAt(address) !== 'whole-pool') return false;
    return this.rules.lacksConsent(this.#candidate(address, client), this.#subnets.isReservedFor(address, client));
  }

  pick(pools: readonly Pool[], client: Client): string | undefined {
    const accept = (address: string): boolean => this.mayOffer(address, client);
    const offered = this.#live(this.#offersByClient.get(this.#offerKey(client, pools[0])))?.address;
    if (offered !== undefined && pools.includes(this.#subnets.poolOf(offered) as Pool) && accept(offered))
      return offered;
    if (this.rules.authority === 'none') return undefined;
    const withConsent = (address: string): boolean => accept(address) && !this.lacksConsent(address, client);
    const isWhole = (pool: Pool): boolean => this.rules.authorityAt(pool.first) === 'whole-pool';
    let address: string | undefined;
    for (const pool of pools) {
      const [own, other] = this.#ownAndOther(pool);
      const halves = this.prefersBorrowing(pool) ? [other, own] : this.borrowing === 'never' ? [own] : [own, other];
      for (const half of halves) address ??= half?.find(withConsent);
    }
    for (const pool of pools.filter(isWhole)) address ??= this.#longestUnused(pool, accept);
    if (address !== undefined) this.noteOffer(address, client);
    else if (this.borrowing === 'never' && !pools.every(isWhole)) this.starved.emit(pools);
    return address;
  }

  /** The margin keeps a small lead from sending each server into the other's half. */
  prefersBorrowing(pool: Pool): boolean {
    const [own, other] = this.#ownAndOther(pool);
    if (this.borrowing !== 'evenly' || !own || !other || this.clock.monotonicMs() < this.#ownFirstUntilMs) return false;
    return freeIn(other) - other.offered - (freeIn(own) - own.offered) > 1 + Math.min(32, freeIn(own) >> 5);
  }

  noteOffer(address: string, client: Client): void {
    const { iaid } = client;
    const key = this.#offerKey(client, iaid === undefined ? undefined : this.#subnets.poolOf(address));
    const offer = {
      address,
      client: this.#knownAt(address, client),
      key,
      until: this.clock.monotonicMs() + OFFER_LIFETIME_MS,
    };
    if (!this.#live(this.#offersByAddress.get(address)) && !this.holderOf(address)) this.#countOffer(address);
    this.#offersByAddress.set(address, offer);
    this.#offersByClient.set(key, offer);
  }

  /** The partner is about to offer an address of this node's. Returns whether it is now kept for that client. */
  keepFor(lease: Lease): boolean {
    const { address } = lease;
    if (!this.rules.owns(lease) || !this.mayOffer(address, lease)) return false;
    this.#keep(address, lease);
    return true;
  }

  /** The partner has asked for the address anew, so what was kept for its earlier offer has lapsed. */
  forgetPartnersOffer(address: string): void {
    const offer = this.#offersByAddress.get(address);
    if (offer?.key === '' && offer.client !== NOBODY) this.#offersByAddress.delete(address);
  }

  /** Somebody else has the address, or has been offered it by the partner, which soon lapses. */
  avoid(address: string): void {
    this.#keep(address, NOBODY, this.rules.authorityAt(address) === 'whole-pool' ? undefined : OFFER_LIFETIME_MS);
    this.#ownFirstUntilMs = this.clock.monotonicMs() + OFFER_LIFETIME_MS;
  }

  hasOffered(address: string, client: Client): boolean {
    const offer = this.#live(this.#offersByAddress.get(address));
    return offer !== undefined && offer.key !== '' && sameClient(offer.client, client);
  }

  /** The client has chosen another server, which may have offered it the same address. */
  withdrawOffer(client: Client, chosen: readonly string[] = []): void {
    const offer = this.#offersByClient.get(this.#offerKey(client));
    if (offer && !chosen.includes(offer.address)) offer.until = 0;
  }

  usage(): PoolUsage[] {
    const peers = [...this.peerAddresses].filter((address) => this.isPeers(address));
    const peersIn = (pool: Pool, side: number): number =>
      peers.filter((address) => this.#subnets.poolOf(address) === pool && ownerOf({ address }) === side).length;
    return this.#subnets.all.flatMap((subnet) =>
      subnet.pools.map((pool) => ({
        subnetId: subnet.id,
        pool,
        halves: (this.#halves.get(pool) ?? []).map((half, side) => ({
          size: half.size,
          free: Math.max(0, freeIn(half) - peersIn(pool, side)),
          bound: half.count('bound'),
        })),
      })),
    );
  }

  #candidate(address: string, client: Client): Candidate {
    const { hwAddress, clientId, duid, iaid } = this.#knownAt(address, client);
    return { address, prefixLength: this.#subnets.poolOf(address)?.delegatedLength, hwAddress, clientId, duid, iaid };
  }

  /** Only a client with a client id can be known by less, so the others need no look at the subnet. */
  #knownAt(address: string, client: Client): Client {
    return client.clientId === undefined ? client : knownTo(this.#subnets.containing(address), client);
  }

  /** Without this count a burst of clients would all be sent to the same half. It starts afresh as offers lapse. */
  #countOffer(address: string): void {
    const now = this.clock.monotonicMs();
    if (now >= this.#offersCountedUntilMs) {
      for (const half of this.#halvesWithOffers) half.offered = 0;
      this.#halvesWithOffers.clear();
      this.#offersCountedUntilMs = now + OFFER_LIFETIME_MS;
    }
    const pool = this.#subnets.poolOf(address);
    const half = pool && this.#halves.get(pool)?.[ownerOf({ address, prefixLength: pool.delegatedLength })];
    if (!half) return;
    half.offered++;
    this.#halvesWithOffers.add(half);
  }

  #keep(address: string, client: Client, forMs = PARTNERS_OFFER_LIFETIME_MS): void {
    this.#offersByAddress.set(address, { address, client, key: '', until: this.clock.monotonicMs() + forMs });
  }

  /** Of the addresses that one search examines, the one that the partner is least likely to have given out. */
  #longestUnused(pool: Pool, accept: (address: string) => boolean): string | undefined {
    let oldest: { address: string; heldUntil: number } | undefined;
    const isUnused = (address: string): boolean => {
      if (!accept(address)) return false;
      const heldUntil = this.rules.store.get(address)?.heldUntil;
      if (heldUntil !== undefined && (!oldest || heldUntil < oldest.heldUntil)) oldest = { address, heldUntil };
      return heldUntil === undefined;
    };
    const [own, other] = this.#ownAndOther(pool);
    return other?.find(isUnused) ?? own?.find(isUnused) ?? oldest?.address;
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
    return [halves?.[this.rules.side], halves?.[1 - this.rules.side]];
  }

  #mark(ordinal: Ordinal, slot: Slot): void {
    const pool = this.#subnets.poolAt(ordinal);
    const halves = pool && this.#halves.get(pool);
    if (!halves) return;
    for (const half of halves) half.mark(ordinal, slot);
  }
}
