import { clientKey, expiresAt, INFINITE_LIFETIME, type Lease } from '../../../leases/lease.js';
import { utcTime } from '../words.js';

/** One run looks into this many differences, and repairs no more. */
export const MAX_SUSPECTS = 20_000;
const MAX_DIFFERENCES_SHOWN = 50;

export interface Difference {
  'ip-address': string;
  /** What this node's store says, and what the other side does. */
  here: string;
  there: string;
}

/** The store against one other side. */
export interface Comparison {
  /** Why nothing was compared. */
  skipped: string | null;
  /** The comparison should have been possible, so its absence is a fault. */
  failed: boolean;
  /** The leases in force in this node's store. */
  leases: number;
  /** Changing all through the comparison, and so left out. */
  'in-flight': number;
  differing: number;
  repaired: number;
  /** There were more than `MAX_SUSPECTS`. */
  truncated: boolean;
  differences: Difference[];
}

export const newComparison = (): Comparison => ({
  skipped: null,
  failed: false,
  leases: 0,
  'in-flight': 0,
  differing: 0,
  repaired: 0,
  truncated: false,
  differences: [],
});

export const skipped = (reason: string, failed = false): Comparison => ({
  ...newComparison(),
  skipped: reason,
  failed,
});

function describe(lease: Lease | undefined): string {
  if (!lease) return 'no lease';
  const holder = lease.state === 'declined' ? 'declined' : lease.hwAddress || clientKey(lease);
  return `${holder} ${lease.validLifetime === INFINITE_LIFETIME ? 'for ever' : `until ${utcTime(expiresAt(lease) * 1000)}`}`;
}

export function noteDifference(comparison: Comparison, address: string, here?: Lease, there?: Lease): void {
  if (++comparison.differing > MAX_DIFFERENCES_SHOWN) return;
  comparison.differences.push({ 'ip-address': address, here: describe(here), there: describe(there) });
}

export function* inGroups<Item>(items: readonly Item[], size: number): Iterable<Item[]> {
  for (let start = 0; start < items.length; start += size) yield items.slice(start, start + size);
}
