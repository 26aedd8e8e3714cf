import { isEnded } from '../../leases/binding.js';
import { toLeaseRow } from '../../leases/formats/lease-row.js';
import type { Lease } from '../../leases/lease.js';
import { messageOf } from '../../runtime/errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { readShape } from '../../runtime/shape.js';
import { throttled } from '../../runtime/throttled.js';
import type { LinkParts } from '../peers.js';
import { argumentsOf, COMMAND_TIMEOUT_MS } from '../transport/transport.js';
import { MAX_CLAIMS, UPDATE_COMMAND, type Update, updateAnswerShape } from './messages.js';
import { PageSize } from './page-size.js';

/** Two batches over the slowest link and disks that are allowed for. A partner that falls silent ends the wait sooner. */
export const MAX_WAIT_MS = 3000;
const MIN_BATCH_TIMEOUT_MS = MAX_WAIT_MS;
/** How long changes that nobody waits for pile up, such as granted claims, of which the answer has told already. */
export const LEISURE_MS = 50;

interface Claim {
  lease: Lease;
  lastsMs: number;
  decide: (granted: boolean) => void;
}

/** Everyone who waits for one batch. They share a promise and a timer. */
class Waiters {
  readonly claims: Claim[] = [];
  readonly offers: { lease: Lease; decide(isKept: boolean | undefined): void }[] = [];
  readonly done: Promise<boolean>;
  #resolve: (value: true) => void = () => {};
  #timer: unknown;

  constructor(
    private readonly runtime: Runtime,
    giveUp: () => void,
  ) {
    this.done = new Promise((resolve) => {
      this.#resolve = resolve;
    });
    this.#timer = runtime.clock.setTimeout(giveUp, MAX_WAIT_MS);
  }

  /** Claims not granted by now are refused, and offers stay undecided. */
  release(): void {
    this.runtime.clock.clearTimeout(this.#timer);
    this.#resolve(true);
    for (const { decide } of this.claims) decide(false);
    for (const { decide } of this.offers) decide(undefined);
  }
}

/**
 * Sends changes and claims to a Tandem partner: one batch at a time, each with all that piled up during the last.
 * When a batch fails or is slow, nobody waits for the partner until one succeeds.
 */
export class UpdateStream {
  /** How far the partner's own changes went when it last answered. */
  partnerChange = 0;
  /** Set while the partner takes updates. Aborting it cancels the batch in flight. */
  #session: AbortController | undefined;
  #isSending = false;
  #isLagging = false;
  #next: Waiters | undefined;
  /** Changes up to this number are sent at once. Later ones wait for `LEISURE_MS`, to share a batch. */
  #dueThrough = 0;
  #leisureTimer: unknown;
  #inFlight: Waiters[] = [];
  readonly #pageSize: PageSize;
  readonly #warnOfDelay: () => void;
  readonly #stopListening: () => void;

  constructor(
    private readonly parts: LinkParts,
    private readonly maxResponseDelayMs: number,
    private readonly progressed: () => void,
  ) {
    const { feed, settings, runtime } = parts;
    this.#pageSize = new PageSize(settings.syncPageLimit, runtime.clock);
    this.#warnOfDelay = throttled(runtime.clock, 60_000, () =>
      runtime.log.warn(
        {},
        `A lease update took over ${MAX_WAIT_MS} ms. Replies do not wait for the partner until it keeps up.`,
      ),
    );
    this.#stopListening = feed.store.changed.listen(({ next, cause }) => {
      if (!next || next.fromPartner) return;
      if (cause === 'partner' && !isEnded(next)) this.#sendAtLeisure();
      else this.#sendPromptly();
    });
  }

  get isInSync(): boolean {
    return this.#session !== undefined && !this.#isLagging;
  }

  /** Also tries again after a failed batch. */
  open(): void {
    this.#session ??= new AbortController();
    this.#dueThrough = this.parts.feed.lastNeeded;
    if (!this.#isSending && !this.#hasWork()) this.#isLagging = false;
    this.#wake();
  }

  close(): void {
    this.#session?.abort();
    this.#session = undefined;
    this.#releaseAll();
  }

  stop(): void {
    this.#stopListening();
    this.parts.runtime.clock.clearTimeout(this.#leisureTimer);
    this.close();
  }

  /** Resolves once the partner has stored every change so far, or is not worth waiting for. */
  delivered(): Promise<boolean> {
    return this.isInSync ? this.#waiters().done : Promise.resolve(true);
  }

  claim(lease: Lease, lastsMs: number): Promise<boolean> {
    if (!this.isInSync || this.#waiters().claims.length >= MAX_CLAIMS) return Promise.resolve(false);
    return new Promise((decide) => this.#waiters().claims.push({ lease, lastsMs, decide }));
  }

  offer(lease: Lease): Promise<boolean | undefined> {
    if (!this.isInSync) return Promise.resolve(undefined);
    if (this.#waiters().offers.length >= MAX_CLAIMS) return Promise.resolve(false);
    return new Promise((decide) => this.#waiters().offers.push({ lease, decide }));
  }

  #waiters(): Waiters {
    this.#next ??= new Waiters(this.parts.runtime, () => {
      this.parts.runtime.counters.add('ha-updates-slow');
      this.#warnOfDelay();
      this.#lag();
    });
    this.#wake();
    return this.#next;
  }

  #lag(): void {
    this.#isLagging = true;
    this.#releaseAll();
    this.progressed();
  }

  #releaseAll(): void {
    for (const waiters of this.#inFlight.splice(0)) waiters.release();
    this.#next?.release();
    this.#next = undefined;
  }

  #hasWork(): boolean {
    const hasWaiters = this.#next !== undefined || this.#inFlight.length > 0;
    return hasWaiters || this.parts.feed.store.metadata.acknowledged < this.#dueThrough;
  }

  #sendPromptly(): void {
    this.#dueThrough = this.parts.feed.lastNeeded;
    this.#wake();
  }

  #sendAtLeisure(): void {
    this.#leisureTimer ??= this.parts.runtime.clock.setTimeout(() => {
      this.#leisureTimer = undefined;
      this.#sendPromptly();
    }, LEISURE_MS);
  }

  #wake(): void {
    if (this.#isSending || !this.#session) return;
    this.#isSending = true;
    void this.#sendAll();
  }

  async #sendAll(): Promise<void> {
    try {
      // Lets the caller finish, so that everything from this turn shares a batch.
      await undefined;
      while (this.#session && this.#hasWork()) await this.#sendBatch(this.#session.signal);
    } catch (error) {
      this.parts.runtime.counters.add('ha-updates-failed');
      this.#pageSize.startSmall();
      this.parts.runtime.log.debug(
        { cause: messageOf(error) },
        'A lease update failed; the next heartbeat tries again.',
      );
      this.#lag();
    } finally {
      this.#isSending = false;
    }
  }

  async #sendBatch(signal: AbortSignal): Promise<void> {
    const { feed, settings, transport, runtime } = this.parts;
    const { store } = feed;
    const { partnerStoreId, acknowledged } = store.metadata;
    const claims = this.#next?.claims ?? [];
    const offers = this.#next?.offers ?? [];
    if (this.#next) this.#inFlight.push(this.#next);
    this.#next = undefined;
    const update: Update = {
      'server-name': settings.self.name,
      claims: claims.map(({ lease, lastsMs }) => [toLeaseRow(lease), lastsMs]),
      offers: offers.map(({ lease }) => toLeaseRow(lease)),
      page: await feed.read(partnerStoreId, acknowledged, this.#pageSize.leases),
    };
    signal.throwIfAborted();
    const timeoutMs = Math.min(Math.max(2 * this.maxResponseDelayMs, MIN_BATCH_TIMEOUT_MS), COMMAND_TIMEOUT_MS);
    const sent = await this.#pageSize.timed(transport.send(UPDATE_COMMAND, update, { timeoutMs, signal }), timeoutMs);
    const answer = readShape(updateAnswerShape, argumentsOf(UPDATE_COMMAND, sent), "the partner's answer");
    runtime.counters.add('ha-updates-sent', update.page.bindings.length);

    feed.meet(answer['store-id'], answer.epochs, answer.change);
    this.partnerChange = answer.change;
    for (const [index, [isGranted, row]] of answer.claims.entries()) {
      if (row) feed.merge(row);
      claims[index]?.decide(isGranted);
    }
    for (const [index, { decide }] of offers.entries()) decide(answer.offers?.[index] ?? true);
    // If either store is a new one, the page left out what came from the old one, and counts for nothing.
    if (answer['store-id'] !== partnerStoreId || update.page.from !== store.metadata.storeId)
      return this.#sendPromptly();
    if (answer.received > store.metadata.lastChange)
      throw new Error('The partner knows changes that this store has lost.');
    store.noteInPassing({ acknowledged: answer.received });
    if (update.page.left === 0 && answer.received >= update.page.through) {
      this.#isLagging = false;
      for (const waiters of this.#inFlight.splice(0)) waiters.release();
    }
    this.progressed();
  }
}
