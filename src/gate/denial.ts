/** When a client may be told that an address is not its own. Where the partner may know better, it is not told. */
import type { Query } from '../dhcp/exchange.js';
import type { Allocator } from '../leases/allocation/allocator.js';
import { isProposal } from '../leases/binding.js';
import { type Lease, sameClient } from '../leases/lease.js';
import type { Ledger } from '../leases/rules/binding-rules.js';
import type { Recorder } from '../leases/rules/committer.js';
import type { Subnet } from '../leases/subnets.js';

interface DenialParts {
  ledger: Ledger;
  allocator: Allocator;
  recorder: Recorder;
}

/** The holder of an address, unless the partner may have given the address to someone else. */
export function certainHolder(address: string, ledger: Ledger): Lease | undefined {
  const binding = ledger.store.get(address);
  if (!binding || !ledger.isHeld(binding) || isProposal(binding) || ledger.authority === 'none') return undefined;
  // The partner may have missed a DECLINE.
  return binding.lease.state === 'assigned' ? binding.lease : undefined;
}

export const shareLink = (one: Subnet | undefined, other: Subnet | undefined): boolean =>
  one === other || (one?.sharedNetwork !== undefined && one.sharedNetwork === other?.sharedNetwork);

function isKnownHere(address: string, linkAddress: string, { ledger, allocator: { subnets } }: DenialParts): boolean {
  const link = subnets.forLink(linkAddress);
  // A link that no subnet covers may have been given one by its interface.
  const isOnLink = !link || shareLink(link, subnets.containing(address));
  if (!isOnLink || certainHolder(address, ledger) || ledger.authorityAt(address) === 'whole-pool') return true;
  const prefixLength = subnets.poolOf(address)?.delegatedLength;
  const isOurs = ledger.authority === 'own-half' && ledger.owns({ address, prefixLength });
  // The partner extends what it has on record, even after our own copy has run out.
  const record = ledger.store.get(address);
  return isOurs && (record === undefined || ledger.isReusable(record));
}

/**
 * Whether the local server's NAK may leave. Even in contact, the lease may still be on its way from the partner.
 * `askedAfter` is the store's last change when the server was asked.
 */
export async function mayDeny<Message>(
  query: Query<Message>,
  askedAfter: number,
  parts: DenialParts,
): Promise<boolean> {
  const { ledger, recorder } = parts;
  if (query.selecting || ledger.authority === 'whole-pool' || ledger.authority === 'unchecked') return true;
  if (query.addresses.some((address) => (ledger.store.get(address)?.change ?? 0) > askedAfter)) return false;
  const doubtful = query.addresses.filter((address) => !isKnownHere(address, query.link, parts));
  if (doubtful.length === 0) return true;
  if (!(await recorder.hearPartnerOut())) return false;
  return doubtful.every((address) => {
    const record = ledger.store.get(address);
    return !record || !ledger.isHeld(record) || !(isProposal(record) || sameClient(record.lease, query.client));
  });
}
