/** When a client may be told that an address is not its own. Where the partner may know better, it is not told. */
import type { Query } from '../dhcp/exchange.js';
import type { Allocator } from '../leases/allocation/allocator.js';
import { isProposal } from '../leases/binding.js';
import { type Lease, sameClient } from '../leases/lease.js';
import type { BindingRules } from '../leases/rules/binding-rules.js';
import type { Committer } from '../leases/rules/committer.js';
import { shareLink } from '../leases/subnets.js';

interface DenialParts {
  rules: BindingRules;
  allocator: Allocator;
  committer: Committer;
}

/** The holder of an address, unless the partner may have given the address to someone else. */
export function certainHolder(address: string, rules: BindingRules): Lease | undefined {
  const binding = rules.store.get(address);
  if (!binding || !rules.isHeld(binding) || isProposal(binding) || rules.authority === 'none') return undefined;
  // The partner may have missed a DECLINE.
  return binding.lease.state === 'assigned' ? binding.lease : undefined;
}

export const hasChangedAfter = (change: number, { addresses }: Query<unknown>, { store }: BindingRules): boolean =>
  addresses.some((address) => (store.get(address)?.change ?? 0) > change);

function isKnownHere(address: string, linkAddress: string, { rules, allocator: { subnets } }: DenialParts): boolean {
  const link = subnets.forLink(linkAddress);
  // A link that no subnet covers may have been given one by its interface.
  const isOnLink = !link || shareLink(link, subnets.containing(address));
  if (!isOnLink || certainHolder(address, rules) || rules.authorityAt(address) === 'whole-pool') return true;
  const prefixLength = subnets.poolOf(address)?.delegatedLength;
  const isOurs = rules.authority === 'own-half' && rules.owns({ address, prefixLength });
  // The partner extends what it has on record, even after our own copy has run out.
  const record = rules.store.get(address);
  return isOurs && (record === undefined || rules.isReusable(record));
}

/**
 * Whether the local server's NAK may leave. Even in contact, the lease may still be on its way from the partner.
 * `askedAfter` is the store's last change when the server was asked.
 */
export async function mayDeny(query: Query<unknown>, askedAfter: number, parts: DenialParts): Promise<boolean> {
  const { rules, committer } = parts;
  if (query.selecting || rules.authority === 'whole-pool' || rules.authority === 'unchecked') return true;
  if (hasChangedAfter(askedAfter, query, rules)) return false;
  const doubtful = query.addresses.filter((address) => !isKnownHere(address, query.link, parts));
  if (doubtful.length === 0) return true;
  if (!(await committer.readBarrier())) return false;
  return doubtful.every((address) => {
    const record = rules.store.get(address);
    return !record || !rules.isHeld(record) || !(isProposal(record) || sameClient(record.lease, query.client));
  });
}
