import type { Binding } from '../leases/binding.js';
import type { Ledger } from '../leases/ledger.js';
import type { Merger } from '../leases/merger.js';
import { Signal } from '../runtime/signal.js';
import { toWireJson } from '../runtime/wire-json.js';
import { type ChangePage, fromReportRow, MAX_PAGE_LEASES, type ReportRow, toReportRow } from './messages.js';

/** Only `user-context` can make a lease large, and a page over the body limit would be refused for ever. */
const MAX_PAGE_CONTEXT_BYTES = 4 * 1024 * 1024;

/**
 * The store's numbered changes as pages, out and in. Sync and the live stream both move the same two cursors,
 * so there is no gap between them, and a page may be lost, repeated or late.
 */
export class ChangeFeed {
  /** A page or a request has come from the partner. */
  readonly heard = new Signal();

  constructor(
    readonly ledger: Ledger,
    readonly merger: Merger,
  ) {}

  /** The last change that the partner needs. */
  get lastNeeded(): number {
    const { store } = this.ledger;
    return Math.max(store.catalog.lastOwnChange, store.facts.resendThrough);
  }

  meet(partnerStoreId: string): void {
    if (partnerStoreId !== this.ledger.store.facts.partnerStoreId) this.startOver(partnerStoreId);
  }

  /** Both stores send each other everything. */
  startOver(partnerStoreId: string): void {
    const { store } = this.ledger;
    store.note({ partnerStoreId, received: 0, acknowledged: 0, resendThrough: store.facts.lastChange });
  }

  /** The changes after `after` for the partner's store `to`, or all of them if `to` is null. */
  page(to: string | null, after: number, limit: number): ChangePage {
    const { store } = this.ledger;
    const echoesThrough = to === null ? Number.POSITIVE_INFINITY : store.facts.resendThrough;
    const changed = store.catalog.changedAfter(after, Math.min(limit, MAX_PAGE_LEASES), echoesThrough);
    const bindings: Binding[] = [];
    for (let contextBytes = 0; bindings.length < changed.addresses.length && contextBytes < MAX_PAGE_CONTEXT_BYTES; ) {
      const binding = store.get(changed.addresses[bindings.length] as string) as Binding;
      bindings.push(binding);
      if (binding.lease.userContext) contextBytes += toWireJson(binding.lease.userContext).length;
    }
    const left = changed.left + changed.addresses.length - bindings.length;
    const through = left === 0 ? store.facts.lastChange : (bindings.at(-1) as Binding).change;
    return {
      from: store.facts.storeId,
      to,
      after,
      through,
      left,
      // An older store may hold an address of the other family, for which the partner would refuse the page.
      bindings: bindings.filter(({ lease }) => this.merger.isOfFamily(lease)).map((each) => this.row(each)),
    };
  }

  /** A page that may be sent to the partner. */
  async read(to: string | null, after: number, limit: number): Promise<ChangePage> {
    const page = this.page(to, after, limit);
    await this.secure();
    return page;
  }

  row(binding: Binding): ReportRow {
    return toReportRow(this.merger.report(binding));
  }

  /** Must come between reading a binding and sending it: the partner acts on what a crash here must not undo. */
  secure(): Promise<void> {
    this.ledger.expose();
    return this.ledger.store.flush();
  }

  /** Stores a page of the partner's. */
  take(page: ChangePage): void {
    const { store } = this.ledger;
    this.heard.emit();
    this.meet(page.from);
    for (const row of page.bindings) this.merge(row);
    const { received, storeId } = store.facts;
    const isForUs = page.to === null || page.to === storeId;
    if (!isForUs || page.after > received) return;
    if (page.through > received) store.note({ received: page.through });
    if (page.left === 0 && !store.facts.established) store.note({ established: true });
  }

  merge(row: ReportRow): void {
    this.merger.merge(fromReportRow(row));
  }
}
