import { familyOf, type Ordinal, ordinalOf, prefixBounds } from '../dhcp/address.js';
import type { Client } from '../dhcp/exchange.js';

export interface Pool {
  first: string;
  /** For a pool of prefixes, the start of the last prefix. */
  last: string;
  /** Set for a pool of delegated prefixes only. */
  delegatedLength?: number | undefined;
  /** The client classes that it is kept for, `HA_<peer>` included. Empty: every client. */
  classes: string[];
}

export interface Reservation {
  address: string;
  hwAddress?: string | undefined;
  clientId?: string | undefined;
  duid?: string | undefined;
}

/** Whose are the reservations that the settings give no identifier for, or do not list, as in Kea's host database. */
export interface HostMatches {
  has(address: string, client: Client): boolean;
}

/** What Tandem must know of a local server's subnet. Options stay with the server. */
export interface Subnet {
  id: number;
  prefix: string;
  pools: Pool[];
  /** One without an identifier is matched by something that only the server understands. */
  reservations: Reservation[];
  /** The same for all subnets of a server. */
  matches?: HostMatches | undefined;
  relays: string[];
  sharedNetwork?: string | undefined;
  matchClientId: boolean;
  validLifetime: number;
  declineProbationPeriod: number;
  /** Ties the subnet to one relationship of a hub. */
  haServerName?: string | undefined;
}

interface Span<Item> {
  first: Ordinal;
  last: Ordinal;
  item: Item;
}

const sorted = <Item>(spans: Span<Item>[]): Span<Item>[] =>
  spans.sort((a, b) => (a.first < b.first ? -1 : Number(a.first > b.first)));

function spanOf(subnet: Subnet): Span<Subnet> {
  const { first, last } = prefixBounds(subnet.prefix);
  return familyOf(subnet.prefix) === 4
    ? { first: Number(first), last: Number(last), item: subnet }
    : { first, last, item: subnet };
}

function spanning<Item>(spans: Span<Item>[], value: Ordinal): Item | undefined {
  let low = 0;
  for (let high = spans.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if ((spans[middle] as Span<Item>).first <= value) low = middle + 1;
    else high = middle;
  }
  const span = spans[low - 1];
  return span && value <= span.last ? span.item : undefined;
}

/** The client as a subnet's leases know it. Reservations go by all its identifiers, whatever `match-client-id` says. */
export const knownTo = (subnet: Subnet | undefined, client: Client): Client =>
  subnet?.matchClientId === false && client.hwAddress !== '' ? { hwAddress: client.hwAddress } : client;

/** An address that stands for a subnet's link. */
export const linkAddressOf = ({ prefix }: Subnet): string => prefix.slice(0, prefix.indexOf('/'));

/** One family's subnets, searchable by address. Never changes: new settings make a new table. */
export class SubnetTable {
  readonly #prefixes: Span<Subnet>[];
  readonly #pools: Span<{ pool: Pool; subnet: Subnet }>[];
  readonly #reservations = new Map<string, { reservation: Reservation; subnet: Subnet }>();
  readonly #byRelay = new Map<string, Subnet>();
  readonly #byId: Map<number, Subnet>;

  constructor(readonly all: readonly Subnet[]) {
    this.#byId = new Map(all.map((subnet) => [subnet.id, subnet]));
    this.#prefixes = sorted(all.map(spanOf));
    this.#pools = sorted(
      all.flatMap((subnet) =>
        subnet.pools.map((pool) => ({
          first: ordinalOf(pool.first),
          last: ordinalOf(pool.last),
          item: { pool, subnet },
        })),
      ),
    );
    for (const subnet of all) {
      for (const reservation of subnet.reservations)
        this.#reservations.set(reservation.address, { reservation, subnet });
      for (const relay of subnet.relays) if (!this.#byRelay.has(relay)) this.#byRelay.set(relay, subnet);
    }
  }

  withId(id: number): Subnet | undefined {
    return this.#byId.get(id);
  }

  /** The subnet of an address, or of a delegated prefix, which may lie outside the subnet's own. */
  containing(address: string): Subnet | undefined {
    const subnet = spanning(this.#prefixes, ordinalOf(address));
    if (subnet || familyOf(address) === 4) return subnet;
    return spanning(this.#pools, ordinalOf(address))?.subnet ?? this.#reservations.get(address)?.subnet;
  }

  /** The subnet that serves a query's link: by `relay` entry first, as in Kea. */
  forLink(link: string): Subnet | undefined {
    return this.#byRelay.get(link) ?? spanning(this.#prefixes, ordinalOf(link));
  }

  poolOf(address: string): Pool | undefined {
    return this.poolAt(ordinalOf(address));
  }

  poolAt(ordinal: Ordinal): Pool | undefined {
    return spanning(this.#pools, ordinal)?.pool;
  }

  isReserved(address: string): boolean {
    return this.#reservations.has(address);
  }

  isReservedWithoutIdentifier(address: string): boolean {
    const reservation = this.#reservations.get(address)?.reservation;
    return (
      reservation !== undefined && (reservation.hwAddress ?? reservation.clientId ?? reservation.duid) === undefined
    );
  }

  /** Whether the server is known to keep `address` for `client`. Only then may both nodes bind it. */
  isReservedFor(address: string, client: Client): boolean {
    const reservation = this.#reservations.get(address)?.reservation;
    if (!reservation) return this.poolOf(address) === undefined && this.#isMatched(address, client);
    const { hwAddress, clientId, duid } = reservation;
    return (
      hwAddress === client.hwAddress ||
      (clientId !== undefined && clientId === client.clientId) ||
      // RFC 4361: a DHCPv4 client id may end in the DUID.
      (duid !== undefined && (duid === client.duid || client.clientId?.endsWith(duid) === true)) ||
      this.#isMatched(address, client)
    );
  }

  areOnOneLink(address: string, other: string): boolean {
    return shareLink(this.containing(address), this.containing(other));
  }

  /**
   * Whether a client that is granted one address has thereby left its `old` one. A client with two leases may be using
   * either, unless the server would no longer grant it the old one.
   */
  givesUp(old: string, granted: string, client: Client): boolean {
    if (old === granted || !this.areOnOneLink(old, granted) || this.isReservedFor(old, client)) return false;
    if (this.isReserved(old) || this.isReservedFor(granted, client)) return true;
    // If neither is in a pool, the server has pools that we cannot see.
    return this.poolOf(old) === undefined && this.poolOf(granted) !== undefined;
  }

  #isMatched(address: string, client: Client): boolean {
    return this.all[0]?.matches?.has(address, client) === true;
  }
}

export const shareLink = (one: Subnet | undefined, other: Subnet | undefined): boolean =>
  one === other || (one?.sharedNetwork !== undefined && one.sharedNetwork === other?.sharedNetwork);
