import type { Unapplied } from '../control/config-status.js';
import type { Journal } from './journal.js';

export const MAX_KEYS_SHOWN = 20;

/** Changes from both sides of a partition that cannot be merged. */
export interface Conflict {
  keys: string[];
  /** One sentence. */
  reason: string;
  /** No key was changed by both, but a server refuses the two sides' changes together. */
  isRefused: boolean;
  theirs: Journal;
  /** The merge is tried again only when this has changed. */
  circumstances: string;
}

export const howToSettle = ({ isRefused }: Conflict): string =>
  `Run tandem diff, then tandem changes --keep-mine${isRefused ? ' --discard-theirs' : ''} on the server whose version is to stand.`;

interface Comparison {
  peer: string | undefined;
  isKea: boolean;
  /** Those that differ; undefined if nothing was compared. */
  keys: string[] | undefined;
  conflict: Conflict | undefined;
  unapplied: Unapplied[];
  mergedAtMs: number | undefined;
}

export const andMore = (count: number): string => (count > 1 ? ` and ${count - 1} more` : '');

/** The gravest thing first. */
export function summaryOf({ peer, isKea, keys, conflict, unapplied, mergedAtMs }: Comparison): string {
  if (conflict) return `${conflict.reason} Each keeps its own for now. ${howToSettle(conflict)}`;
  const [refused] = unapplied;
  if (refused) {
    return (
      `The local server refuses the pair-wide change to ${refused.key}${andMore(unapplied.length)}: ${refused.reason} ` +
      'Mend its own configuration, or drop the change with tandem changes --forget.'
    );
  }
  if (peer === undefined) return 'This server has no partner to compare its configuration with.';
  if (isKea) return `${peer} is Kea, whose configuration Tandem cannot compare.`;
  if (!keys) return `The configuration cannot be compared while ${peer} or either DHCP server is away.`;
  if (keys.length > 0) {
    return `The configuration differs from that of ${peer} in ${keys[0]}${andMore(keys.length)}. Run tandem diff.`;
  }
  const match = `The configuration matches that of ${peer}.`;
  if (mergedAtMs === undefined) return match;
  return `${match} Both took changes while they were apart; these were merged at ${new Date(mergedAtMs).toISOString()}.`;
}
