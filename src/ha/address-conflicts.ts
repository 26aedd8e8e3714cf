import { clientKey } from '../leases/lease.js';
import type { AddressConflict, Merger } from '../leases/rules/merger.js';
import type { Runtime } from '../runtime/runtime.js';

const MAX_CONFLICTS_SHOWN = 20;

export type DatedConflict = AddressConflict & { atMs: number };

/** Logs and counts each address conflict. The list that it returns always holds the latest ones. */
export function watchConflicts(merger: Merger, { clock, counters, log }: Runtime): DatedConflict[] {
  const latest: DatedConflict[] = [];
  merger.conflicted.listen(({ kept, dropped }) => {
    const { address } = kept;
    latest.push({ kept, dropped, atMs: clock.wallMs() });
    if (latest.length > MAX_CONFLICTS_SHOWN) latest.shift();
    counters.add('ha-address-clashes');
    log.error(
      { address, kept: clientKey(kept), dropped: clientKey(dropped) },
      `The two servers had ${address} on record for different clients. One keeps it; the other is refused when it renews.`,
    );
  });
  return latest;
}
