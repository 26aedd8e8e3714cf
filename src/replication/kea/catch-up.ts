import { type Binding, isReleased } from '../../leases/binding.js';
import type { Lease } from '../../leases/lease.js';
import { FIRST_PAGE, isGivenUp, type KeaLinkParts, pullPage, SHORT_PAGE_LEASES } from './pages.js';
import type { KeaUpdates } from './updates.js';

function isNewerHere(ours: Binding, theirs: Lease): boolean {
  if (isReleased(ours)) return !isGivenUp(theirs);
  const isDeclinedHereOnly = ours.lease.state === 'declined' && theirs.state !== 'declined';
  return ours.lease.cltt > theirs.cltt || isDeclinedHereOnly;
}

/**
 * Kea's sync goes one way, and misses releases and whatever is granted after its `dhcp-disable` has lapsed. So once updates flow
 * again, this reads Kea's leases without disabling it, and sends it the changes made here that it still lacks.
 */
export class KeaCatchUp {
  readonly #cursorName: string;

  constructor(
    private readonly partner: KeaLinkParts,
    private readonly updates: KeaUpdates,
  ) {
    this.#cursorName = `kea:${partner.settings.self.name}`;
  }

  /** Kea may lack changes later than this one. It is kept on disk, so that a crash does not forget the debt. */
  get owedAfter(): number | undefined {
    return this.partner.rules.store.metadata.cursors[this.#cursorName]?.change;
  }

  owe(after: number): void {
    if (this.owedAfter !== undefined && this.owedAfter <= after) return;
    const { store } = this.partner.rules;
    const cursor = { storeId: store.metadata.storeId, change: after };
    store.note({ cursors: { ...store.metadata.cursors, [this.#cursorName]: cursor } });
  }

  settle(): void {
    const { store } = this.partner.rules;
    const { [this.#cursorName]: owed, ...cursors } = store.metadata.cursors;
    if (owed) store.note({ cursors });
  }

  /** Rejects if Kea stops answering. A lease that it refuses is reported and left. */
  async run(signal: AbortSignal): Promise<void> {
    const { log } = this.partner.runtime;
    const addresses = await this.#compare(signal);
    const refusals: string[] = [];
    for (const address of addresses) {
      signal.throwIfAborted();
      const delivery = await this.updates.send(address);
      if (delivery.outcome === 'conflict' || delivery.outcome === 'refused') refusals.push(delivery.cause);
      else if (delivery.outcome !== 'stored') throw new Error('cause' in delivery ? delivery.cause : delivery.outcome);
    }
    signal.throwIfAborted();
    if (refusals.length > 0) {
      const sentence = `The partner refused ${refusals.length} lease(s). Check that both servers have the same subnets.`;
      log.warn({ cause: refusals[0] }, sentence);
    }
    const sent = addresses.length - refusals.length;
    if (sent > 0) log.info({ leases: sent }, `Sent the partner ${sent} lease change(s) that it had missed.`);
  }

  /** Takes in Kea's leases, and gives the addresses to send it. */
  async #compare(signal: AbortSignal): Promise<string[]> {
    const { rules, settings } = this.partner;
    const { store } = rules;
    const unseen = new Set(store.leaseIndex.changedAfter(this.owedAfter ?? Infinity, Infinity, Infinity).addresses);
    const outdated: string[] = [];
    const limit = Math.min(settings.syncPageLimit, SHORT_PAGE_LEASES);
    for (let from: string | undefined = FIRST_PAGE; from !== undefined; ) {
      const page = await pullPage(this.partner, from, limit, signal);
      for (const theirs of page.leases) {
        const ours = unseen.delete(theirs.address) ? store.get(theirs.address) : undefined;
        if (ours && isNewerHere(ours, theirs)) outdated.push(theirs.address);
      }
      from = page.next;
    }
    const missing = [...unseen].filter((address) => {
      const ours = store.get(address);
      return ours !== undefined && rules.isHeld(ours);
    });
    return [...missing, ...outdated];
  }
}
