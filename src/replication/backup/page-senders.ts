import { readShape } from '../../runtime/shape.js';
import { KeaUpdates } from '../kea/updates.js';
import { PageSize } from '../tandem/page-size.js';
import { argumentsOf, COMMAND_TIMEOUT_MS } from '../transport/transport.js';
import { COPY_COMMAND, CURSOR_UNKNOWN, copyAnswerShape } from './messages.js';
import type { OtherPeerParts } from './other-peer.js';

/** Kea takes one lease a command, so its pages are short. */
const KEA_PAGE_LEASES = 256;

/** Sends the changes after a cursor, and resolves to how far the receiver has come and whether that was all. */
export type SendPage = (after: number | undefined) => Promise<{ cursor: number; isLast: boolean }>;

/** A Tandem backup keeps the cursor itself, so it goes on where it left off. */
export function sendToTandem({ feed, transport, settings, runtime }: OtherPeerParts): SendPage {
  const { store } = feed;
  const size = new PageSize(settings.syncPageLimit, runtime.clock);
  // A sender is made anew after each failure.
  size.startSmall();
  return async (after = CURSOR_UNKNOWN) => {
    const page = feed.page(null, after, size.leases);
    await store.flush();
    const copy = { 'server-name': settings.self.name, page };
    const answer = await size.timed(
      transport.send(COPY_COMMAND, copy, { timeoutMs: COMMAND_TIMEOUT_MS }),
      COMMAND_TIMEOUT_MS,
    );
    const { received } = readShape(copyAnswerShape, argumentsOf(COPY_COMMAND, answer), "the backup's answer");
    const cursor = received > store.metadata.lastChange ? 0 : received;
    return { cursor, isLast: page.left === 0 && cursor === page.through };
  };
}

/** A lease that Kea refuses is counted and passed over, or it would block all the later ones. */
export function sendToKea({ feed, transport, family, runtime, peer }: OtherPeerParts): SendPage {
  const { store } = feed;
  const updates = new KeaUpdates(transport, family, store);
  return async (after = 0) => {
    const { addresses, left } = store.leaseIndex.changedAfter(after, KEA_PAGE_LEASES, Number.POSITIVE_INFINITY);
    const cursor = left === 0 ? store.metadata.lastChange : (store.get(addresses.at(-1) as string)?.change ?? after);
    const deliveries = await Promise.all(addresses.map((address) => updates.send(address)));
    const refusals = deliveries.filter(({ outcome }) => outcome === 'conflict' || outcome === 'refused');
    const lost = deliveries.find((delivery) => delivery.outcome !== 'stored' && !refusals.includes(delivery));
    if (lost) throw new Error('cause' in lost ? lost.cause : 'its lease updates were given up');
    if (refusals.length > 0) {
      runtime.counters.add('ha-backup-leases-refused', refusals.length);
      runtime.log.warn(refusals[0] ?? {}, `${peer.name} refused ${refusals.length} lease(s). Check its subnets.`);
    }
    return { cursor, isLast: left === 0 };
  };
}
