import type { Journal } from './journal.js';

export const MAX_KEYS_SHOWN = 20;

/** Changes from both sides of a partition that cannot be merged. */
export interface Conflict {
  keys: string[];
  /** One sentence. */
  reason: string;
  /** False if a server refused the two sides' changes together. */
  fits: boolean;
  theirs: Journal;
  /** The merge is tried again only when this has changed. */
  circumstances: string;
}

/** A pair-wide change that the local server does not take. */
export interface Unapplied {
  key: string;
  reason: string;
}

/** How this server's configuration stands to its partner's. It names keys, never values. */
export interface ConfigStatus {
  /** `unknown`: there is nobody to compare with. */
  state: 'in-sync' | 'drift' | 'conflict' | 'unknown';
  /** One or two sentences, with the fix if one is needed. */
  summary: string;
  'drift-count': number;
  drift: string[];
  /** Changed on both sides of a partition. */
  conflicts: string[];
  unapplied: Unapplied[];
  /** How many pair-wide changes lie over the server's own file. */
  changes: number;
}

export const NOT_COMPARED: ConfigStatus = {
  state: 'unknown',
  summary: "The configuration has not been compared with a partner's.",
  'drift-count': 0,
  drift: [],
  conflicts: [],
  unapplied: [],
  changes: 0,
};
