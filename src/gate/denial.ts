import type { Query } from '../dhcp/exchange.js';
import type { Allocator } from '../leases/allocator.js';
import type { Ledger } from '../leases/ledger.js';
import type { Orders } from './orders.js';

/** Whether the server's NAK may leave. A node that is alone stays silent about a lease that may be the partner's. */
export function mayDeny<Message>(
  query: Query<Message>,
  { ledger, allocator }: { ledger: Ledger; allocator: Allocator },
  orders: Orders,
): boolean {
  if (query.selecting || orders.inContact || ledger.authority === 'whole-pool' || ledger.authority === 'unchecked') {
    return true;
  }
  const { subnets } = allocator;
  const link = subnets.forLink(query.link);
  return query.addresses.every((address) => {
    const subnet = subnets.containing(address);
    const isOnLink =
      subnet === link || (link?.sharedNetwork !== undefined && subnet?.sharedNetwork === link.sharedNetwork);
    const isOurs =
      ledger.authority === 'own-half' &&
      ledger.owns({ address, prefixLength: subnets.poolOf(address)?.delegatedLength });
    const isKnown = allocator.holderOf(address)?.state === 'assigned';
    // The partner extends what it has on record, even after our own copy has run out.
    const record = ledger.store.get(address);
    return !isOnLink || isKnown || (isOurs && (record === undefined || ledger.isReusable(record)));
  });
}
