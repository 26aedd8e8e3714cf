import type { Client } from '../dhcp/exchange.js';
import type { Clock } from '../runtime/clock.js';
import { messageOf, UserError } from '../runtime/errors.js';
import { Signal } from '../runtime/signal.js';
import type { Binding, Side } from './binding.js';
import { Catalog } from './catalog.js';
import type { Disk, StoreFacts } from './disk.js';
import { sameClient } from './lease.js';
import { summaryOf } from './summary.js';

const MAX_RECENT = 2048;
const RETRY_FAILED_COMMIT_MS = 1000;

/** Who brought a change about. `time` is expiry and housekeeping. */
export type Cause = 'client' | 'partner' | 'operator' | 'import' | 'time';

export interface StoreChange {
  address: string;
  previous: Binding | undefined;
  next: Binding | undefined;
  cause: Cause;
}

function newFacts(storeId: string, side: Side, wallMs: number): StoreFacts {
  return {
    storeId,
    side,
    lastChange: 0,
    lastStamp: 0,
    steadyMs: wallMs,
    wallOffsetMs: 0,
    unwitnessedMs: 0,
    privateFrom: 1,
    adopted: false,
    established: false,
    partnerKind: null,
    partnerStoreId: null,
    received: 0,
    acknowledged: 0,
    resendThrough: 0,
    standIn: null,
    cursors: {},
  };
}

/**
 * Bindings by address, by client and by change number. A write is seen at once and is durable after `flush()`;
 * whatever is written during one commit shares the next.
 */
export class LeaseStore {
  readonly changed = new Signal<[StoreChange]>();
  /** Raised when `failure` changes. */
  readonly healthChanged = new Signal();
  readonly catalog: Catalog;
  /** Why the last commit failed, with the fix, until one succeeds. */
  failure: string | undefined;
  readonly openedAt: { steadyMs: number; change: number };

  readonly #facts: StoreFacts;
  #committedFacts: StoreFacts;
  readonly #steadyBaseMs: number;
  #waiting = new Map<string, Binding | undefined>();
  #writing = new Map<string, Binding | undefined>();
  /** One exchange looks at its address a dozen times. Null stands for no binding. */
  #recent = new Map<string, Binding | null>();
  #lastCommit: Promise<void> = Promise.resolve();
  #nextCommit: Promise<void> | undefined;
  #retry: unknown;

  constructor(
    private readonly disk: Disk,
    private readonly clock: Clock,
    identity: { side: Side; newStoreId: string },
  ) {
    const stored = disk.readFacts();
    const facts = { ...(stored ?? newFacts(identity.newStoreId, identity.side, clock.wallMs())) };
    this.#committedFacts = { ...facts };
    // A server whose role has changed owns the other half now, which only its partner knows in full.
    if (facts.side !== identity.side) {
      Object.assign(facts, {
        side: identity.side,
        storeId: identity.newStoreId,
        established: false,
        privateFrom: null,
      });
    }
    const downtimeMs = Math.max(0, clock.wallMs() - facts.wallOffsetMs - facts.steadyMs);
    facts.unwitnessedMs += downtimeMs;
    this.#facts = facts;
    this.#steadyBaseMs = facts.steadyMs + downtimeMs - clock.monotonicMs();
    this.openedAt = { steadyMs: this.now(), change: facts.lastChange };
    this.catalog = new Catalog(disk.summaries(), disk.countBindings?.());
    this.#scheduleCommit();
  }

  get facts(): Readonly<StoreFacts> {
    return this.#facts;
  }

  /** What a restart would find. Only this may be promised to the partner. */
  get committedFacts(): Readonly<StoreFacts> {
    return this.#committedFacts;
  }

  /** The store's own clock. It runs on across restarts, and setting the wall clock does not move it. */
  now(): number {
    return Math.floor(this.#steadyBaseMs + this.clock.monotonicMs());
  }

  get(address: string): Binding | undefined {
    const recent = this.#recent.get(address);
    if (recent !== undefined) return recent ?? undefined;
    const unwritten = [this.#waiting, this.#writing].find((writes) => writes.has(address));
    const binding = unwritten ? unwritten.get(address) : this.disk.read(address);
    this.#remember(address, binding);
    return binding;
  }

  /** Ended ones too, newest first. */
  bindingsOf(client: Client): Binding[] {
    const bindings: Binding[] = [];
    for (const address of this.catalog.candidatesFor(client)) {
      const binding = this.get(address);
      if (binding && sameClient(binding.lease, client)) bindings.push(binding);
    }
    return bindings.sort((a, b) => b.stamp - a.stamp);
  }

  /** Committed bindings in address order. */
  scan(after?: string): Iterable<Binding> {
    return this.disk.scan(after);
  }

  /** `next.change` is either `nextChange` or, if the partner need not hear of it, that of `previous`. */
  put(previous: Binding | undefined, next: Binding, cause: Cause): void {
    const facts = this.#facts;
    facts.lastChange = Math.max(facts.lastChange, next.change);
    facts.lastStamp = Math.max(facts.lastStamp, next.stamp, next.generation);
    this.#write({ address: next.lease.address, previous, next, cause });
  }

  get nextChange(): number {
    return this.#facts.lastChange + 1;
  }

  forget(previous: Binding): void {
    this.#write({ address: previous.lease.address, previous, next: undefined, cause: 'time' });
  }

  /** Durable after the next `flush()`. */
  note(facts: Partial<StoreFacts>): void {
    Object.assign(this.#facts, facts);
    this.#scheduleCommit();
  }

  /** For facts that a crash may safely take back: they go along with the next commit. */
  noteInPassing(facts: Partial<StoreFacts>): void {
    Object.assign(this.#facts, facts);
  }

  /** Resolves once everything written so far is durable, and rejects if the disk refuses it. */
  flush(): Promise<void> {
    return this.#nextCommit ?? this.#lastCommit;
  }

  async close(): Promise<void> {
    this.#scheduleCommit();
    await this.flush().finally(() => {
      this.clock.clearTimeout(this.#retry);
      return this.disk.close();
    });
  }

  #write(change: StoreChange): void {
    this.#waiting.set(change.address, change.next);
    this.#remember(change.address, change.next);
    this.catalog.replace(change.previous && summaryOf(change.previous), change.next && summaryOf(change.next));
    this.#scheduleCommit();
    this.changed.emit(change);
  }

  #remember(address: string, binding: Binding | undefined): void {
    if (this.#recent.size >= MAX_RECENT) this.#recent = new Map();
    this.#recent.set(address, binding ?? null);
  }

  #scheduleCommit(): void {
    if (this.#nextCommit) return;
    const commit = (): Promise<void> => {
      this.#lastCommit = scheduled;
      this.#nextCommit = undefined;
      return this.#commit();
    };
    const scheduled = this.#lastCommit.then(commit, commit);
    // Whoever needs the outcome calls flush(); everyone else sees `failure`.
    scheduled.catch(() => {});
    this.#nextCommit = scheduled;
  }

  async #commit(): Promise<void> {
    const steadyMs = this.now();
    const facts = { ...Object.assign(this.#facts, { steadyMs, wallOffsetMs: this.clock.wallMs() - steadyMs }) };
    this.#writing = this.#waiting;
    this.#waiting = new Map();
    try {
      await this.disk.commit(this.#writing, facts);
      this.#committedFacts = facts;
      this.#setFailure(undefined);
    } catch (error) {
      this.#waiting = new Map([...this.#writing, ...this.#waiting]);
      this.clock.clearTimeout(this.#retry);
      this.#retry = this.clock.setTimeout(() => this.#scheduleCommit(), RETRY_FAILED_COMMIT_MS);
      this.#setFailure(`The lease store ${messageOf(error)}. Free some space, or mend the disk.`);
      throw new UserError(this.failure);
    } finally {
      this.#writing = new Map();
    }
  }

  #setFailure(failure: string | undefined): void {
    if (failure === this.failure) return;
    this.failure = failure;
    this.healthChanged.emit();
  }
}
