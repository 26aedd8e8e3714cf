/** Steers dnsmasq, through option 50, to an address that this node may give. */
import { ipv4FromNumber, ipv4ToNumber } from '../../dhcp/address.js';
import type { Query } from '../../dhcp/exchange.js';
import { scopeClass } from '../../kea/config.js';
import type { Pool, SubnetTable } from '../../leases/subnets.js';
import type { Hints } from '../local-server.js';

const NEIGHBOURS_EACH_WAY = 2;
const FARTHEST_NEIGHBOUR = 1024;

/** The pools that dnsmasq would choose from, or none if that depends on tags that only dnsmasq can work out. */
function poolsFor(link: string, scope: string, subnets: SubnetTable): Pool[] {
  const pools = subnets.forLink(link)?.pools ?? [];
  if (pools.some(({ classes }) => classes.some((tag) => !tag.startsWith('HA_')))) return [];
  const open = pools.filter(({ classes }) => classes.every((tag) => tag === scopeClass(scope)));
  return open.toSorted((a, b) => b.classes.length - a.classes.length);
}

/** Each address that dnsmasq considers costs a ping of 3 s, so the first question already names a good one. */
export function firstSuggestion(
  query: Query<unknown>,
  { scope, addresses }: Hints,
  subnets: SubnetTable,
  earlier: string | undefined,
): string | undefined {
  const { client } = query;
  const pools = poolsFor(query.link, scope, subnets);
  if (pools.length === 0) return undefined;
  const liked = [...query.addresses, ...addresses.leasesOf(client).map(({ address }) => address), earlier ?? []].flat();
  const isGood = (address: string): boolean =>
    pools.includes(subnets.poolOf(address) as Pool) && addresses.mayOffer(address, client);
  return liked.find(isGood) ?? addresses.pick(pools, client);
}

/** The nearest acceptable addresses on both sides of one that dnsmasq offered: likely to be in the same range. */
export function neighboursOf(address: string, subnets: SubnetTable, accept: (address: string) => boolean): string[] {
  const pool = subnets.poolOf(address);
  const subnet = subnets.containing(address);
  const start = ipv4ToNumber(address);
  return [1, -1].flatMap((step) => {
    const found: string[] = [];
    for (let distance = 1; distance <= FARTHEST_NEIGHBOUR && found.length < NEIGHBOURS_EACH_WAY; distance++) {
      const neighbour = ipv4FromNumber(start + step * distance);
      if (subnets.poolOf(neighbour) !== pool || subnets.containing(neighbour) !== subnet) break;
      if (!subnets.isReserved(neighbour) && accept(neighbour)) found.push(neighbour);
    }
    return found;
  });
}
