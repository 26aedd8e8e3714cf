/** The operator's ways of changing the journal itself. */

import { Refused, Result } from '../kea/answer.js';
import type { Json } from '../kea/json.js';
import { unmarked } from './config-tree.js';
import type { Planner } from './coordinator.js';
import { differingKeys, type Edit, entriesByKey, merge } from './journal.js';
import { howToSettle } from './status.js';

/** A change on top of a conflict would have to decide it. */
export const unlessInConflict =
  (planner: Planner): Planner =>
  (tree, journal, conflict) => {
    if (conflict)
      throw new Refused(`Nothing was changed. ${conflict.reason} ${howToSettle(conflict)}`, Result.conflict);
    return planner(tree, journal, conflict);
  };

/** Ends a conflict: where both changed an item, ours stands. The partner's other changes stay, or are undone too. */
export const keepOurs =
  (discardsTheirs: boolean): Planner =>
  (tree, ours, conflict) => {
    const text = 'There is no conflict to settle, or the partner is away.';
    if (!conflict) return { answer: { result: Result.empty, text } };
    const { family } = tree;
    const { journal: base, clashes } = merge(family, ours, conflict.theirs);
    const [own, merged] = [entriesByKey(family, ours.entries), entriesByKey(family, base.entries)];
    const keys = discardsTheirs ? [...new Set([...clashes, ...differingKeys(family, ours, base)])] : clashes;
    const edits = keys.flatMap((key): Edit[] => {
      const entry = own.get(key) ?? merged.get(key);
      const running = unmarked(tree.items.get(key)?.value ?? null) as Json | null;
      if (!entry) return [];
      return [
        { kind: entry.kind, name: entry.name, subnet: entry.subnet, value: own.has(key) ? entry.value : running },
      ];
    });
    const answer = { result: Result.ok, text: "Settled in this server's favour.", arguments: { overruled: keys } };
    return { base, edits, answer };
  };

/** Leaves items to the servers' own files again. `keys` undefined means all. */
export const forget =
  (keys: string[] | undefined): Planner =>
  (tree, journal) => {
    const known = entriesByKey(tree.family, journal.entries);
    const unknown = keys?.find((key) => !known.has(key));
    if (unknown !== undefined || known.size === 0) {
      const text = `There is no pair-wide change${unknown === undefined ? '' : ` to ${unknown}`}. See tandem changes.`;
      return { answer: { result: Result.empty, text } };
    }
    const dropped = keys ?? [...known.keys()];
    const text = `${dropped.length} forgotten. From its next reload or restart, each server takes these from its own file.`;
    return { forget: dropped, answer: { result: Result.ok, text } };
  };
