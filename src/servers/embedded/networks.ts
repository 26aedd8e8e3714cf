import type { Client } from '../../dhcp/exchange.js';
import { scopeClass } from '../../kea/config.js';
import { sameClient } from '../../leases/lease.js';
import { type Pool, SubnetTable } from '../../leases/subnets.js';
import type { AddressSource } from '../local-server.js';
import type { EmbeddedHost, EmbeddedSubnet, OptionValue } from '../settings.js';

/** An RFC 4361 client id is type 255, an IAID and then the DUID. */
const DUID_IN_CLIENT_ID = /^ff(?::..){4}:(.+)$/;

const servesScope = (pool: Pool, scope: string): boolean =>
  pool.classes.length === 0 || pool.classes.includes(scopeClass(scope));

/** The pools that new clients of a scope may draw from. */
export function openPools(network: Network, scope: string): Pool[] {
  const pools: Pool[] = [];
  for (const subnet of network) for (const pool of subnet.pools) if (servesScope(pool, scope)) pools.push(pool);
  return pools;
}

export function heldByAnother(addresses: AddressSource, address: string, client: Client): boolean {
  const holder = addresses.holderOf(address);
  return holder !== undefined && !sameClient(holder, client);
}

/** The options in the lists of requested codes, in order, then those marked `always-send`. A host's go before its subnet's. */
export function chooseOptions(
  requested: readonly ArrayLike<number>[],
  subnet: EmbeddedSubnet,
  host: EmbeddedHost | undefined,
): OptionValue[] {
  const configured = host ? [...host.options, ...subnet.options] : subnet.options;
  const chosen: OptionValue[] = [];
  const choose = (code: number): void => {
    let index = 0;
    while (index < configured.length && configured[index]?.code !== code) index++;
    const option = configured.at(index);
    if (option && !chosen.includes(option)) chosen.push(option);
  };
  for (const codes of requested) for (let index = 0; index < codes.length; index++) choose(codes[index] as number);
  for (const option of configured) if (option.alwaysSend) choose(option.code);
  return chosen;
}

/** Kea's rule: T1 and T2 are sent only if they are set, and in order. */
export function renewalTimes(subnet: EmbeddedSubnet): { t1: number | undefined; t2: number | undefined } {
  const { renewTimer, rebindTimer, validLifetime } = subnet;
  const t2 = rebindTimer && rebindTimer < validLifetime ? rebindTimer : undefined;
  return { t1: renewTimer && renewTimer < (t2 ?? validLifetime) ? renewTimer : undefined, t2 };
}

/** The subnets of one link: a shared network, or a single subnet. The one that the query selected is first. */
export type Network = readonly [EmbeddedSubnet, ...EmbeddedSubnet[]];

/** The embedded server's settings, indexed for answering queries. */
export class Networks {
  readonly table: SubnetTable;
  readonly #bySubnetId = new Map<number, Network>();
  readonly #byInterface = new Map<string, Network>();
  readonly #hosts = new Map<EmbeddedSubnet, Map<string, EmbeddedHost>>();

  constructor(subnets: readonly EmbeddedSubnet[]) {
    this.table = new SubnetTable(subnets);
    const shared = subnets.filter((subnet) => subnet.sharedNetwork !== undefined);
    for (const subnet of subnets) {
      const siblings = shared.filter((other) => other !== subnet && other.sharedNetwork === subnet.sharedNetwork);
      const network: Network = [subnet, ...siblings];
      this.#bySubnetId.set(subnet.id, network);
      if (subnet.interface && !this.#byInterface.has(subnet.interface))
        this.#byInterface.set(subnet.interface, network);
      if (subnet.hosts.length > 0) this.#hosts.set(subnet, indexHosts(subnet.hosts));
    }
  }

  /** `directInterface` is where a query arrived that says nothing else of its link. */
  select(link: string, directInterface: string | undefined): Network | undefined {
    const named = directInterface === undefined ? undefined : this.#byInterface.get(directInterface);
    const subnet = this.table.forLink(link);
    const network = subnet && this.#bySubnetId.get(subnet.id);
    return named && network?.[0].interface !== directInterface ? named : network;
  }

  subnetOf(network: Network, address: string): EmbeddedSubnet | undefined {
    const subnet = this.table.containing(address);
    return network.find((each) => each === subnet);
  }

  /** The pool of an unreserved address on this link. With a `scope`, only a pool that is open to it. */
  dynamicPoolOf(network: Network, address: string, scope?: string): Pool | undefined {
    const pool = this.table.poolOf(address);
    if (!pool || this.table.isReserved(address) || !network.some((subnet) => subnet.pools.includes(pool)))
      return undefined;
    return scope === undefined || servesScope(pool, scope) ? pool : undefined;
  }

  hostIn(subnet: EmbeddedSubnet, client: Client): EmbeddedHost | undefined {
    const hosts = this.#hosts.get(subnet);
    if (!hosts) return undefined;
    const duid = client.duid ?? DUID_IN_CLIENT_ID.exec(client.clientId ?? '')?.[1];
    return hosts.get(`hw ${client.hwAddress}`) ?? hosts.get(`duid ${duid}`) ?? hosts.get(`id ${client.clientId}`);
  }
}

function indexHosts(hosts: readonly EmbeddedHost[]): Map<string, EmbeddedHost> {
  const index = new Map<string, EmbeddedHost>();
  for (const host of hosts) {
    if (host.hwAddress) index.set(`hw ${host.hwAddress}`, host);
    if (host.duid) index.set(`duid ${host.duid}`, host);
    if (host.clientId) index.set(`id ${host.clientId}`, host);
  }
  return index;
}
