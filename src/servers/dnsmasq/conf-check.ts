import { ipv4ToNumber } from '../../dhcp/address.js';
import { SCOPE_OPTION } from '../../kea/config.js';
import type { Subnet } from '../../leases/subnets.js';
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
