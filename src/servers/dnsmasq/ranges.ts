/** dnsmasq has ranges, not subnets: this groups its IPv4 ranges by network. */
import { isIPv4 } from 'node:net';
import { inPrefix, ipv4FromNumber, ipv4ToNumber, prefixBounds, prefixOf } from '../../dhcp/address.js';
import { DEFAULT_LIFETIME } from '../../leases/formats/dnsmasq.js';
import { INFINITE_LIFETIME } from '../../leases/lease.js';
import type { Pool, Subnet } from '../../leases/subnets.js';
import type { OwnAddress } from '../../sockets/interfaces.js';
import type { DnsmasqConf } from './conf.js';
import { dnsmasqReservations } from './hosts.js';

/** dnsmasq raises any shorter lease time to this. */
export const SHORTEST_LIFETIME = 120;
/** dnsmasq itself does not remember a declined address; the pair does, for this long. */
const DECLINE_PROBATION_SECONDS = 600;
const SECONDS_IN: Record<string, number> = { '': 1, s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };

export const maskLength = (mask: string): number => Math.clz32(~ipv4ToNumber(mask));

function lifetimeOf(text: string | undefined): number {
  if (text === 'infinite') return INFINITE_LIFETIME;
  const [, count, unit = ''] = /^(\d+)([smhdw]?)$/.exec(text?.toLowerCase() ?? '') ?? [];
  return count ? Math.max(SHORTEST_LIFETIME, Number(count) * (SECONDS_IN[unit] ?? 1)) : DEFAULT_LIFETIME;
}

/** Without a netmask dnsmasq takes that of its own interface, or else goes by the address's class. */
function networkOf(start: string, mask: string | undefined, own: readonly OwnAddress[]): string {
  if (mask) return prefixOf(start, maskLength(mask));
  const firstByte = Number.parseInt(start, 10);
  const byClass = firstByte < 128 ? 8 : firstByte < 192 ? 16 : 24;
  return own.find(({ prefix }) => inPrefix(start, prefix))?.prefix ?? prefixOf(start, byClass);
}

/** The id is the network's address as a number, so both nodes agree on it whatever the order of their files. */
function emptySubnet(prefix: string, validLifetime: number): Subnet {
  return {
    id: Number(prefixBounds(prefix).first) || 1,
    prefix,
    pools: [],
    reservations: [],
    relays: [],
    matchClientId: true,
    validLifetime,
    declineProbationPeriod: DECLINE_PROBATION_SECONDS,
  };
}

/** For a network whose ranges are unknown. All of it is one pool, so that no address escapes the ownership rules. */
export function wholeNetwork(prefix: string, validLifetime = DEFAULT_LIFETIME): Subnet {
  const { first, last } = prefixBounds(prefix);
  const margin = last - first > 1n ? 1 : 0;
  const pool = { first: ipv4FromNumber(Number(first) + margin), last: ipv4FromNumber(Number(last) - margin) };
  return { ...emptySubnet(prefix, validLifetime), pools: [{ ...pool, classes: [] }] };
}

/** dnsmasq lets ranges overlap, and pools may not: those that do become one, kept for the tags that they share. */
function withoutOverlaps(pools: Pool[]): Pool[] {
  const merged: Pool[] = [];
  for (const pool of pools.toSorted((a, b) => ipv4ToNumber(a.first) - ipv4ToNumber(b.first))) {
    const previous = merged.at(-1);
    if (previous && ipv4ToNumber(pool.first) <= ipv4ToNumber(previous.last)) {
      if (ipv4ToNumber(pool.last) > ipv4ToNumber(previous.last)) previous.last = pool.last;
      previous.classes = previous.classes.filter((tag) => pool.classes.includes(tag));
    } else merged.push(pool);
  }
  return merged;
}

function joinSharedNetworks(conf: DnsmasqConf, subnets: Subnet[], own: readonly OwnAddress[]): void {
  const containing = (address = ''): Subnet | undefined =>
    isIPv4(address) ? subnets.find((subnet) => inPrefix(address, subnet.prefix)) : undefined;
  for (const { fields } of conf.all('shared-network')) {
    const [via = '', member] = fields;
    const link = isIPv4(via) ? via : own.find((entry) => entry.interface === via)?.address;
    const shared = containing(member);
    if (!shared || link === undefined) continue;
    const home = containing(link) ?? shared;
    for (const subnet of [home, shared]) {
      subnet.sharedNetwork = home.prefix;
      if (!subnet.relays.includes(link)) subnet.relays.push(link);
    }
  }
}

/** A pool's classes are the tags that its range demands. Throws `UserError` if a hosts file cannot be read. */
export function dnsmasqSubnets(
  conf: DnsmasqConf,
  own: readonly OwnAddress[],
  reservations = dnsmasqReservations(conf),
): Subnet[] {
  const byPrefix = new Map<string, Subnet>();
  for (const { fields } of conf.all('dhcp-range')) {
    const at = fields.findIndex((field) => isIPv4(field));
    if (at < 0) continue;
    const [start = '', end = '', ...rest] = fields.slice(at);
    const prefix = networkOf(start, rest.find(isIPv4), own);
    const subnet = byPrefix.get(prefix) ?? emptySubnet(prefix, lifetimeOf(rest.at(-1)));
    byPrefix.set(prefix, subnet);
    // A `static` or `proxy` range has no pool.
    if (!isIPv4(end)) continue;
    const [first, last] = ipv4ToNumber(start) <= ipv4ToNumber(end) ? [start, end] : [end, start];
    const classes = fields.slice(0, at).flatMap((field) => /^(?:tag|net):(.+)/.exec(field)?.[1] ?? []);
    subnet.pools.push({ first, last, classes });
  }
  const subnets = [...byPrefix.values()];
  for (const subnet of subnets) {
    subnet.pools = withoutOverlaps(subnet.pools);
    subnet.reservations = reservations.filter(({ address }) => inPrefix(address, subnet.prefix));
    subnet.matchClientId = !conf.has('dhcp-ignore-clid');
  }
  joinSharedNetworks(conf, subnets, own);
  return subnets;
}
