import type { PartnerKind } from '../../statecharts/states.js';
import type { Binding, Side } from './binding.js';
import type { Summary } from './summary.js';

/** What a store knows besides its bindings. Committed together with them. */
export interface StoreFacts {
  /** New for every new store, so that the partner can tell that it must send everything. */
  storeId: string;
  side: Side;
  lastChange: number;
  /** The highest generation or stamp seen. */
  lastStamp: number;
  /** The store's own clock at the last commit, and how far the wall clock was ahead of it. */
  steadyMs: number;
  wallOffsetMs: number;
  /** Time that passed while the node was off, known only from the wall clock, since the partner last caught up. */
  unwitnessedMs: number;
  /** Generations begun with this change or later have never left this node. Null while they may. */
  privateFrom: number | null;
  /** The local server's own leases have been taken in. */
  adopted: boolean;
  /** This store has served clients or finished a sync, so it knows its own half of the pool. */
  established: boolean;
  partnerKind: PartnerKind | null;
  partnerStoreId: string | null;
  /** Every change of the partner's up to this number is stored here. */
  received: number;
  /** The partner has stored every change of ours up to this number. */
  acknowledged: number;
  /** Up to this change, even what came from the partner must go back: its store is a new one. */
  resendThrough: number;
  /** On a backup that has ever been promoted: the changes that it made while serving. */
  standIn: { promoted: boolean; after: number; through: number } | null;
  /** For each other peer that we copy from or to: how far we have come in which store. */
  cursors: Record<string, { storeId: string; change: number }>;
}

/** Durable storage. Reads see what has been committed. */
export interface Disk {
  readFacts(): StoreFacts | undefined;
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
