import type { ReplicationProgress } from '../../../statecharts/context.js';
import type { HaState } from '../../../statecharts/states.js';
import type { Lease } from '../../leases/lease.js';
import { sleep } from '../../runtime/clock.js';
import { messageOf } from '../../runtime/errors.js';
import { Signal } from '../../runtime/signal.js';
import type { Heartbeat, TandemHeartbeat } from '../heartbeat.js';
import type { FetchPage, PartnerLink, SyncRequest } from '../link.js';
import type { LinkParts } from '../peers.js';
import { syncFromTandem } from './sync.js';
import { UpdateStream } from './update-stream.js';

/** How long a NAK waits for the partner's latest changes. */
const READ_BARRIER_MS = 200;
const READ_BARRIER_STEP_MS = 10;

/** Replication with another Tandem. */
export class TandemLink implements PartnerLink {
  readonly changed = new Signal<[failure?: string]>();
  readonly #stream: UpdateStream;
  /** Where the two stores stood when contact was made. */
  #goal: { ours: number; theirs: number } | undefined;
  #beforeHeartbeat = { received: 0, acknowledged: 0, partnerStoreId: null as string | null };
  #lastSeen = '';
  /** In these states the statechart does the fetching, or nobody should. */
  #isStarting = true;
  #fetching: AbortController | undefined;
  readonly #stopListening: () => void;

  constructor(
    private readonly parts: LinkParts,
    maxResponseDelayMs: number,
  ) {
    this.#stream = new UpdateStream(parts, maxResponseDelayMs, () => this.#review());
    this.#stopListening = parts.feed.advanced.listen(() => this.#review());
  }

  get progress(): ReplicationProgress {
    return {
      caughtUp: this.#isCaughtUp,
      inSync: this.isInSync,
      needsSync: false,
      backlogLost: false,
      rejectsLeases: false,
    };
  }

  get unsent(): number {
    const { leaseIndex, metadata } = this.parts.feed.store;
    return metadata.acknowledged >= this.parts.feed.lastNeeded
      ? 0
      : leaseIndex.countAfter(metadata.acknowledged, metadata.resendThrough);
  }

  get isInSync(): boolean {
    return this.#stream.isInSync && this.#isCaughtUp;
  }

  get #isCaughtUp(): boolean {
    const { acknowledged, received } = this.parts.feed.store.metadata;
    if (!this.#goal) return false;
    return !this.parts.settings.sendLeaseUpdates || (acknowledged >= this.#goal.ours && received >= this.#goal.theirs);
  }

  confirm(): Promise<boolean> {
    // While a backlog is on its way, a reply would wait for all of it.
    const isBehind = this.#goal === undefined || this.parts.feed.store.metadata.acknowledged < this.#goal.ours;
    return isBehind ? Promise.resolve(true) : this.#stream.delivered();
  }

  claim(lease: Lease, lastsMs: number): Promise<boolean> {
    return this.#stream.claim(lease, lastsMs);
  }

  offer(lease: Lease): Promise<boolean | undefined> {
    return this.#stream.offer(lease);
  }

  async readBarrier(): Promise<boolean> {
    if (!this.isInSync) return false;
    await this.#stream.delivered();
    const { partnerChange } = this.#stream;
    const { store } = this.parts.feed;
    for (let waitedMs = 0; this.isInSync && waitedMs < READ_BARRIER_MS; waitedMs += READ_BARRIER_STEP_MS) {
      if (store.metadata.received >= partnerChange) return true;
      await sleep(this.parts.runtime.clock, READ_BARRIER_STEP_MS);
    }
    return false;
  }

  expectHeartbeat(): void {
    const { received, acknowledged, partnerStoreId } = this.parts.feed.store.metadata;
    this.#beforeHeartbeat = { received, acknowledged, partnerStoreId };
  }

  observe(heartbeat: Heartbeat | undefined): void {
    const report = heartbeat?.tandem && this.#compareCursors(heartbeat.tandem) ? heartbeat.tandem : undefined;
    if (heartbeat && report && this.#mustFetch(heartbeat.state, report)) void this.#fetch();
    if (report?.['accepts-updates']) {
      // A partner that has crashed since may never reach the number that it gave us.
      const theirs = Math.min(this.#goal?.theirs ?? report.change, report.change);
      this.#goal = { ours: this.#goal?.ours ?? this.parts.feed.lastNeeded, theirs };
      if (this.parts.settings.sendLeaseUpdates) this.#stream.open();
    } else {
      this.#goal = undefined;
      this.#stream.close();
      if (!heartbeat) this.parts.feed.rules.markLocal();
    }
    this.#review();
  }

  loseContact(): void {
    this.observe(undefined);
  }

  enter(state: HaState): void {
    this.#isStarting = state === 'waiting' || state === 'syncing';
  }

  beginSync({ everything }: SyncRequest): FetchPage {
    return syncFromTandem(this.parts, everything);
  }

  stop(): void {
    this.#stopListening();
    this.#stream.stop();
    this.#fetching?.abort();
  }

  /** A partner that cannot call this node sends nothing. Release 0.1 shows that only by its state. */
  #mustFetch(state: Heartbeat['state'], report: TandemHeartbeat): boolean {
    if (this.#isStarting || this.#fetching || !this.parts.settings.sendLeaseUpdates) return false;
    const failure = report['partner-failure'];
    const cannotCall = failure === undefined ? state === 'partner-down' : failure !== null;
    return this.parts.feed.awaitsSync || (cannotCall && report.change > this.parts.feed.store.metadata.received);
  }

  async #fetch(): Promise<void> {
    this.#fetching = new AbortController();
    const { signal } = this.#fetching;
    try {
      for (const fetchPage = this.beginSync({ everything: false }); !(await fetchPage(signal)).isLast; );
    } catch (error) {
      this.parts.runtime.log.debug({ cause: messageOf(error) }, 'A fetch failed; the next heartbeat tries again.');
    } finally {
      this.#fetching = undefined;
    }
  }

  /** Returns whether the heartbeat is from the partner's store as it is now. */
  #compareCursors(report: TandemHeartbeat): boolean {
    const { feed, runtime } = this.parts;
    const { store } = feed;
    const before = this.#beforeHeartbeat;
    const isSameStore = report['store-id'] === before.partnerStoreId;
    // Without epochs, only the change numbers show a rollback.
    if (!report.epochs && isSameStore && report['committed-change'] < before.received) {
      runtime.log.warn({}, "The partner's store has gone back in time, so the two exchange every lease again.");
      feed.startOver(report['store-id']);
    }
    if (report['partner-store-id'] === store.metadata.storeId && report.received > store.metadata.lastChange) {
      feed.startAgain();
    }
    try {
      feed.meet(report['store-id'], report.epochs, report['committed-change']);
    } catch {
      return false;
    }
    const knowsUs = report['partner-store-id'] === store.metadata.storeId;
    const received = knowsUs ? report.received : 0;
    // An update may have overtaken this heartbeat, so only a number below the earlier one shows a loss.
    const hasLostSome = isSameStore && received < before.acknowledged;
    if (hasLostSome || received > store.metadata.acknowledged) store.noteInPassing({ acknowledged: received });
    if (!isSameStore) this.#goal = undefined;
    return true;
  }

  #review(): void {
    const seen = `${this.#isCaughtUp} ${this.isInSync}`;
    if (seen === this.#lastSeen) return;
    this.#lastSeen = seen;
    this.changed.emit();
  }
}
