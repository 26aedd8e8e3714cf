import type { Allocator } from '../../leases/allocation/allocator.js';
import { fromLeaseRow } from '../../leases/formats/lease-row.js';
import type { ChangeFeed } from './change-feed.js';
import type { ChangePage, Fetch, Update, UpdateAnswer } from './messages.js';

/** Stores the partner's changes, then decides its claims. The answer is the consent, so it waits for the disk. */
export async function answerUpdate(
  feed: ChangeFeed,
  allocator: Allocator,
  { page, claims, offers }: Update,
): Promise<UpdateAnswer> {
  const { rules } = feed;
  const { store } = rules;
  feed.take(page);
  const decisions = claims.map(([row, lastsMs]): UpdateAnswer['claims'][number] => {
    const lease = fromLeaseRow(row);
    feed.merger.requireFamily(lease);
    allocator.forgetPartnersOffer(lease.address);
    const verdict =
      rules.owns(lease) && !allocator.isKeptFrom(lease.address, lease) ? rules.judge(lease, false) : 'refuse';
    const isGranted = verdict === 'extend' || verdict === 'bind';
    if (isGranted) rules.grant(lease, verdict, 'partner', { lastsMs });
    const binding = store.get(lease.address);
    return [isGranted, binding ? feed.row(binding) : null];
  });
  const { storeId, received } = store.metadata;
  const answer = { 'store-id': storeId, received, change: feed.lastNeeded, claims: decisions };
  const kept = offers?.map(fromLeaseRow).map((lease) => feed.merger.isOfFamily(lease) && allocator.keepFor(lease));
  await feed.flushForSending();
  return { ...answer, offers: kept, epochs: feed.epochs };
}

export function answerFetch(feed: ChangeFeed, fetch: Fetch): Promise<ChangePage> {
  const asker = fetch['store-id'];
  if (asker !== null) {
    feed.heard.emit();
    feed.meet(asker, fetch.epochs);
    feed.advanced.emit();
  }
  const { storeId, lastChange } = feed.store.metadata;
  return feed.read(asker, fetch.from === storeId && fetch.after <= lastChange ? fetch.after : 0, fetch.limit);
}
