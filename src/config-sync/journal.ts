/**
 * The pair-wide changes: for each item, the last thing that was done to it. A version vector says which changes a
 * journal has taken in, so two journals can tell whether one follows the other, and what each did on its own.
 */
import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { z } from 'zod';
import type { Family } from '../dhcp/address.js';
import type { Json } from '../kea/json.js';
import { type ItemName, KINDS, keyOf } from './config-tree.js';

export const JOURNAL_FORMAT = 1;
export const MAX_JOURNAL_ENTRIES = 20_000;
/** Half of what a listener takes in one request. */
export const MAX_JOURNAL_BYTES = 8 * 1024 * 1024;

export interface Edit extends ItemName {
  /** Null deletes the item. */
  value: Json | null;
}

const entryShape = z.object({
  kind: z.enum(KINDS),
  name: z.string(),
  subnet: z.string().optional(),
  value: z.record(z.string(), z.unknown()).nullable(),
  /** `<origin>.<number>`. Each run of a node is an origin of its own, so a restored backup cannot repeat one. */
  change: z.string().regex(/^[0-9a-z]+\.\d+$/),
  /** Added after a deletion, so it keeps neither the id nor the position of a namesake in the operator's file. */
  anew: z.boolean().optional(),
});

export const journalShape = z.object({
  format: z.literal(JOURNAL_FORMAT),
  /** The highest number taken in from each origin. */
  seen: z.record(z.string(), z.int().positive()),
  entries: z.array(entryShape).max(MAX_JOURNAL_ENTRIES),
});

export type Entry = z.infer<typeof entryShape>;
export type Journal = z.infer<typeof journalShape>;

export const EMPTY_JOURNAL: Journal = { format: JOURNAL_FORMAT, seen: {}, entries: [] };

export const digestOf = (value: unknown): string =>
  createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, 16);

export const versionOf = ({ seen }: Journal): string => digestOf(Object.entries(seen).sort());

/** Whether `journal` has taken in everything that `other` has. */
export const covers = (journal: Journal, other: Journal): boolean =>
  Object.entries(other.seen).every(([origin, number]) => (journal.seen[origin] ?? 0) >= number);

function hasSeen({ seen }: Journal, { change }: Entry): boolean {
  const [origin = '', number] = change.split('.');
  return (seen[origin] ?? 0) >= Number(number);
}

export const entriesByKey = (family: Family, entries: readonly Entry[]): Map<string, Entry> =>
  new Map(entries.map((entry) => [keyOf(family, entry), entry]));

export interface Change {
  edits?: Edit[] | undefined;
  /** Keys whose entries are dropped, which leaves those items to the operator's file. */
  forget?: string[] | undefined;
}

export function withChange(family: Family, journal: Journal, change: Change, origin: string, number: number): Journal {
  const entries = entriesByKey(family, journal.entries);
  for (const key of change.forget ?? []) entries.delete(key);
  for (const edit of change.edits ?? []) {
    const key = keyOf(family, edit);
    const before = entries.get(key);
    // An update keeps its position and an addition goes last, as a class may use only those before it.
    if (before?.value === null) entries.delete(key);
    const anew = edit.value !== null && (before?.value === null || before?.anew === true);
    entries.set(key, { ...edit, change: `${origin}.${number}`, ...(anew && { anew }) });
  }
  return { format: JOURNAL_FORMAT, seen: { ...journal.seen, [origin]: number }, entries: [...entries.values()] };
}

/** What both did, and the keys that they changed in different ways. For those, `first` has its way. */
export function merge(family: Family, first: Journal, second: Journal): { journal: Journal; clashes: string[] } {
  const [firsts, seconds] = [entriesByKey(family, first.entries), entriesByKey(family, second.entries)];
  const clashes: string[] = [];
  const entries = new Map<string, Entry>();
  for (const [key, entry] of firsts) {
    const other = seconds.get(key);
    if (!hasSeen(second, entry)) {
      entries.set(key, entry);
      if (other && !hasSeen(first, other) && !isDeepStrictEqual(entry.value, other.value)) clashes.push(key);
    } else if (other && (other.change === entry.change || !other.anew || entry.anew)) entries.set(key, other);
  }
  for (const [key, entry] of seconds) if (!entries.has(key) && !hasSeen(first, entry)) entries.set(key, entry);
  const seen = { ...first.seen };
  for (const [origin, number] of Object.entries(second.seen)) seen[origin] = Math.max(seen[origin] ?? 0, number);
  return { journal: { format: JOURNAL_FORMAT, seen, entries: [...entries.values()] }, clashes };
}

export function differingKeys(family: Family, one: Journal, other: Journal): string[] {
  const [ones, others] = [entriesByKey(family, one.entries), entriesByKey(family, other.entries)];
  const keys = new Set([...ones.keys(), ...others.keys()]);
  return [...keys].filter((key) => ones.get(key)?.change !== others.get(key)?.change);
}
