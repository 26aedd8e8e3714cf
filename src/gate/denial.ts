/** When a client may be told that an address is not its own. A lone node stays silent where the partner may know better. */
import type { Query } from '../dhcp/exchange.js';
import type { Allocator } from '../leases/allocator.js';
import { isProposal } from '../leases/binding.js';
import type { Lease } from '../leases/lease.js';
import type { Ledger } from '../leases/ledger.js';
import type { Orders } from './orders.js';

const knowsAll = (ledger: Ledger, orders: Orders): boolean =>
  orders.inContact || ledger.authority === 'whole-pool' || ledger.authority === 'unchecked';

/** The holder of an address, unless the partner may have given the address to someone else. */
export function certainHolder(address: string, ledger: Ledger, orders: Orders): Lease | undefined {
  const binding = ledger.store.get(address);
  if (!binding || !ledger.isHeld(binding) || isProposal(binding)) return undefined;
  // The partner may have missed a DECLINE.
  return binding.lease.state === 'assigned' || knowsAll(ledger, orders) ? binding.lease : undefined;
}

/** Whether the local server's NAK may leave. */
export function mayDeny<Message>(
  query: Query<Message>,
  { ledger, allocator: { subnets } }: { ledger: Ledger; allocator: Allocator },
  orders: Orders,
): boolean {
  if (query.selecting) return true;
  const link = subnets.forLink(query.link);
  return query.addresses.every((address) => {
    const subnet = subnets.containing(address);
    const isOnLink =
      subnet === link || (link?.sharedNetwork !== undefined && subnet?.sharedNetwork === link.sharedNetwork);
    if (!isOnLink || certainHolder(address, ledger, orders)) return true;
    const record = ledger.store.get(address);
    if (record && isProposal(record) && ledger.isHeld(record)) return false;
    const prefixLength = subnets.poolOf(address)?.delegatedLength;
    const isOurs = ledger.authority === 'own-half' && ledger.owns({ address, prefixLength });
    // The partner extends what it has on record, even after our own copy has run out.
    return knowsAll(ledger, orders) || (isOurs && (record === undefined || ledger.isReusable(record)));
  });
}
