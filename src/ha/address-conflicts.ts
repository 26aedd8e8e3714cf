import { clientKey } from '../leases/lease.js';
import type { Clash, Merger } from '../leases/rules/merger.js';
import type { Runtime } from '../runtime/runtime.js';

const MAX_CLASHES_SHOWN = 20;

export type DatedClash = Clash & { atMs: number };

/** Logs and counts each clash. The list that it returns always holds the latest ones. */
export function watchClashes(merger: Merger, { clock, counters, log }: Runtime): DatedClash[] {
  const latest: DatedClash[] = [];
  merger.clashed.listen(({ kept, dropped }) => {
    const { address } = kept;
    latest.push({ kept, dropped, atMs: clock.wallMs() });
    if (latest.length > MAX_CLASHES_SHOWN) latest.shift();
    counters.add('ha-address-clashes');
    log.error(
      { address, kept: clientKey(kept), dropped: clientKey(dropped) },
      `The two servers had ${address} on record for different clients. One keeps it; the other is refused when it renews.`,
    );
  });
  return latest;
}
