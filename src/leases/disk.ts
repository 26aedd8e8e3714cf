import type { Binding } from './binding.js';
import type { StoreFacts } from './store-facts.js';
import type { Summary } from './summary.js';

/** Durable storage. Reads see what has been committed. */
export interface Disk {
  /** The file is not the one that was last written, so it may be older. */
  readonly isCopy?: boolean;
  /** An earlier release wrote fewer. */
  readFacts(): Partial<StoreFacts> | undefined;
  read(address: string): Binding | undefined;
  /** In address order, beginning after `address`. */
  scan(after?: string): Iterable<Binding>;
  /** Lets the indexes start at their full size. */
  countBindings?(): number;
  /** Of every binding, in any order. */
  summaries(): Iterable<Summary>;
  /** All or nothing; resolves once it would survive a power cut. `undefined` deletes. */
  commit(bindings: ReadonlyMap<string, Binding | undefined>, facts: StoreFacts): Promise<void>;
  close(): Promise<void>;
}
