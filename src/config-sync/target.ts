import type { LocalKea } from '../control/config-status.js';
import type { ConfigTree } from './config-tree.js';

/** The running configuration of one local server. Methods reject with `Refused`, or with `KeaUnreachable`. */
export interface Target {
  readonly type: 'embedded' | 'kea' | 'dnsmasq';
  /** The same object for as long as nothing has changed. */
  read(): Promise<ConfigTree>;
  /** Changes nothing. */
  check(before: ConfigTree, after: ConfigTree): Promise<void>;
  /** If it rejects, the server is as `before`. */
  write(before: ConfigTree, after: ConfigTree): Promise<void>;
  /** Undoes `write(before, after)`. */
  restore(before: ConfigTree, after: ConfigTree): Promise<void>;
  /** Why this kind of server cannot carry out a command at all, and what to do instead. */
  objection(command: string): string | undefined;
  readonly kea?: Omit<LocalKea, 'change'>;
}
