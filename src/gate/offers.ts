import type { ServicePolicy } from '../../statecharts/policy.js';
import type { Client, Grant, Query, Reply } from '../dhcp/exchange.js';
import { scopeClass } from '../kea/config.js';
import type { Allocator } from '../leases/allocation/allocator.js';
import { type Pool, shareLink } from '../leases/subnets.js';
import type { Hints, Suggestion } from '../servers/local-server.js';
import type { GrantParts, Grants } from './grants.js';

/** How often the server is asked again for an address that this node may give. */
export const MAX_REASKS = 3;

/** The offered address's pool, then the others on its link that ask nothing more of a client. */
function poolsLike(grant: Grant, scope: string, { subnets }: Allocator): Pool[] {
  const subnet = subnets.containing(grant.address);
  const pool = subnets.poolOf(grant.address);
  if (!subnet || !pool) return [];
  const onLink = subnet.sharedNetwork === undefined ? [] : subnets.all.filter((other) => shareLink(subnet, other));
  const others = [...new Set([subnet, ...onLink])]
    .flatMap(({ pools }) => pools)
    .filter((other) => other !== pool && other.delegatedLength === pool.delegatedLength)
    .filter(({ classes }) => classes.every((name) => name === scopeClass(scope) || pool.classes.includes(name)));
  return [pool, ...others];
}

/**
 * Two Keas walk through a shared pool in the same order, and would offer the same addresses at the same time.
 * So while both make offers, each keeps to its own half.
 */
function invitesCollision<Message>(
  { allocator, server, rules }: GrantParts<Message>,
  grant: Grant,
  client: Client,
  policy: ServicePolicy,
): boolean {
  if (server.type !== 'kea' || rules.owns(grant) || allocator.holderOf(grant.address)) return false;
  if (!policy.partnerOffers && allocator.borrowing !== 'last-resort') return false;
  const pool = allocator.subnets.poolOf(grant.address);
  if (!pool || pool.classes.some((name) => name.startsWith('HA_')) || allocator.prefersBorrowing(pool)) return false;
  const hadIt = allocator.leasesOf(client).some(({ address }) => address === grant.address);
  return !hadIt && !allocator.subnets.isReserved(grant.address);
}

/** An address that lacks the partner's consent gets only a short lease, so the own half comes first. */
const isTakenNeedlessly = (allocator: Allocator, { address }: Grant, client: Client): boolean =>
  allocator.lacksConsent(address, client) && !allocator.holderOf(address);

/** Asks the server again until its offer names addresses that this node may give. Undefined if it never does. */
export async function vetOffer<Message>(
  granting: Grants<Message>,
  query: Query<Message>,
  first: Reply<Message>,
  hints: Hints,
  policy: ServicePolicy,
): Promise<Reply<Message> | undefined> {
  const { allocator, server, mirror } = granting.parts;
  const clientFor = ({ iaid }: Grant): Client => (iaid === undefined ? query.client : { ...query.client, iaid });
  const isAllowed = (grant: Grant): boolean => allocator.mayOffer(grant.address, clientFor(grant));
  const isAvoidable = (grant: Grant): boolean =>
    (query.addresses.length === 0 && invitesCollision(granting.parts, grant, clientFor(grant), policy)) ||
    (server.copy !== undefined && isTakenNeedlessly(allocator, grant, clientFor(grant)));

  /** Keeps the addresses for this client meanwhile. Those that turn out to be in use are no longer allowed. */
  async function confirm({ grants }: Reply<Message>): Promise<void> {
    for (const grant of grants) allocator.noteOffer(grant.address, clientFor(grant));
    const asked = grants.map((grant) => granting.confirmOffer(query, grant, clientFor(grant), policy.partnerOffers));
    if (asked.every((answer) => answer === undefined)) return;
    for (const [index, isFree] of (await Promise.all(asked)).entries()) {
      const grant = grants[index] as Grant;
      if (isFree === false) allocator.avoid(grant.address);
      else allocator.noteOffer(grant.address, clientFor(grant));
    }
  }

  let offer: Reply<Message> | undefined = first;
  for (let reasks = 0; offer?.kind === 'offer'; reasks++) {
    const isAvoiding = reasks === 0 && offer.grants.some(isAvoidable);
    if (!isAvoiding && offer.grants.every(isAllowed)) await confirm(offer);
    const unwanted = offer.grants.filter((grant) => !isAllowed(grant) || (isAvoiding && isAvoidable(grant)));
    if (unwanted.length === 0) break;
    if (reasks === MAX_REASKS) return undefined;
    const suggestions: Suggestion[] = [];
    for (const grant of offer.grants) {
      const pools = poolsLike(grant, hints.scope, allocator);
      const address = unwanted.includes(grant) ? allocator.pick(pools, clientFor(grant)) : grant.address;
      if (address !== undefined) suggestions.push({ address, iaid: grant.iaid, prefixLength: grant.prefixLength });
    }
    // With nothing better to suggest, the same offer is looked at again, and this time taken.
    if (suggestions.length < offer.grants.length && offer.grants.every(isAllowed)) continue;
    // A server that ignores our suggestion has a lease that the store does not, for one address or the other.
    const stale = reasks === 0 ? [] : [...unwanted, ...suggestions].map(({ address }) => address);
    const unknownToServer = unwanted.filter(({ address }) => allocator.holderOf(address)).map(({ address }) => address);
    await mirror.restore([...stale, ...unknownToServer]);
    if (suggestions.length === 0 && unknownToServer.length === 0) return undefined;
    await mirror.settled(suggestions.map(({ address }) => address));
    offer = await server.ask(query, { ...hints, suggestions });
  }
  return offer;
}
