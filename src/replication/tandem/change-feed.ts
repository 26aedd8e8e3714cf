import { toWireJson } from '../../kea/wire-json.js';
import type { Binding } from '../../leases/binding.js';
import type { BindingRules } from '../../leases/rules/binding-rules.js';
import type { Merger } from '../../leases/rules/merger.js';
import { includes, NOTHING_SEEN } from '../../leases/store/epochs.js';
import { SYNCED } from '../../leases/store/metadata.js';
import type { LeaseStore } from '../../leases/store/store.js';
import { UserError } from '../../runtime/errors.js';
import { Signal } from '../../runtime/signal.js';
import {
  type ChangePage,
  type Epochs,
  fromReportRow,
  MAX_PAGE_LEASES,
  type ReportRow,
  toReportRow,
} from './messages.js';

/** Only `user-context` can make a lease large, and a page over the body limit would be refused for ever. */
const MAX_PAGE_CONTEXT_BYTES = 4 * 1024 * 1024;

/**
 * The store's numbered changes as pages, out and in. Sync and the live stream both move the same two cursors,
 * so there is no gap between them, and a page may be lost, repeated or late.
 */
export class ChangeFeed {
  /** A page or a request has come from the partner. */
  readonly heard = new Signal();
  /** That page or request has been taken in. */
  readonly advanced = new Signal();
  /** The store has every lease of the partner's, which it had to wait for. */
  readonly synced = new Signal();
  /** The partner has shown that this store is an old copy. */
  readonly rolledBack = new Signal();

  readonly store: LeaseStore;

  constructor(
    readonly rules: BindingRules,
    readonly merger: Merger,
  ) {
    this.store = rules.store;
  }

  /** The last change that the partner needs. */
  get lastNeeded(): number {
    const { store } = this;
    return Math.max(store.leaseIndex.lastOwnChange, store.metadata.resendThrough);
  }

  /** Goes with every message to the partner. It may record only an epoch that is on this disk. */
  get epochs(): Epochs {
    const { metadata, committedMetadata } = this.store;
    return { own: committedMetadata.epochs, seen: { 'store-id': metadata.partnerStoreId, ...metadata.partnerEpoch } };
  }

  /** Starts again if the partner has seen more of this store than it holds. */
  checkOwnStore({ seen }: Epochs): void {
    const { storeId, epochs } = this.store.metadata;
    if (seen['store-id'] === storeId && !includes(epochs, seen)) this.startAgain();
  }

  startAgain(): void {
    this.store.startAgain();
    this.rolledBack.emit();
  }

  /**
   * Must come before anything else in a message is used. `change` is the last one that the message shows to be on
   * the partner's disk. Throws if the message is from an earlier start, or from an old copy of the partner's store.
   */
  meet(partnerStoreId: string, epochs: Epochs | undefined, change = 0): void {
    const { store } = this;
    if (epochs) this.checkOwnStore(epochs);
    if (partnerStoreId !== store.metadata.partnerStoreId) this.startOver(partnerStoreId);
    const seen = store.metadata.partnerEpoch;
    if (epochs && !includes(epochs.own, seen))
      throw new UserError('The message is from an earlier state of its store.');
    const id = epochs?.own.at(-1)?.[0] ?? null;
    store.noteInPassing({ partnerEpoch: { id, change: Math.max(seen.change, change) } });
  }

  /** Both stores send each other everything. */
  startOver(partnerStoreId: string): void {
    const { store } = this;
    const { lastChange, established, needsSync } = store.metadata;
    store.note({ partnerStoreId, partnerEpoch: NOTHING_SEEN, received: 0, acknowledged: 0, resendThrough: lastChange });
    if (!established) store.note({ needsSync: needsSync ?? 'new' });
  }

  /** The changes after `after` for the partner's store `to`, or all of them if `to` is null. */
  page(to: string | null, after: number, limit: number): ChangePage {
    const { store } = this;
    const resendThrough = to === null ? Number.POSITIVE_INFINITY : store.metadata.resendThrough;
    const changed = store.leaseIndex.changedAfter(after, Math.min(limit, MAX_PAGE_LEASES), resendThrough);
    const bindings: Binding[] = [];
    for (let contextBytes = 0; bindings.length < changed.addresses.length && contextBytes < MAX_PAGE_CONTEXT_BYTES; ) {
      const binding = store.get(changed.addresses[bindings.length] as string) as Binding;
      bindings.push(binding);
      if (binding.lease.userContext) contextBytes += toWireJson(binding.lease.userContext).length;
    }
    const left = changed.left + changed.addresses.length - bindings.length;
    const through = left === 0 ? store.metadata.lastChange : (bindings.at(-1) as Binding).change;
    return {
      from: store.metadata.storeId,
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
    await this.flushForSending();
    return Object.assign(page, { epochs: this.epochs });
  }

  row(binding: Binding): ReportRow {
    return toReportRow(this.merger.report(binding));
  }

  /** Must come between reading a binding and sending it: the partner acts on what a crash here must not undo. */
  flushForSending(): Promise<void> {
    this.rules.markShared();
    return this.store.flush();
  }

  /** Stores a page of the partner's, which it has sent unasked or as an answer. */
  take(page: ChangePage, { isAnswer = false } = {}): void {
    const { store } = this;
    this.heard.emit();
    // It may be a late page of a store that is no more. One that exists is met in a heartbeat or a fetch.
    if (!isAnswer && ![null, page.from].includes(store.metadata.partnerStoreId))
      throw new UserError('The page is from a store that this server has not met.');
    this.meet(page.from, page.epochs, page.through);
    for (const row of page.bindings) this.merge(row);
    const { received, storeId } = store.metadata;
    const isForUs = page.to === null || page.to === storeId;
    const isNext = isForUs && page.after <= received;
    if (isNext && page.through > received) store.note({ received: page.through });
    // A page from before this start says nothing of what the partner has done since.
    const isCurrent = isAnswer || !page.epochs || page.epochs.seen.id === store.metadata.epochs.at(-1)?.[0];
    if (isNext && page.left === 0 && isCurrent) this.noteSynced();
    this.advanced.emit();
  }

  get awaitsSync(): boolean {
    const { established, needsSync, mayBeDeclaredDown } = this.store.metadata;
    return !established || needsSync !== null || mayBeDeclaredDown;
  }

  noteSynced(): void {
    if (!this.awaitsSync) return;
    this.store.note(SYNCED);
    this.synced.emit();
  }

  merge(row: ReportRow): void {
    this.merger.merge(fromReportRow(row));
  }
}
