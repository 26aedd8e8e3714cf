import type { Clock } from '../../runtime/clock.js';
import type { Binding } from '../binding.js';
import type { StoreMetadata } from './metadata.js';
import type { Summary } from './summary.js';

/** Durable storage. Reads see what has been committed. */
export interface Disk {
  /** The file is not the one that was last written, so it may be older. */
  readonly isCopy?: boolean;
  /** An earlier release wrote fewer. */
  readMetadata(): Partial<StoreMetadata> | undefined;
  read(address: string): Binding | undefined;
  /** In address order, beginning after `address`. */
  scan(after?: string): Iterable<Binding>;
  /** Lets the indexes start at their full size. */
  countBindings?(): number;
  /** Of every binding, in any order. */
  summaries(): Iterable<Summary>;
  /** All or nothing; resolves once it would survive a power cut. `undefined` deletes. */
  commit(bindings: ReadonlyMap<string, Binding | undefined>, metadata: StoreMetadata): Promise<void>;
  close(): Promise<void>;
}

export const SLOW_COMMIT_MS = 1000;
/** Counted in steps, so that a frozen process does not blame its disk. */
const STEPS = 4;

/** Calls `slow` once a commit has taken too long. Gives a function to call when it ends, which says if it did. */
export function watchCommit(clock: Clock, slow: () => void): () => boolean {
  let steps = 0;
  const step = (): void => {
    if (++steps === STEPS) slow();
    else timer = clock.setTimeout(step, SLOW_COMMIT_MS / STEPS);
  };
  let timer = clock.setTimeout(step, SLOW_COMMIT_MS / STEPS);
  return () => {
    clock.clearTimeout(timer);
    return steps === STEPS;
  };
}
