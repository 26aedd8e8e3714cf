/** Lays journal entries over a tree. Doing it twice changes nothing more. */

import { Refused } from '../kea/answer.js';
import { ConfigTree, type Item, keyOf, marked, markOf } from './config-tree.js';
import type { Edit, Entry } from './journal.js';
import type { Target } from './target.js';

/** How many checks may go into finding the entries that a server refuses. */
const MAX_TRIALS = 100;

/** An item that still has its mark counts as in place, so a later edit by hand stands, and shows as drift. */
export function isInPlace(item: Item | undefined, { kind, value, change }: Entry): boolean {
  if (value === null) return item === undefined;
  return kind === 'member' ? item !== undefined && item.value.name === value.name : markOf(item?.value) === change;
}

/** Why an entry belongs to a subnet or network that `laid` lacks, if it does. */
function whyOrphaned(laid: ConfigTree, { kind, name, subnet, value }: Edit): string | undefined {
  const prefix = kind === 'member' ? name : subnet;
  if (value === null || prefix === undefined) return undefined;
  if (!laid.subnet(prefix)) return `There is no subnet ${prefix}.`;
  return kind === 'member' && !laid.networkOf(prefix) ? `There is no shared network '${value.name}'.` : undefined;
}

function laidOver(tree: ConfigTree, entries: readonly Entry[]): ConfigTree {
  const items = new Map(tree.items);
  for (const entry of entries) {
    const { kind, name, subnet, value, change, anew } = entry;
    const key = keyOf(tree.family, entry);
    const before = items.get(key);
    if (isInPlace(before, entry)) continue;
    if (value === null || (anew && markOf(before?.value) === undefined)) items.delete(key);
    if (value === null) continue;
    // The server's leases refer to the id that it has for this prefix.
    const id = kind === 'subnet' && before && !anew ? { id: before.value.id } : {};
    items.set(key, { kind, name, subnet, value: kind === 'member' ? value : marked({ ...value, ...id }, change) });
  }
  return new ConfigTree(tree.family, tree.rest, items);
}

/** Throws `Refused` if an entry is orphaned. */
export function lay(tree: ConfigTree, entries: readonly Entry[]): ConfigTree {
  const laid = laidOver(tree, entries);
  for (const entry of entries) {
    const reason = whyOrphaned(laid, entry);
    if (reason) throw new Refused(reason);
  }
  return laid;
}

/** `base` with as many of the entries as the server accepts, found by halving, and by key why it refuses the others. */
export async function layAccepted(
  target: Target,
  base: ConfigTree,
  entries: Entry[],
): Promise<{ tree: ConfigTree; reasons: Map<string, string> }> {
  const reasons = new Map<string, string>();
  if (entries.length === 0) return { tree: base, reasons };
  const key = (entry: Entry): string => keyOf(base.family, entry);
  let trials = 0;

  async function trial(tree: ConfigTree, part: Entry[], laid?: ConfigTree): Promise<ConfigTree> {
    if (part.length === 0) return tree;
    try {
      trials++;
      const after = laid ?? lay(tree, part);
      await target.check(tree, after);
      for (const entry of part) reasons.delete(key(entry));
      return after;
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      if (part.length > 1 && trials < MAX_TRIALS) {
        const half = Math.ceil(part.length / 2);
        return trial(await trial(tree, part.slice(0, half)), part.slice(half));
      }
      for (const entry of part) reasons.set(key(entry), error.message);
      return tree;
    }
  }

  // Orphaned entries get no trial: the reservations of one missing subnet would use up all trials.
  const whole = laidOver(base, entries);
  for (const entry of entries) {
    const reason = whyOrphaned(whole, entry);
    if (reason) reasons.set(key(entry), reason);
  }
  const candidates = entries.filter((entry) => !reasons.has(key(entry)));
  const tree = await trial(base, candidates, reasons.size === 0 ? whole : undefined);
  // Halving may have parted an entry from a later one that makes room for it.
  const refused = candidates.filter((entry) => reasons.has(key(entry)));
  return { tree: refused.length > 1 && trials < MAX_TRIALS ? await trial(tree, refused) : tree, reasons };
}
