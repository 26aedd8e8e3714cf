import { closeSync, mkdirSync, openSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { passesTrial } from '../leases/store/damage.js';
import { messageOf, UserError } from '../runtime/errors.js';
import { tryLock } from '../sockets/libc.js';

/** A data directory that this process has to itself until `close`. The kernel lifts the lock if the process dies. */
export class DataDirectory {
  /** The folders of the stores that another process has opened without crashing. */
  readonly soundStores = new Set<string>();
  readonly #lock: number;

  /** Creates the directory if it is missing. Throws `UserError`. */
  constructor(private readonly path: string) {
    try {
      mkdirSync(path, { recursive: true, mode: 0o750 });
      this.#lock = openSync(join(path, 'lock'), 'a');
    } catch (error) {
      throw new UserError(
        `Cannot use the data directory ${path} (${messageOf(error)}). ` +
          'Give this user write access to it, or set "data-directory" to another.',
      );
    }
    if (tryLock(this.#lock)) return;
    this.close();
    throw new UserError(
      `Another Tandem process is using the data directory ${path}. ` +
        'Stop it first, or give each node its own "data-directory".',
    );
  }

  /** A damaged store can crash LMDB, so a child process opens each first. One at a time, as a hub may have many. */
  async tryStores(): Promise<void> {
    try {
      for (const family of readdirSync(this.path).filter((name) => /^leases[46]$/.test(name))) {
        for (const name of readdirSync(join(this.path, family))) {
          const folder = join(this.path, family, name);
          if (await passesTrial(folder)) this.soundStores.add(folder);
        }
      }
    } catch {
      // It goes wrong again when the store is opened, and is explained there.
    }
  }

  close(): void {
    closeSync(this.#lock);
  }
}
