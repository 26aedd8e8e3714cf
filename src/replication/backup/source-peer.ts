import type { Heartbeat } from '../heartbeat.js';
import { FIRST_PAGE, pullPage, SHORT_PAGE_LEASES } from '../kea/pages.js';
import { OtherPeer, type OtherPeerParts } from './other-peer.js';
import { sendToKea } from './page-senders.js';

/** Kea neither repeats nor reports an update that did not reach its backup. */
export const REREAD_PERIOD_MS = 10 * 60 * 1000;

/**
 * An active server, as a backup sees it. A Tandem sends what the backup lacks by itself. Kea only sends what happens
 * while the backup is there, so after each absence the backup reads Kea's leases.
 */
export class SourcePeer extends OtherPeer {
  readonly behind = undefined;
  #contact = new AbortController();
  /** Undefined until Kea's leases have been read in this spell of contact. */
  #readAtMs: number | undefined;

  constructor(
    parts: OtherPeerParts,
    private readonly standDown: (returned: string) => void,
  ) {
    super(parts);
  }

  protected async follow({ tandem }: Heartbeat): Promise<void> {
    const { settings, runtime } = this.parts;
    const isReturn = this.#readAtMs === undefined;
    if (tandem || runtime.clock.monotonicMs() - (this.#readAtMs ?? -Infinity) < REREAD_PERIOD_MS) return;
    const { signal } = this.#contact;
    this.standDown(this.name);
    // First, because Kea may be serving already and would give these addresses to others.
    await this.#handBack();
    const limit = Math.min(settings.syncPageLimit, SHORT_PAGE_LEASES);
    let count = 0;
    for (let from: string | undefined = FIRST_PAGE; settings.syncLeases && from !== undefined; ) {
      const page = await pullPage(this.parts, from, limit, signal);
      count += page.leases.length;
      from = page.next;
    }
    if (signal.aborted) return;
    this.#readAtMs = runtime.clock.monotonicMs();
    if (isReturn)
      runtime.log.info({ peer: this.name, leases: count }, `Caught up with the leases of ${this.name} (${count}).`);
  }

  protected lost(): void {
    this.#readAtMs = undefined;
    this.#contact.abort();
    this.#contact = new AbortController();
  }

  /** Sends Kea the leases that this backup gave out while it was promoted. */
  async #handBack(): Promise<void> {
    const { store } = this.parts;
    const { standIn, cursors, storeId } = store.metadata;
    const key = `source:${this.name}`;
    let cursor = Math.max(standIn?.after ?? 0, cursors[key]?.change ?? 0);
    if (!standIn || cursor >= standIn.through) return;
    const send = sendToKea(this.parts);
    for (let isLast = false; !isLast; ) ({ cursor, isLast } = await send(cursor));
    store.note({ cursors: { ...store.metadata.cursors, [key]: { storeId, change: cursor } } });
  }
}
