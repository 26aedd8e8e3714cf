/** What the control port needs of pair-wide configuration, apart from that configuration's own commands. */
import type { Answer } from '../kea/answer.js';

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

/** The commands of the Kea behind the gate. */
export interface LocalKea {
  names(): Promise<string[]>;
  send(command: string, args?: unknown): Promise<Answer>;
  /** For a command that changes its configuration, which must not happen in the middle of a pair-wide change. */
  change(command: string, args?: unknown): Promise<Answer>;
}

export interface SharedConfig {
  readonly status: ConfigStatus;
  readonly local: { readonly kea: LocalKea | undefined };
}
