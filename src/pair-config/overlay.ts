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

function requireHome(layout: Layout, { kind, name, subnet, value }: Edit): void {
  const prefix = kind === 'member' ? name : subnet;
  if (value === null || prefix === undefined) return;
  if (!layout.get({ kind: 'subnet', name: prefix })) throw new Refused(`There is no subnet ${prefix}.`);
  if (kind === 'member' && !layout.networkOf(prefix)) throw new Refused(`There is no shared network '${value.name}'.`);
}

/** Throws `Refused` if an entry belongs to a subnet or network that is not there. */
export function lay(layout: Layout, entries: readonly Entry[]): Layout {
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
  const laid = new Layout(layout.family, layout.rest, items);
  for (const entry of entries) requireHome(laid, entry);
  return laid;
}
