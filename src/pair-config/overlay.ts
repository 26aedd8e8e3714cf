/** Lays journal entries over a layout. Doing it twice changes nothing more. */
import { UserError } from '../runtime/errors.js';
import type { Edit, Entry } from './journal.js';
import { type Item, keyOf, Layout, marked, markOf } from './layout.js';

/** A server, or Tandem on its behalf, does not take a change. `result` is Kea's code. */
export class Refused extends UserError {
  constructor(
    message: string,
    readonly result = 1,
  ) {
    super(message);
  }
}

/** An item that still has its mark counts as in place, so a later edit by hand stands, and shows as drift. */
export function isInPlace(item: Item | undefined, { kind, value, change }: Entry): boolean {
  if (value === null) return item === undefined;
  return kind === 'member' ? item !== undefined && item.value.name === value.name : markOf(item?.value) === change;
}

function missingHome(layout: Layout, { kind, name, subnet, value }: Edit): string | undefined {
  const prefix = kind === 'member' ? name : subnet;
  if (value === null || prefix === undefined) return undefined;
  if (!layout.get({ kind: 'subnet', name: prefix })) return `There is no subnet ${prefix}.`;
  return kind === 'member' && !layout.networkOf(prefix) ? `There is no shared network '${value.name}'.` : undefined;
}

function laidOver(layout: Layout, entries: readonly Entry[]): Layout {
  const items = new Map(layout.items);
  for (const entry of entries) {
    const { kind, name, subnet, value, change, anew } = entry;
    const key = keyOf(layout.family, entry);
    const before = items.get(key);
    if (isInPlace(before, entry)) continue;
    if (value === null || (anew && markOf(before?.value) === undefined)) items.delete(key);
    if (value === null) continue;
    // The server's leases refer to the id that it has for this prefix.
    const id = kind === 'subnet' && before && !anew ? { id: before.value.id } : {};
    items.set(key, { kind, name, subnet, value: kind === 'member' ? value : marked({ ...value, ...id }, change) });
  }
  return new Layout(layout.family, layout.rest, items);
}

function homelessIn(laid: Layout, entries: readonly Entry[]): [Entry, string][] {
  return entries.flatMap((entry): [Entry, string][] => {
    const reason = missingHome(laid, entry);
    return reason === undefined ? [] : [[entry, reason]];
  });
}

/** The entries that belong to a subnet or network that is not there, each with a sentence that says so. */
export const homeless = (layout: Layout, entries: readonly Entry[]): [Entry, string][] =>
  homelessIn(laidOver(layout, entries), entries);

/** Throws `Refused` if an entry belongs to a subnet or network that is not there. */
export function lay(layout: Layout, entries: readonly Entry[]): Layout {
  const laid = laidOver(layout, entries);
  const [first] = homelessIn(laid, entries);
  if (first) throw new Refused(first[1]);
  return laid;
}
