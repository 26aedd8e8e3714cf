import { sleep } from '../../runtime/clock.js';
import { readShape } from '../../runtime/shape.js';
import type { FetchPage } from '../link.js';
import type { LinkParts } from '../peers.js';
import { argumentsOf } from '../transport/transport.js';
import { type ChangePage, FETCH_COMMAND, type Fetch, pageShape } from './messages.js';

type Position = Pick<Fetch, 'from' | 'after'>;

/**
 * Fetches a Tandem's changes after the stored cursor, or everything. It asks for one page ahead, so that the source
 * reads it while this node stores the one before.
 */
export function syncFromTandem({ feed, transport, settings, runtime }: LinkParts, everything: boolean): FetchPage {
  const { store } = feed;
  let position: Position = { from: null, after: 0 };
  let ahead: Promise<ChangePage | undefined> | undefined;

  async function request(at: Position, signal: AbortSignal): Promise<ChangePage> {
    const asker = everything ? null : store.metadata.storeId;
    const { self, syncPageLimit: limit } = settings;
    const fetch: Fetch = { 'server-name': self.name, 'store-id': asker, limit, epochs: feed.epochs, ...at };
    const answer = await transport.send(FETCH_COMMAND, fetch, { timeoutMs: settings.syncTimeoutMs, signal });
    return readShape(pageShape, argumentsOf(FETCH_COMMAND, answer), "the partner's page");
  }

  return async (signal) => {
    const early = await ahead;
    ahead = undefined;
    signal.throwIfAborted();
    if (!everything) position = { from: store.metadata.partnerStoreId, after: store.metadata.received };
    // After a pause an early page is old, so the last one is always asked for anew.
    const page = early && early.left > 0 ? early : await request(position, signal);
    const next = { from: page.from, after: page.through };
    if (page.left > page.bindings.length) ahead = request(next, signal).catch(() => undefined);
    // Bounds what waits for the disk, and lets the request leave.
    await Promise.all([store.flush(), sleep(runtime.clock, 0)]);
    feed.take(page, { isAnswer: true });
    // The store may have started again meanwhile, and then this page is not the next one.
    const isLast =
      page.left === 0 &&
      (everything || (page.to === store.metadata.storeId && store.metadata.received >= page.through));
    position = next;
    runtime.counters.add('ha-sync-leases-received', page.bindings.length);
    if (isLast) await store.flush();
    return { leases: page.bindings.length, left: page.left, isLast };
  };
}
