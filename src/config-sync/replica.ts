import type { RelationshipSettings } from '../replication/settings.js';
import type { Runtime } from '../runtime/runtime.js';
import { KeaUnreachable } from '../servers/kea/control.js';
import { haServerNameOf, haValues, serverValues } from './compared-values.js';
import type { ConfigTree } from './config-tree.js';
import { type Report, reportOf } from './drift.js';
import { covers, digestOf, type Journal, versionOf } from './journal.js';
import type { JournalStore } from './journal-file.js';
import type { OfferResult, PeerState } from './link.js';
import type { LocalConfig } from './local-config.js';

/** This node's half of one relationship's configuration, and its answers to the partner. */
export class Replica {
  /** Set while a change that began here is under way. The partner's changes must wait for it. */
  isChanging = false;
  /** When changes from both sides of a partition were last put together, unless a change has come since. */
  mergedAtMs: number | undefined;
  #committed: Journal | undefined;
  readonly #hostValues = new Map<string, string>();
  #report: { tree: ConfigTree; ha: string; report: Report; digest: string } | undefined;

  constructor(
    readonly settings: RelationshipSettings,
    readonly local: LocalConfig,
    readonly store: JournalStore,
    private readonly isHub: boolean,
    private readonly runtime: Runtime,
  ) {}

  /** The journal without any change that may yet be taken back, so that the partner never fetches one. */
  get journal(): Journal {
    return this.#committed ?? this.store.journal;
  }

  get state(): PeerState {
    const changing = this.isChanging || this.#committed !== undefined;
    return { version: versionOf(this.journal), digest: this.report?.digest ?? null, changing };
  }

  /** Undefined while the local server is away. */
  get report(): { report: Report; digest: string } | undefined {
    const { tree, target } = this.local;
    if (!tree) return undefined;
    const ha = [...haValues(this.settings)];
    if (tree !== this.#report?.tree || ha.join() !== this.#report.ha) {
      const values = serverValues(tree, (prefix) => this.hasSubnet(tree, prefix), this.#hostValues);
      const report = reportOf(target.type, this.isHub, new Map([...values, ...ha]));
      this.#report = { tree, ha: ha.join(), report, digest: digestOf(report) };
    }
    return this.#report;
  }

  hasSubnet(tree: ConfigTree, prefix: string): boolean {
    return !this.isHub || this.settings.peers.some(({ name }) => name === haServerNameOf(tree, prefix));
  }

  /** Whatever `work` stores is hidden from others until it has ended. */
  async provisionally<Value>(work: () => Promise<Value>): Promise<Value> {
    if (this.#committed) return work();
    this.#committed = this.store.journal;
    try {
      return await work();
    } finally {
      this.#committed = undefined;
    }
  }

  noteChange(wasMerge: boolean): void {
    this.mergedAtMs = wasMerge ? this.runtime.clock.wallMs() : undefined;
    if (!wasMerge) return;
    this.runtime.counters.add('config-merges');
    this.runtime.log.warn(
      {},
      'Both servers took configuration changes while apart. None conflicted: both now have all.',
    );
  }

  /** Rejects with `Refused`. */
  async check(next: Journal): Promise<OfferResult> {
    if (this.isChanging || !covers(next, this.store.journal)) return 'busy';
    return unlessServerIsAway(async () => {
      if (!(await this.local.answers())) return 'server-away';
      await this.local.check(next);
      return 'done';
    });
  }

  /** Rejects, and changes nothing, if the local server refuses. */
  apply(next: Journal, wasMerge: boolean): Promise<OfferResult> {
    return unlessServerIsAway(async () => {
      if (!(await this.provisionally(() => this.local.commit(this.store, next)))) return 'busy';
      this.noteChange(wasMerge);
      return 'done';
    });
  }
}

/** This node then fetches the change by itself, and lays it over the server when that is back. */
const unlessServerIsAway = (work: () => Promise<OfferResult>): Promise<OfferResult> =>
  work().catch((error: unknown) => {
    if (error instanceof KeaUnreachable) return 'server-away';
    throw error;
  });
