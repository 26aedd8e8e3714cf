import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { type Family, familyOf, ordinalOf } from '../../../dhcp/address.js';
import type { RelationshipSettings } from '../../../replication/settings.js';
import { hostOf } from '../../../replication/transport/peer.js';
import { ownAddresses } from '../../../sockets/interfaces.js';
import type { Report } from './report.js';
import type { SubnetSummary } from './status.js';

/** A name that does not resolve is reported when its peer is asked. */
async function addressesOf(host: string): Promise<string[]> {
  if (isIP(host)) return [host];
  return (await lookup(host, { all: true }).catch(() => [])).map(({ address }) => address);
}

function covers(pool: string, address: string): boolean {
  const [first = '', last = first] = pool.split(' - ');
  if (familyOf(first) !== familyOf(address)) return false;
  return ordinalOf(first) <= ordinalOf(address) && ordinalOf(address) <= ordinalOf(last);
}

/** Of another peer only the address in its URL is known here. Its own check finds the rest. */
export async function checkPeerAddresses(
  { self, peers }: RelationshipSettings,
  family: Family,
  subnets: readonly SubnetSummary[],
  report: Report,
): Promise<void> {
  const pools = subnets.flatMap((subnet) => subnet.pools);
  for (const peer of peers) {
    const own = peer === self ? ownAddresses(family).map(({ address }) => address) : [];
    for (const address of [...(await addressesOf(hostOf(peer.url))), ...own]) {
      const pool = pools.find((each) => covers(each, address));
      if (pool === undefined) continue;
      report.warning(
        `The pool ${pool} covers ${address}, an address of ${peer.name}. Tandem gives it to no client, but the ` +
          'DHCP server alone would. Take it out of the pool.',
      );
    }
  }
}
