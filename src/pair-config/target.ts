import type { Answer } from '../runtime/answer.js';
import type { Layout } from './layout.js';

/** The running configuration of one local server. Methods reject with `Refused`, or with `KeaUnreachable`. */
export interface Target {
  readonly type: 'embedded' | 'kea' | 'dnsmasq';
  /** The same object for as long as nothing has changed. */
  read(): Promise<Layout>;
  /** Changes nothing. */
  check(before: Layout, after: Layout): Promise<void>;
  /** If it rejects, the server is as `before`. */
  write(before: Layout, after: Layout): Promise<void>;
  /** Undoes `write(before, after)`. */
  restore(before: Layout, after: Layout): Promise<void>;
  /** Why this kind of server cannot carry out a command at all, and what to do instead. */
  objection(command: string): string | undefined;
  /** The server's own commands, for one that has any. */
  own?: {
    names(): Promise<string[]>;
    send(command: string, args?: unknown): Promise<Answer>;
  };
}
