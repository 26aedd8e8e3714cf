import { addressToBigInt, prefixBounds } from '../../dhcp/address.js';
import type { Client } from '../../dhcp/exchange.js';
import { namedLeases } from '../../dhcp/v6/build.js';
import type { Ia } from '../../dhcp/v6/ia.js';
import type { Pool } from '../../leases/subnets.js';
import type { Hints, Suggestion } from '../local-server.js';
import { heldByAnother, type Network, type Networks, openPools } from './networks.js';

/** An address, or with `prefixLength` a delegated prefix. */
export type Resource = Pick<Suggestion, 'address' | 'prefixLength'>;

const suits = (ia: Ia, prefixLength: number | undefined): boolean =>
  (ia.type === 'pd') === (prefixLength !== undefined);

const among = (resources: readonly Resource[], { address, prefixLength }: Resource): boolean =>
  resources.some((each) => each.address === address && each.prefixLength === prefixLength);

/** Which address or prefix each IA of one DHCPv6 message should have. No two IAs get the same. */
export class Choice6 {
  readonly #reserved: Resource[];
  readonly #given = new Set<string>();

  constructor(
    private readonly networks: Networks,
    private readonly network: Network,
    private readonly client: Client,
    private readonly hints: Hints,
  ) {
    this.#reserved = network.flatMap((subnet) => {
      const { addresses = [], prefixes = [] } = networks.hostIn(subnet, client) ?? {};
      return [...addresses.map((address) => ({ address })), ...prefixes];
    });
  }

  /** For a SOLICIT or REQUEST, in the same order as for DHCPv4. */
  assign(ia: Ia): Resource | undefined {
    const { suggestions, scope } = this.hints;
    const available = (resource: Resource): boolean => this.#available(ia, resource);
    const last = this.#lastOf(ia);
    const wished = [...suggestions.filter(({ iaid }) => (iaid ?? ia.iaid) === ia.iaid), ...namedLeases(ia)];
    return this.#give(
      last.find((each) => among(this.#reserved, each) && available(each)) ??
        this.#reserved.find(available) ??
        last.find((each) => this.#isDynamic(each) && available(each)) ??
        wished.find((each) => this.#isDynamic(each, scope) && available(each)) ??
        this.#pick(ia),
    );
  }

  /**
   * For a RENEW or REBIND: what the IA goes on with, and what it must give up. An IA that is left with
   * nothing gets something new (RFC 7550), unless it names what may be some other server's to extend.
   */
  extend(ia: Ia): { kept: Resource[]; ended: Resource[] } {
    const kept: Resource[] = [];
    const ended: Resource[] = [];
    const named = namedLeases(ia);
    for (const resource of named) {
      const decision = this.#judge(ia, resource, kept.length > 0);
      if (decision === 'keep') kept.push(this.#give(resource));
      if (decision === 'end') ended.push(resource);
    }
    const fresh = kept.length === 0 && ended.length === named.length ? this.assign(ia) : undefined;
    return fresh ? { kept: [fresh], ended: ended.filter((each) => each.address !== fresh.address) } : { kept, ended };
  }

  /** Whether the IA is the holder of anything that it names. */
  holds(ia: Ia): boolean {
    const { addresses } = this.hints;
    return namedLeases(ia).some(
      ({ address }) => addresses.holderOf(address) && !heldByAnother(addresses, address, this.#holder(ia)),
    );
  }

  #judge(ia: Ia, resource: Resource, hasOne: boolean): 'keep' | 'end' | 'unknown' {
    const { address } = resource;
    if (this.#given.has(address) || heldByAnother(this.hints.addresses, address, this.#holder(ia))) return 'end';
    if (among(this.#reserved, resource)) return 'keep';
    // A client moves to its reservation as soon as that is free.
    if (this.networks.table.isReserved(address) || this.#reserved.some((each) => this.#available(ia, each)))
      return 'end';
    const recorded = among(this.#lastOf(ia), resource);
    // Merely naming many free addresses must not win them all.
    if (this.#isDynamic(resource)) return recorded || !hasOne ? 'keep' : 'end';
    const offLink = ia.type === 'na' && !this.networks.subnetOf(this.network, address);
    return recorded || offLink || this.networks.table.poolOf(address) ? 'end' : 'unknown';
  }

  #give<Given extends Resource | undefined>(resource: Given): Given {
    if (resource) this.#given.add(resource.address);
    return resource;
  }

  #holder(ia: Ia): Client {
    return { ...this.client, iaid: ia.iaid };
  }

  #available(ia: Ia, { address, prefixLength }: Resource): boolean {
    return (
      suits(ia, prefixLength) && !this.#given.has(address) && this.hints.addresses.mayOffer(address, this.#holder(ia))
    );
  }

  #lastOf(ia: Ia): Resource[] {
    return this.hints.addresses
      .leasesOf(this.#holder(ia))
      .filter((lease) => lease.iaid === ia.iaid && suits(ia, lease.prefixLength));
  }

  /** Pools of the prefix length that the client hints at come first (RFC 8168). */
  #pick(ia: Ia): Resource | undefined {
    const { addresses, scope } = this.hints;
    const hinted = (pool: Pool): number =>
      Number(ia.leases.some((lease) => lease.prefixLength === pool.delegatedLength));
    const pools = openPools(this.network, scope)
      .filter((pool) => suits(ia, pool.delegatedLength))
      .sort((one, other) => hinted(other) - hinted(one));
    const address = addresses.pick(pools, this.#holder(ia));
    if (address === undefined || this.#given.has(address)) return undefined;
    return { address, prefixLength: this.networks.table.poolOf(address)?.delegatedLength };
  }

  /** A prefix must also be one of those that its pool is cut into. */
  #isDynamic({ address, prefixLength }: Resource, scope?: string): boolean {
    const pool = this.networks.dynamicPoolOf(this.network, address, scope);
    if (!pool || pool.delegatedLength !== prefixLength) return false;
    return prefixLength === undefined || prefixBounds(`${address}/${prefixLength}`).first === addressToBigInt(address);
  }
}
