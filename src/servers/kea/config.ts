/** What Tandem must know from the answer to `config-get`. */
import {
  addressBits,
  addressFromBigInt,
  type Family,
  familyOf,
  inPrefix,
  parseAddress,
  prefixBounds,
  prefixOf,
} from '../../dhcp/address.js';
import { guardsOf, hasHostDatabase, inherited } from '../../kea/config.js';
import { DEFAULT_DECLINE_PROBATION, DEFAULT_VALID_LIFETIME } from '../../kea/defaults.js';
import { isJsonMap, type Json, mapOf, mapsOf, parseIdentifier, textOf, textsOf } from '../../kea/json.js';
import { type HostMatches, type Pool, type Reservation, type Subnet, SubnetTable } from '../../leases/subnets.js';
import type { OwnAddress } from '../../sockets/interfaces.js';

export interface KeaSubnet extends Subnet {
  /** Only clients of these classes are served from it. */
  guards: string[];
  interface: string | undefined;
}

export interface KeaConfig {
  subnets: SubnetTable;
  /** In Kea's order. */
  keaSubnets: KeaSubnet[];
  /** For each address in a `relay` entry, the subnets that Kea would try for it, in order. */
  choices: Map<string, KeaSubnet[]>;
  classes: { name: string; test: string }[];
  /** The file name of each hook library. */
  hooks: string[];
  /** Kea's `ignore-rai-link-selection`. */
  ignoresLinkSelection: boolean;
  /** Kea may have reservations that `subnets` lacks: in a database, from a hook, or global ones outside every subnet. */
  hasUnlistedHosts: boolean;
}

const HOST_HOOK = /radius|host_cache/;

const addressesOf = (...values: unknown[]): string[] =>
  textsOf(...values).flatMap((text) => parseAddress(text.replace(/\/.*/, '').trim()) ?? []);

/** From the start of a prefix to the start of its last part of `partLength` bits. */
function spanOf(prefix: string, partLength?: number): Pick<Pool, 'first' | 'last'> {
  const family = familyOf(prefix);
  const { first, last } = prefixBounds(prefix);
  const hostBits = BigInt(addressBits(family) - (partLength ?? addressBits(family)));
  return { first: addressFromBigInt(first, family), last: addressFromBigInt((last >> hostBits) << hostBits, family) };
}

function readPools(subnet: Json): Pool[] {
  const addressPools = mapsOf(subnet.pools).map((pool) => {
    const range = String(pool.pool).replaceAll(' ', '');
    const [first = '', last = first] = addressesOf(range.split('-'));
    return { ...(range.includes('/') ? spanOf(range) : { first, last }), classes: guardsOf(pool) };
  });
  const prefixPools = mapsOf(subnet['pd-pools']).map((pool) => {
    const delegatedLength = Number(pool['delegated-len']);
    const span = spanOf(`${pool.prefix}/${pool['prefix-len']}`, delegatedLength);
    return { ...span, delegatedLength, classes: guardsOf(pool) };
  });
  return [...addressPools, ...prefixPools];
}

/** A `circuit-id` or `flex-id` reservation gets no identifier: only Kea can tell whose it is. */
function readReservations(hosts: unknown): Reservation[] {
  return mapsOf(hosts).flatMap((host) => {
    const [hwAddress, clientId, duid] = ['hw-address', 'client-id', 'duid'].map((key) => {
      const text = textOf(host[key]);
      return text && parseIdentifier(text);
    });
    return addressesOf(host['ip-address'], host['ip-addresses'], host.prefixes)
      .filter((address) => address !== '0.0.0.0')
      .map((address) => ({ address, hwAddress, clientId, duid }));
  });
}

/** Kea may let several hosts reserve one address (`ip-reservations-unique`); it is then the address of any of them. */
function oneForEachAddress(reservations: Reservation[]): Reservation[] {
  const byAddress = new Map<string, Reservation>();
  for (const reservation of reservations) {
    const { address } = reservation;
    byAddress.set(address, byAddress.has(address) ? { address } : reservation);
  }
  return [...byAddress.values()];
}

/** `scopes` are the subnet, its shared network and the global map. */
function readSubnet(scopes: [Json, Json, Json], globalHosts: Reservation[], own: readonly OwnAddress[]): KeaSubnet {
  const [subnet, network] = scopes;
  const [address = '', length = ''] = String(subnet.subnet).split('/');
  const prefix = prefixOf(address, length);
  const pools = readPools(subnet);
  const mode = inherited(scopes, 'reservation-mode');
  const usesGlobal = inherited(scopes, 'reservations-global') ?? mode === 'global';
  const usesOwn = inherited(scopes, 'reservations-in-subnet') ?? (mode !== 'global' && mode !== 'disabled');
  const delegates = mapsOf(subnet['pd-pools']).map((pool) => `${pool.prefix}/${pool['prefix-len']}`);
  const belongs = ({ address }: Reservation): boolean => [prefix, ...delegates].some((span) => inPrefix(address, span));
  const relays = [subnet, network].map(({ relay }) => addressesOf(mapOf(relay)['ip-addresses']));
  const device = textOf(subnet.interface) ?? textOf(network.interface);
  return {
    id: Number(subnet.id),
    prefix,
    pools,
    reservations: oneForEachAddress([
      ...(usesOwn ? readReservations(subnet.reservations) : []),
      ...(usesGlobal ? globalHosts.filter(belongs) : []),
    ]),
    // Kea never sees the interface that a client is on, so the interface's addresses stand in for it.
    relays: [
      ...(relays.find((addresses) => addresses.length > 0) ?? []),
      ...own.filter((entry) => entry.interface === device).map((entry) => entry.address),
    ],
    sharedNetwork: textOf(network.name),
    matchClientId: inherited(scopes, 'match-client-id') !== false,
    validLifetime: Number(inherited(scopes, 'valid-lifetime') ?? DEFAULT_VALID_LIFETIME),
    declineProbationPeriod: Number(inherited(scopes, 'decline-probation-period') ?? DEFAULT_DECLINE_PROBATION),
    haServerName: textsOf(scopes.map((scope) => mapOf(scope['user-context'])['ha-server-name']))[0],
    interface: device,
    guards: [...guardsOf(subnet), ...guardsOf(network)],
  };
}

/** Kea takes the first subnet that names the relay and admits the client, or else the one that the relay is in. */
function choicesByRelay(keaSubnets: KeaSubnet[], subnets: SubnetTable): Map<string, KeaSubnet[]> {
  const choices = new Map<string, KeaSubnet[]>();
  const offer = (relay: string, subnet: KeaSubnet | undefined): void => {
    const earlier = choices.get(relay) ?? [];
    if (subnet && earlier.every((other) => other !== subnet && other.guards.length > 0)) {
      choices.set(relay, [...earlier, subnet]);
    }
  };
  for (const subnet of keaSubnets) for (const relay of subnet.relays) offer(relay, subnet);
  for (const relay of choices.keys()) offer(relay, subnets.containing(relay) as KeaSubnet | undefined);
  return choices;
}

/** Takes the arguments of the answer to `config-get`. Undefined if they are those of the other family's server. */
export function readKeaConfig(
  answer: unknown,
  family: Family,
  own: readonly OwnAddress[],
  matches?: HostMatches,
): KeaConfig | undefined {
  const global = mapOf(answer)[`Dhcp${family}`];
  if (!isJsonMap(global)) return undefined;
  const globalHosts = readReservations(global.reservations);
  const subnetsOf = (parent: Json, network: Json): KeaSubnet[] =>
    mapsOf(parent[`subnet${family}`]).map((subnet) => ({
      ...readSubnet([subnet, network, global], globalHosts, own),
      matches,
    }));
  const keaSubnets = [
    ...subnetsOf(global, {}),
    ...mapsOf(global['shared-networks']).flatMap((network) => subnetsOf(network, network)),
  ].sort((a, b) => a.id - b.id);
  const subnets = new SubnetTable(keaSubnets);
  const hooks = mapsOf(global['hooks-libraries']).map(({ library }) => String(library).replace(/.*\//, ''));
  return {
    subnets,
    keaSubnets,
    choices: choicesByRelay(keaSubnets, subnets),
    classes: mapsOf(global['client-classes']).map(({ name, test }) => ({ name: `${name}`, test: textOf(test) ?? '' })),
    ignoresLinkSelection: mapOf(global.compatibility)['ignore-rai-link-selection'] === true,
    hooks,
    hasUnlistedHosts:
      hasHostDatabase(global) ||
      hooks.some((name) => HOST_HOOK.test(name)) ||
      globalHosts.some(({ address }) => !subnets.containing(address)),
  };
}
