import { parseAddress } from '../dhcp/address.js';
import type { Allocator } from '../leases/allocation/allocator.js';
import type { BindingRules } from '../leases/rules/binding-rules.js';
import type { PeerSettings } from '../replication/transport/peer.js';
import { hostOf } from '../replication/transport/peer.js';
import type { Log } from '../runtime/runtime.js';

/** The addresses that the URLs of these peers spell out. */
export const addressesIn = (peers: readonly PeerSettings[]): string[] =>
  peers.flatMap(({ url }) => (url && parseAddress(hostOf(url))) || []);

/** No client may have a server's address, not even one that got it before that was known. */
export function keepFromClients(addresses: string[], rules: BindingRules, allocator: Allocator, log: Log): void {
  allocator.peerAddresses = new Set(addresses);
  for (const address of addresses) {
    const binding = allocator.subnets.poolOf(address) && allocator.isPeers(address) && rules.store.get(address);
    if (!binding || !rules.isHeld(binding)) continue;
    rules.release(binding, 'time');
    log.warn({ address }, `${address} belongs to a server, so its lease is ended. Leave it out of the pool.`);
  }
}
