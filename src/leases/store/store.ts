import { EXPIRY_GRACE_MS } from '../../../statecharts/states.js';
import type { Client } from '../../dhcp/exchange.js';
import type { Clock } from '../../runtime/clock.js';
import { messageOf, UserError } from '../../runtime/errors.js';
import { Signal } from '../../runtime/signal.js';
import { type Binding, isEnded } from '../binding.js';
import { sameClient } from '../lease.js';
import type { Disk } from './disk.js';
import { watchCommit } from './disk.js';
import { NOTHING_SEEN } from './epochs.js';
import { breachInBinding, breachInMetadata } from './invariants.js';
import { LeaseIndex } from './lease-index.js';
import { completeMetadata, distrusted, metadataAtStart, type StoreIdentity, type StoreMetadata } from './metadata.js';
import { summaryOf } from './summary.js';

const MAX_RECENT = 2048;
/** After a commit that failed or was slow, the next shows whether the disk has recovered. */
const RETRY_COMMIT_MS = 1000;

/** Who brought a change about. `time` is expiry and housekeeping. */
export type Cause = 'client' | 'partner' | 'operator' | 'import' | 'time';

export interface StoreChange {
  address: string;
  previous: Binding | undefined;
  next: Binding | undefined;
  cause: Cause;
}

/**
 * Bindings by address, by client and by change number. A write is seen at once and is durable after `flush()`;
 * whatever is written during one commit shares the next.
 */
export class LeaseStore {
  readonly changed = new Signal<[StoreChange]>();
  /** Raised when `failure` or `isSlow` changes. */
  readonly healthChanged = new Signal();
  /** Raised when `needsSync` is written. */
  readonly trustChanged = new Signal<[StoreMetadata]>();
  readonly leaseIndex: LeaseIndex;
  /** Why the last commit failed, with the fix, until one succeeds. */
  failure: string | undefined;
  /** The commit under way, or else the last one, has taken too long. */
  isSlow = false;
  /** The last change before this start, and whether the wall clock had gone back since it was made. */
  readonly openedAt: { change: number; isClockBehind: boolean };

  readonly #metadata: StoreMetadata;
  #committedMetadata: StoreMetadata;
  readonly #steadyBaseMs: number;
  #waiting = new Map<string, Binding | undefined>();
  #writing = new Map<string, Binding | undefined>();
  /** One exchange looks at its address a dozen times. Null stands for no binding. */
  #recent = new Map<string, Binding | null>();
  #lastCommit: Promise<void> = Promise.resolve();
  #nextCommit: Promise<void> | undefined;
  #retry: unknown;
  #isBroken = false;

  constructor(
    private readonly disk: Disk,
    private readonly clock: Clock,
    private readonly identity: StoreIdentity,
  ) {
    const stored = completeMetadata(disk.readMetadata(), identity, clock.wallMs());
    this.#committedMetadata = stored;
    this.#metadata = metadataAtStart(stored, identity, disk.isCopy === true);
    this.#steadyBaseMs = stored.steadyMs - clock.monotonicMs();
    this.openedAt = {
      change: stored.lastChange,
      isClockBehind: clock.wallMs() < stored.steadyMs + stored.wallOffsetMs,
    };
    this.leaseIndex = new LeaseIndex(disk.summaries(), disk.countBindings?.());
    if (stored.unwitnessedMs > 0) this.#takeBackDowntime(stored);
    this.#scheduleCommit();
  }

  get metadata(): Readonly<StoreMetadata> {
    return this.#metadata;
  }

  /** What a restart would find. Only this may be promised to the partner. */
  get committedMetadata(): Readonly<StoreMetadata> {
    return this.#committedMetadata;
  }

  /** The store's own clock. It stands still while the node is off, and setting the wall clock does not move it. */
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
    for (const address of this.leaseIndex.candidatesFor(client)) {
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
    const metadata = this.#metadata;
    const breach = breachInBinding(previous, next, this.nextChange);
    if (breach) this.breakDown(`the binding of ${next.lease.address} cannot be stored, as ${breach}`);
    if (this.#isBroken) return;
    metadata.lastChange = Math.max(metadata.lastChange, next.change);
    metadata.lastStamp = Math.max(metadata.lastStamp, next.stamp, next.generation);
    this.#write({ address: next.lease.address, previous, next, cause });
  }

  get nextChange(): number {
    return this.#metadata.lastChange + 1;
  }

  forget(previous: Binding): void {
    this.#write({ address: previous.lease.address, previous, next: undefined, cause: 'time' });
  }

  /** Durable after the next `flush()`. */
  note(metadata: Partial<StoreMetadata>): void {
    Object.assign(this.#metadata, metadata);
    this.#scheduleCommit();
    if ('needsSync' in metadata) this.trustChanged.emit(this.#metadata);
  }

  /** For metadata that a crash may safely take back: it goes along with the next commit. */
  noteInPassing(metadata: Partial<StoreMetadata>): void {
    Object.assign(this.#metadata, metadata);
  }

  /** The partner has seen changes that are no longer here. Under a new id the two exchange everything. */
  startAgain(): void {
    const cursors = {
      received: 0,
      acknowledged: 0,
      resendThrough: this.#metadata.lastChange,
      partnerEpoch: NOTHING_SEEN,
    };
    this.note({ ...distrusted('restored'), ...cursors, established: false, storeId: this.identity.newId() });
  }

  /** For a broken invariant. Nothing more is written or acknowledged, as what is in memory cannot be trusted. */
  breakDown(breach: string): void {
    this.#setHealth(
      `An invariant is broken: ${breach}. This is a fault in Tandem. Restart it, and report this.`,
      false,
    );
    this.#isBroken = true;
    this.#scheduleCommit();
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
    this.leaseIndex.replace(change.previous && summaryOf(change.previous), change.next && summaryOf(change.next));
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
    const metadata = { ...Object.assign(this.#metadata, { steadyMs, wallOffsetMs: this.clock.wallMs() - steadyMs }) };
    const breach = !this.#isBroken && breachInMetadata(this.#committedMetadata, metadata);
    if (breach) this.breakDown(breach);
    if (this.#isBroken) throw new UserError(this.failure);
    this.#writing = this.#waiting;
    this.#waiting = new Map();
    const wasSlow = watchCommit(this.clock, () => this.#setHealth(this.failure, true));
    try {
      await this.disk.commit(this.#writing, metadata);
      this.#committedMetadata = metadata;
      this.#setHealth(undefined, wasSlow());
    } catch (error) {
      this.#waiting = new Map([...this.#writing, ...this.#waiting]);
      this.#setHealth(`The lease store ${messageOf(error)}. Free some space, or mend the disk.`, wasSlow());
      throw new UserError(this.failure);
    } finally {
      this.#writing = new Map();
      this.clock.clearTimeout(this.#retry);
      if (this.failure || this.isSlow)
        this.#retry = this.clock.setTimeout(() => this.#scheduleCommit(), RETRY_COMMIT_MS);
    }
  }

  #setHealth(failure: string | undefined, isSlow: boolean): void {
    if (this.#isBroken || (failure === this.failure && isSlow === this.isSlow)) return;
    this.failure = failure;
    this.isSlow = isSlow;
    this.healthChanged.emit();
  }

  /** Release 0.1 moved the clock on by the time spent off, and allowed for that in grants that only it had seen. */
  #takeBackDowntime({ acknowledged, unwitnessedMs }: StoreMetadata): void {
    for (const address of this.leaseIndex.changedAfter(acknowledged, Number.POSITIVE_INFINITY, 0).addresses) {
      const binding = this.get(address) as Binding;
      const grantedJustNow = this.now() + binding.lease.validLifetime * 1000 + EXPIRY_GRACE_MS;
      const heldUntil = Math.min(binding.heldUntil + unwitnessedMs, grantedJustNow);
      if (!isEnded(binding) && heldUntil > binding.heldUntil) this.put(binding, { ...binding, heldUntil }, 'time');
    }
  }
}
