import { clientKey, expiresAt, INFINITE_LIFETIME, type Lease } from '../leases/lease.js';
import { utcTime } from '../runtime/words.js';

/** One run looks into this many differences, and repairs no more. */
export const MAX_SUSPECTS = 20_000;
const MAX_DIFFERENCES_SHOWN = 50;

function describe(lease: Lease | undefined): string {
  if (!lease) return 'no lease';
  const holder = lease.state === 'declined' ? 'declined' : lease.hwAddress || clientKey(lease);
  return `${holder} ${lease.validLifetime === INFINITE_LIFETIME ? 'for ever' : `until ${utcTime(expiresAt(lease) * 1000)}`}`;
}

/** The store against one other side. Its fields are the keys of the answer. */
export class Comparison {
  /** Why nothing was compared. */
  skipped: string | null = null;
  /** The comparison should have been possible, so its absence is a fault. */
  failed = false;
  /** The leases in force in this node's store. */
  leases = 0;
  /** Changing all through the comparison, and so left out. */
  'in-flight' = 0;
  differing = 0;
  repaired = 0;
  /** There were more than `MAX_SUSPECTS`. */
  truncated = false;
  /** What this node's store says, and what the other side does. */
  differences: { 'ip-address': string; here: string; there: string }[] = [];

  noteDifference(address: string, here?: Lease, there?: Lease): void {
    if (++this.differing > MAX_DIFFERENCES_SHOWN) return;
    this.differences.push({ 'ip-address': address, here: describe(here), there: describe(there) });
  }
}

export const skipped = (reason: string, failed = false): Comparison =>
  Object.assign(new Comparison(), { skipped: reason, failed });
