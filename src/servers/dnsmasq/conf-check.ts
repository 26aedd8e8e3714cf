import { ipv4ToNumber } from '../../dhcp/address.js';
import { SCOPE_OPTION } from '../../kea/config.js';
import type { Subnet } from '../../leases/subnets.js';
import type { OwnAddress } from '../../sockets/interfaces.js';
import type { ConfigProblems } from '../relay/liveness.js';
import type { DnsmasqConf } from './conf.js';

const DEFAULT_LEASE_MAX = 1000;

export const leaseMaxOf = (conf: DnsmasqConf): number => Number(conf.value('dhcp-lease-max') ?? DEFAULT_LEASE_MAX);

export const pooledAddresses = (subnets: readonly Subnet[]): number =>
  subnets
    .flatMap(({ pools }) => pools)
    .reduce((sum, { first, last }) => sum + ipv4ToNumber(last) - ipv4ToNumber(first) + 1, 0);

export const tagOf = (field = ''): string => field.replace(/^(?:set|net):/, '');

/** `conf` must hold dnsmasq's command line too, or what is given there is reported as missing. */
export function problemsOf(conf: DnsmasqConf, subnets: readonly Subnet[]): ConfigProblems {
  const warnings: string[] = [];
  const pools = subnets.flatMap((subnet) => subnet.pools);
  if (!conf.has('dhcp-authoritative')) {
    warnings.push(
      'dnsmasq is not authoritative, so it ignores a returning client whose lease it lacks. Add dhcp-authoritative to its configuration.',
    );
  }
  if (!conf.has('no-ping')) {
    warnings.push(
      'dnsmasq serves nobody for 3 s while it pings a new address. Add no-ping to its configuration if clients must never wait that long.',
    );
  }
  const size = pooledAddresses(subnets);
  if (size > leaseMaxOf(conf)) {
    warnings.push(
      `dnsmasq holds at most ${leaseMaxOf(conf)} leases, those of the partner included, but its ranges have ${size} addresses. Raise dhcp-lease-max if you expect more clients.`,
    );
  }
  const matched = conf.all('dhcp-match').map(({ fields }) => tagOf(fields[0]));
  for (const tag of new Set(pools.flatMap((pool) => pool.classes))) {
    if (tag.startsWith('HA_') && !matched.includes(tag)) {
      warnings.push(
        `dnsmasq keeps a range for the tag ${tag}, which no client gets. Add dhcp-match=set:${tag},${SCOPE_OPTION[4]},${tag}, or take the tag off the range.`,
      );
    }
  }
  const fault = conf.has('leasefile-ro')
    ? 'dnsmasq keeps no lease file, so its leases cannot be read. Remove leasefile-ro from its configuration.'
    : undefined;
  return { fault, warnings };
}

const EXCLUSIONS = ['except-interface', 'no-dhcp-interface', 'no-dhcpv4-interface'];

const matches = (pattern: string, name: string): boolean =>
  pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern;

/** The interfaces that `interface` and `listen-address` name. Without either option dnsmasq serves all. */
export function namedInterfaces(conf: DnsmasqConf, own: readonly OwnAddress[]): string[] {
  const present = own.map((each) => each.interface);
  const addresses = conf.fieldsOf('listen-address');
  return [
    // A label such as eth0:1 names an address of eth0.
    ...conf.interfaces.flatMap((pattern) =>
      pattern.endsWith('*') ? present.filter((name) => matches(pattern, name)) : pattern.replace(/:.*/, ''),
    ),
    ...own.filter(({ address }) => addresses.includes(address)).map((each) => each.interface),
  ];
}

export const isExcluded = (conf: DnsmasqConf, name: string): boolean =>
  conf.fieldsOf(...EXCLUSIONS).some((pattern) => matches(pattern, name));

function serves(conf: DnsmasqConf, name: string, own: readonly OwnAddress[]): boolean {
  // dnsmasq takes a query on an alias for one on its bridge.
  const bridge = conf.all('bridge-interface').find(({ fields }) => fields.slice(1).some((each) => matches(each, name)));
  const seen = bridge?.fields[0] ?? name;
  const servesAll = !conf.has('interface') && !conf.has('listen-address');
  return !isExcluded(conf, seen) && (servesAll || namedInterfaces(conf, own).includes(seen));
}

/** `gate` is Tandem's "interfaces". While dnsmasq serves one of them the node goes on, as it does with its own sockets. */
export function interfaceProblems(
  conf: DnsmasqConf,
  gate: readonly string[],
  own: readonly OwnAddress[],
): ConfigProblems {
  const wanted = gate.map((entry) => entry.replace(/\/.*/, ''));
  const present = [...new Set(own.map((each) => each.interface))].filter((name) =>
    wanted.some((pattern) => matches(pattern, name)),
  );
  const ignored = present.filter((name) => !serves(conf, name, own));
  const sentence = (name: string): string =>
    `dnsmasq ignores DHCP on ${name}, where Tandem takes clients. ${
      isExcluded(conf, name) ? 'Remove the option that excludes it' : `Add interface=${name} to its configuration`
    } and restart it, or correct "interfaces".`;
  const [first] = ignored;
  if (first !== undefined && ignored.length === present.length) return { fault: sentence(first), warnings: [] };
  return { fault: undefined, warnings: ignored.filter((name) => wanted.includes(name)).map(sentence) };
}
