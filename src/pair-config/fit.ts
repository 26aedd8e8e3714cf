import type { Entry } from './journal.js';
import { keyOf, type Layout } from './layout.js';
import { homeless, lay, Refused } from './overlay.js';
import type { Target } from './target.js';

/** How many checks may go into finding the entries that a server refuses. */
const MAX_TRIALS = 100;

/** `base` with as many of the entries as the server accepts, found by halving, and by key why it refuses the others. */
export async function fitEntries(
  target: Target,
  base: Layout,
  entries: Entry[],
): Promise<{ layout: Layout; reasons: Map<string, string> }> {
  const key = (entry: Entry): string => keyOf(base.family, entry);
  // These need no trial, and a whole subnet's reservations would use them all up.
  const reasons = new Map(homeless(base, entries).map(([entry, reason]) => [key(entry), reason]));
  let trials = 0;

  async function fit(layout: Layout, part: Entry[]): Promise<Layout> {
    if (part.length === 0) return layout;
    try {
      trials++;
      const after = lay(layout, part);
      await target.check(layout, after);
      for (const entry of part) reasons.delete(key(entry));
      return after;
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      if (part.length > 1 && trials < MAX_TRIALS) {
        const half = Math.ceil(part.length / 2);
        return fit(await fit(layout, part.slice(0, half)), part.slice(half));
      }
      for (const entry of part) reasons.set(key(entry), error.message);
      return layout;
    }
  }

  const housed = entries.filter((entry) => !reasons.has(key(entry)));
  const layout = await fit(base, housed);
  // Halving may have parted an entry from a later one that makes room for it.
  const refused = housed.filter((entry) => reasons.has(key(entry)));
  return { layout: refused.length > 1 && trials < MAX_TRIALS ? await fit(layout, refused) : layout, reasons };
}
