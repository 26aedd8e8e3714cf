import type { Client, Grant, Query, Reply } from '../dhcp/exchange.js';
import type { Allocator } from '../leases/allocator.js';
import type { Pool } from '../leases/subnets.js';
import type { Advice, LocalServer, Suggestion } from '../servers/local-server.js';
import type { Mirror } from '../servers/mirror.js';
import type { Orders } from './orders.js';

/** How often the server is asked again for an address that this node may give. */
export const MAX_REASKS = 3;

export interface OfferParts<Message> {
  server: LocalServer<Message>;
  mirror: Mirror;
  allocator: Allocator;
  owns(grant: Grant): boolean;
}

/** The offered address's pool, then the others on its link that ask nothing more of a client. */
function poolsLike(grant: Grant, scope: string, { subnets }: Allocator): Pool[] {
  const subnet = subnets.containing(grant.address);
  const pool = subnets.poolOf(grant.address);
  if (!subnet || !pool) return [];
  const { sharedNetwork } = subnet;
  const onLink =
    sharedNetwork === undefined ? [] : subnets.all.filter((other) => other.sharedNetwork === sharedNetwork);
  const others = [...new Set([subnet, ...onLink])]
    .flatMap(({ pools }) => pools)
    .filter((other) => other !== pool && other.delegatedLength === pool.delegatedLength)
    .filter(({ classes }) => classes.every((name) => name === `HA_${scope}` || pool.classes.includes(name)));
  return [pool, ...others];
}

/**
 * Two Keas walk through a shared pool in the same order, and would offer the same addresses at the same time.
 * So while both make offers, each keeps to its own half.
 */
function invitesCollision<Message>(parts: OfferParts<Message>, grant: Grant, client: Client, orders: Orders): boolean {
  const { allocator, server } = parts;
  if (server.type !== 'kea' || parts.owns(grant) || allocator.holderOf(grant.address)) return false;
  if (!orders.partnerOffers && allocator.borrowing !== 'last-resort') return false;
  const pool = allocator.subnets.poolOf(grant.address);
  if (!pool || pool.classes.some((name) => name.startsWith('HA_')) || allocator.prefersBorrowing(pool)) return false;
  const hadIt = allocator.leasesOf(client).some(({ address }) => address === grant.address);
  return !hadIt && !allocator.subnets.isReserved(grant.address);
}

/** Asks the server again until its offer names addresses that this node may give. Undefined if it never does. */
export async function vetOffer<Message>(
  parts: OfferParts<Message>,
  query: Query<Message>,
  first: Reply<Message>,
  advice: Advice,
  orders: Orders,
): Promise<Reply<Message> | undefined> {
  const { allocator, server, mirror } = parts;
  const clientFor = ({ iaid }: Grant): Client => (iaid === undefined ? query.client : { ...query.client, iaid });
  const isAllowed = (grant: Grant): boolean => allocator.mayOffer(grant.address, clientFor(grant));
  const isWanted = (grant: Grant): boolean =>
    isAllowed(grant) && !(query.addresses.length === 0 && invitesCollision(parts, grant, clientFor(grant), orders));

  let offer: Reply<Message> | undefined = first;
  for (let reasks = 0; offer; reasks++) {
    const unwanted = offer.grants.filter((grant) => !(reasks === 0 ? isWanted(grant) : isAllowed(grant)));
    if (unwanted.length === 0) break;
    if (reasks === MAX_REASKS || !server.copy) return undefined;
    const suggestions: Suggestion[] = [];
    for (const grant of offer.grants) {
      const pools = poolsLike(grant, advice.scope, allocator);
      const address = unwanted.includes(grant) ? allocator.pick(pools, clientFor(grant)) : grant.address;
      if (address !== undefined) suggestions.push({ address, iaid: grant.iaid, prefixLength: grant.prefixLength });
    }
    if (suggestions.length < offer.grants.length && offer.grants.every(isAllowed)) break;
    // A server that ignores our suggestion has a lease that the store does not, for one address or the other.
    const stale = reasks === 0 ? [] : [...unwanted, ...suggestions].map(({ address }) => address);
    const unknownToServer = unwanted.filter(({ address }) => allocator.holderOf(address)).map(({ address }) => address);
    await mirror.restore([...stale, ...unknownToServer]);
    if (suggestions.length === 0 && unknownToServer.length === 0) return undefined;
    await mirror.settled(suggestions.map(({ address }) => address));
    offer = await server.ask(query, { ...advice, suggestions });
  }
  if (offer?.kind === 'offer') for (const grant of offer.grants) allocator.noteOffer(grant.address, clientFor(grant));
  return offer;
}
