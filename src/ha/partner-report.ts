/** What the store must keep of a Tandem partner's heartbeat. */
import { parseAddress } from '../dhcp/address.js';
import { distrusted } from '../leases/store/metadata.js';
import type { LeaseStore } from '../leases/store/store.js';
import { MAX_REPORTED_ADDRESSES, type TandemHeartbeat } from '../replication/heartbeat.js';

/** Remembers what a start without the partner must know of it. */
export function notePartner(store: LeaseStore, report: TandemHeartbeat): void {
  const serverIds = report['server-ids'].slice(0, MAX_REPORTED_ADDRESSES);
  const addresses = (report.addresses ?? serverIds).flatMap((address) => parseAddress(address) ?? []);
  // A partner whose interfaces are down names none, and they are still its own.
  const names = serverIds.length > 0 ? { serverIds, addresses } : (store.metadata.partner ?? { serverIds, addresses });
  const partner = { ...names, unconfirmedLeaseTimeMs: report['unconfirmed-lease-time'] ?? null };
  if (JSON.stringify(partner) !== JSON.stringify(store.metadata.partner)) store.note({ partner });
}

/** The two cannot sync, which matters if this store is new, or if the partner has served from the same half. */
export function noteContradiction(store: LeaseStore, { role, established, serving }: TandemHeartbeat): void {
  const { metadata } = store;
  const hasSameHalf = role !== 'backup' && (role === 'primary') === (metadata.side === 0);
  const isInDoubt = !metadata.established || (hasSameHalf && (established ?? serving));
  if (isInDoubt && metadata.needsSync !== 'contradicted') store.note(distrusted('contradicted'));
}

/** Whether the partner may have leases on addresses of this node's half that this store does not know of. */
export function tookAddresses({ metadata }: LeaseStore, report: TandemHeartbeat): boolean {
  const received = report['store-id'] === metadata.partnerStoreId ? metadata.received : 0;
  return report['partner-down'] === true || (report['unconfirmed-change'] ?? 0) > received;
}
