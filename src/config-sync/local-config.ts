import type { LocalKea, Unapplied } from '../control/config-status.js';
import type { Answer } from '../kea/answer.js';
import { Refused } from '../kea/answer.js';
import { every, within } from '../runtime/clock.js';
import type { Runtime } from '../runtime/runtime.js';
import { Signal } from '../runtime/signal.js';
import { KeaUnreachable } from '../servers/kea/control.js';
import { type ConfigTree, keyOf, subnetOf } from './config-tree.js';
import { covers, type Entry, entriesByKey, type Journal } from './journal.js';
import type { JournalStore } from './journal-file.js';
import { isInPlace, lay, layAccepted } from './overlay.js';
import { Queue } from './queue.js';
import { MAX_KEYS_SHOWN } from './status.js';
import type { Target } from './target.js';

const WATCH_PERIOD_MS = 2000;
const MAX_WATCH_PERIOD_MS = 60_000;
/** The share of its time that a server may spend on being watched. */
const WATCH_SHARE = 0.02;
const HUNG_AFTER_MS = 3000;
/** How often in a row an entry is written to a server that accepts it and then lacks it. */
const MAX_LOSSES = 3;
const NOT_KEPT = 'The server accepts it, but does not keep it.';

/** Keeps one local server's running configuration equal to its file with the journals laid over it. */
export class LocalConfig {
  /** Raised when the server has gained or lost subnets. */
  readonly subnetsChanged = new Signal();
  /** As last read; undefined while the server cannot be reached. */
  tree: ConfigTree | undefined;
  #unapplied = new Map<string, Unapplied & { change: string }>();
  #losses = 0;
  #subnets: string | undefined;
  /** No task in it waits for the partner, so two nodes cannot block each other. */
  readonly #queue = new Queue();

  constructor(
    readonly target: Target,
    /** One for each relationship. */
    private readonly stores: readonly JournalStore[],
    private readonly isHealthy: () => boolean,
    private readonly runtime: Runtime,
  ) {}

  get unapplied(): Unapplied[] {
    return [...this.#unapplied.values()].map(({ key, reason }) => ({ key, reason }));
  }

  /** The running configuration, after laying over it whatever it has lost. */
  read(): Promise<ConfigTree> {
    return this.#queue.run(() => this.#refresh());
  }

  /** False for a Kea that hangs. A server that is healthy is waited for however long it takes. */
  async answers(): Promise<boolean> {
    return this.isHealthy() || (await within(this.runtime.clock, HUNG_AFTER_MS, this.read())) !== undefined;
  }

  /** Looks for changes by hand until the returned function is called. */
  watch(): () => void {
    const { clock } = this.runtime;
    let dueAtMs = 0;
    return every(clock, WATCH_PERIOD_MS, async () => {
      const startedAtMs = clock.monotonicMs();
      if (startedAtMs < dueAtMs) return;
      dueAtMs = Number.POSITIVE_INFINITY;
      await this.read().catch(() => {});
      // Kea serves nobody while it lists its configuration, so a large one is read less often.
      dueAtMs = startedAtMs + Math.min(MAX_WATCH_PERIOD_MS, (clock.monotonicMs() - startedAtMs) / WATCH_SHARE);
    });
  }

  get kea(): LocalKea | undefined {
    const { kea } = this.target;
    if (!kea) return undefined;
    const change = (name: string, args?: unknown): Promise<Answer> =>
      this.#queue.run(async () => {
        const answer = await kea.send(name, args);
        await this.#refresh().catch(() => {});
        return answer;
      });
    return { ...kea, change };
  }

  /** Has the server run a new file and the entries in one step. Gives the file's keys that the entries override. */
  rebase(file: () => ConfigTree): Promise<string[]> {
    return this.#queue.run(() => this.#layOver(file(), true));
  }

  /** Rejects with `Refused` if the server would not take what is new in `next`. */
  check(next: Journal): Promise<void> {
    return this.#queue.run(async () => {
      const before = await this.#refresh();
      const due = this.#due(before, next);
      if (due.length > 0) await this.target.check(before, lay(before, due));
    });
  }

  /**
   * Stores `next`, then applies it, so that a crash between the two is mended at the next start. If it rejects,
   * nothing has changed. It gives a function that takes the change back, or undefined if `next` is out of date.
   */
  commit(store: JournalStore, next: Journal): Promise<(() => Promise<void>) | undefined> {
    return this.#queue.run(async () => {
      const previous = store.journal;
      if (!covers(next, previous)) return undefined;
      const before = await this.#refresh();
      const due = this.#due(before, next);
      const after = lay(before, due);
      this.#requireLastWord(store, before, due);
      await store.save(next);
      try {
        if (due.length > 0) await this.target.write(before, after);
      } catch (error) {
        // A Kea that is only slow goes on to apply it, so it must stand and reach the partner.
        if (!(error instanceof KeaUnreachable && error.busy)) {
          await store.save(previous);
          throw error;
        }
      }
      // The change stands even if the server has just gone: it is laid over it again when it is back.
      await this.#noteRunning().catch(() => {});
      // It may have made room for an entry that was refused.
      if (this.#unapplied.size > 0) this.tree = undefined;
      return () =>
        this.#queue.run(async () => {
          try {
            if (due.length > 0) await this.target.restore(before, after);
          } finally {
            await store.save(previous);
          }
          await this.#noteRunning();
        });
    });
  }

  /** Takes a journal that already stands on the partner, and applies as much of it as the server accepts. */
  adopt(store: JournalStore, next: Journal): Promise<boolean> {
    return this.#queue.run(async () => {
      if (!covers(next, store.journal)) return false;
      await store.save(next);
      this.tree = undefined;
      await this.#refresh().catch(() => {});
      return true;
    });
  }

  /** On a hub the later journal wins, so it would silently undo a change to a subnet that has moved to this spoke. */
  #requireLastWord(store: JournalStore, { family }: ConfigTree, due: Entry[]): void {
    const later = this.stores.slice(this.stores.indexOf(store) + 1).flatMap(({ journal }) => journal.entries);
    const taken = entriesByKey(family, later);
    const stored = new Set(store.journal.entries.map(({ change }) => change));
    const keys = due
      .filter((entry) => !stored.has(entry.change) && subnetOf(entry) !== undefined)
      .map((entry) => keyOf(family, entry));
    const key = keys.find((each) => taken.has(each));
    if (key === undefined) return;
    throw new Refused(
      `A change to ${key} that is shared with another spoke would undo this one. Drop it first, with tandem changes ` +
        "--forget and that spoke's --server-name.",
    );
  }

  /** What `journal` still has to do, apart from entries that the server is known to refuse. */
  #due(tree: ConfigTree, { entries }: Journal): Entry[] {
    const isKnownBad = (entry: Entry): boolean =>
      this.#unapplied.get(keyOf(tree.family, entry))?.change === entry.change;
    return entries.filter((entry) => !isInPlace(tree.get(entry), entry) && !isKnownBad(entry));
  }

  #missing(tree: ConfigTree): Entry[] {
    const entries = entriesByKey(
      tree.family,
      this.stores.flatMap(({ journal }) => journal.entries),
    );
    return [...entries.values()].filter((entry) => !isInPlace(tree.get(entry), entry));
  }

  async #refresh(): Promise<ConfigTree> {
    try {
      const tree = await this.target.read();
      if (tree !== this.tree) await this.#layOver(tree, false);
      return this.tree ?? tree;
    } catch (error) {
      this.tree = undefined;
      throw error;
    }
  }

  async #layOver(base: ConfigTree, mustWrite: boolean): Promise<string[]> {
    const missing = this.#missing(base);
    const { tree: accepted, reasons } = await layAccepted(this.target, base, missing);
    let after = accepted;
    try {
      if (mustWrite || after !== base) await this.target.write(base, after);
    } catch (error) {
      if (!(error instanceof Refused)) throw error;
      for (const entry of missing) reasons.set(keyOf(base.family, entry), error.message);
      after = base;
    }
    const applied = missing.filter((entry) => !reasons.has(keyOf(base.family, entry)));
    const overridden = applied.filter((entry) => base.get(entry)).map((entry) => keyOf(base.family, entry));
    if (after !== base) {
      this.runtime.log.info(
        { changes: applied.length, overridden: overridden.slice(0, MAX_KEYS_SHOWN) },
        "The pair-wide changes were laid over the local server's configuration.",
      );
    }
    await this.#noteRunning(reasons, mustWrite || missing.length > 0 ? undefined : base);
    return overridden;
  }

  /** Notes what the server now runs, and which entries it lacks. */
  async #noteRunning(reasons = new Map<string, string>(), known?: ConfigTree): Promise<void> {
    this.tree = undefined;
    const tree = known ?? (await this.target.read());
    const before = this.#unapplied;
    this.#unapplied = new Map();
    const missing = this.#missing(tree);
    for (const entry of missing) {
      const key = keyOf(tree.family, entry);
      const earlier = before.get(key)?.change === entry.change ? before.get(key)?.reason : undefined;
      const reason = reasons.get(key) ?? earlier ?? (this.#losses >= MAX_LOSSES ? NOT_KEPT : undefined);
      // Without a reason it was never refused: the server has just lost it, and the next look lays it again.
      if (reason === undefined) continue;
      this.#unapplied.set(key, { key, reason, change: entry.change });
      if (reason !== earlier && this.#unapplied.size <= MAX_KEYS_SHOWN) {
        this.runtime.log.warn({ key, reason }, 'The local server refuses a pair-wide change, and runs without it.');
      }
    }
    this.#losses = this.#unapplied.size < missing.length ? this.#losses + 1 : 0;
    if (this.#losses === 0) this.tree = tree;
    const subnets = tree
      .all('subnet')
      .map(({ name, value }) => `${value.id} ${name}`)
      .sort()
      .join();
    if (this.#subnets !== undefined && subnets !== this.#subnets) this.subnetsChanged.emit();
    this.#subnets = subnets;
  }
}
