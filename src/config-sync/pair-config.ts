import type { PartnerKind } from '../../statecharts/states.js';
import type { ConfigStatus, SharedConfig } from '../control/config-status.js';
import type { Family } from '../dhcp/address.js';
import { type Answer, Refused, Result } from '../kea/answer.js';
import { partnerOf } from '../replication/peers.js';
import type { RelationshipSettings } from '../replication/settings.js';
import type { PeerSettings } from '../replication/transport/peer.js';
import type { PeerTransport } from '../replication/transport/transport.js';
import { every } from '../runtime/clock.js';
import { messageOf } from '../runtime/errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { Coordinator, type Planner } from './coordinator.js';
import { type Difference, differences, type Report } from './drift.js';
import { versionOf } from './journal.js';
import type { JournalStore } from './journal-file.js';
import { ConfigLink, type PeerState, stampOf } from './link.js';
import type { LocalConfig } from './local-config.js';
import { Replica } from './replica.js';
import { MAX_KEYS_SHOWN, summaryOf } from './status.js';

const POLL_PERIOD_MS = 1000;
/** While neither side has news, the partner is asked only this often. */
const QUIET_PERIOD_MS = 30_000;

export interface PairConfigParts {
  family: Family;
  settings: RelationshipSettings;
  local: LocalConfig;
  store: JournalStore;
  isHub: boolean;
  partnerKind(): PartnerKind | undefined;
  connect(peer: PeerSettings): PeerTransport;
  runtime: Runtime;
}

/** One relationship's shared configuration: it takes changes, follows the partner's, and watches for drift. */
export class PairConfig implements SharedConfig {
  readonly local: LocalConfig;
  readonly replica: Replica;
  /** The partner or, for a backup, the primary, whose changes it follows. */
  readonly peer: PeerSettings | undefined;
  /** Undefined while there is nothing to compare with. */
  drift: Difference[] | undefined;
  readonly #link: ConfigLink | undefined;
  readonly #coordinator: Coordinator;
  #compared: [Report, Report] | undefined;
  /** What the partner last told of itself. A backup's primary and an older Tandem tell nothing, and are always asked. */
  #toldStamp: string | undefined;
  /** Set if the last poll left nothing to do. */
  #lastIdlePoll: { ours: string; theirs: string; atMs: number } | undefined;
  #polling: Promise<void> | undefined;
  #stopPolling = (): void => {};

  constructor(private readonly parts: PairConfigParts) {
    const { family, settings, local, store, isHub, runtime } = parts;
    const peer = this.#isBackup ? settings.peers.find(({ role }) => role === 'primary') : partnerOf(settings);
    const link = peer && new ConfigLink(parts.connect(peer), settings.self.name, () => this.replica.state);
    this.local = local;
    this.peer = peer;
    this.#link = link;
    this.replica = new Replica(settings, local, store, isHub, runtime);
    this.#coordinator = new Coordinator(family, this.replica, link && { name: peer.name, link }, runtime);
  }

  get #isBackup(): boolean {
    return this.parts.settings.self.role === 'backup';
  }

  /** Both ends must prove who they are. */
  get #isLinkTrusted(): boolean {
    const { self, requireClientCerts } = this.parts.settings;
    return [self, this.peer].every((end) => end?.credentials !== undefined || (end?.tls && requireClientCerts));
  }

  get status(): ConfigStatus {
    const { conflict } = this.#coordinator;
    const keys = this.drift?.map(({ key }) => key);
    const { unapplied } = this.local;
    const { mergedAtMs } = this.replica;
    const isKea = this.parts.partnerKind() === 'kea';
    return {
      state: conflict ? 'conflict' : keys === undefined ? 'unknown' : keys.length > 0 ? 'drift' : 'in-sync',
      summary: summaryOf({ peer: this.peer?.name, isKea, keys, conflict, unapplied, mergedAtMs }),
      'drift-count': keys?.length ?? 0,
      drift: keys?.slice(0, MAX_KEYS_SHOWN) ?? [],
      conflicts: conflict?.keys.slice(0, MAX_KEYS_SHOWN) ?? [],
      unapplied: unapplied.slice(0, MAX_KEYS_SHOWN),
      changes: this.replica.journal.entries.length,
    };
  }

  start(): void {
    this.#stopPolling = every(this.parts.runtime.clock, POLL_PERIOD_MS, () => this.#pollIfDue());
    void this.poll();
  }

  stop(): void {
    this.#stopPolling();
  }

  /** The partner has asked for our state, and named its own. */
  hear(stamp: string | undefined): void {
    const isNews = stamp !== this.#toldStamp;
    this.#toldStamp = stamp;
    if (isNews && this.#lastIdlePoll) this.#pollIfDue();
  }

  /** Rejects with `UserError` if nothing was changed. */
  async change(planner: Planner): Promise<Answer> {
    const name = this.peer?.name;
    if (this.#isBackup) throw new Refused(`A backup follows the primary. Send the command to ${name}.`);
    if (this.parts.partnerKind() === 'kea') {
      throw new Refused(
        `${name} is Kea, which takes no configuration from its partner. Change each server by itself, or run Tandem on both.`,
        Result.unknownCommand,
      );
    }
    if (this.peer && !this.#isLinkTrusted) {
      throw new Refused(
        `Nothing was changed: the link to ${name} has no credentials, so it carries no configuration. Set basic-auth-user ` +
          'and basic-auth-password in both entries of peers on both servers, or use TLS with client certificates.',
      );
    }
    return this.#coordinator.change(planner);
  }

  /** Reads both configurations afresh, as a poll that is under way may have missed a change. */
  async compareNow(): Promise<void> {
    if (await this.local.answers().catch(() => false)) await this.local.read().catch(() => {});
    await this.#polling;
    await this.poll();
  }

  /** Catches up with the partner and compares the two. Never rejects. */
  poll(): Promise<void> {
    this.#polling ??= this.#poll()
      .catch((error: unknown) => {
        this.drift = this.#compared = undefined;
        this.parts.runtime.log.debug({ cause: messageOf(error) }, 'The configurations could not be compared.');
      })
      .finally(() => {
        this.#polling = undefined;
      });
    return this.#polling;
  }

  #pollIfDue(): void {
    const last = this.#lastIdlePoll;
    const isQuiet =
      last !== undefined &&
      last.theirs === this.#toldStamp &&
      last.ours === stampOf(this.replica.state) &&
      this.parts.runtime.clock.monotonicMs() - last.atMs < QUIET_PERIOD_MS;
    if (!isQuiet) void this.poll();
  }

  async #poll(): Promise<void> {
    this.#lastIdlePoll = undefined;
    const ours = stampOf(this.replica.state);
    const before = versionOf(this.replica.journal);
    const state = this.parts.partnerKind() === 'kea' ? undefined : await this.#link?.state();
    if (!state) {
      this.drift = this.#compared = undefined;
      return;
    }
    // In the middle of a change the two differ for a moment, and that is no drift.
    const isSteady = (): boolean =>
      !state.changing && !this.replica.state.changing && before === versionOf(this.replica.journal);
    if (!isSteady()) return;
    if (this.#isLinkTrusted && (state.version !== before || this.#coordinator.conflict)) await this.#follow(state);
    if (isSteady()) await this.#compare(state, isSteady);
    if (isSteady() && this.drift && state.version === before) {
      this.#lastIdlePoll = { ours, theirs: stampOf(state), atMs: this.parts.runtime.clock.monotonicMs() };
    }
  }

  async #follow(state: PeerState): Promise<unknown> {
    const { local, store } = this.parts;
    if (!this.#isBackup) return this.#coordinator.catchUp(state);
    return this.#link && local.adopt(store, await this.#link.journal(state));
  }

  async #compare({ digest }: PeerState, isSteady: () => boolean): Promise<void> {
    const ours = this.replica.report;
    const theirs = digest === ours?.digest ? ours.report : ours && digest && (await this.#link?.report(digest));
    if (!isSteady()) return;
    if (!ours || !theirs) {
      this.drift = this.#compared = undefined;
      return;
    }
    if (this.#compared?.[0] === ours.report && this.#compared[1] === theirs) return;
    const hadDrift = Boolean(this.drift?.length);
    this.#compared = [ours.report, theirs];
    this.drift = theirs === ours.report ? [] : differences(ours.report, theirs);
    const { log } = this.parts.runtime;
    const { drift: keys, 'drift-count': count } = this.status;
    if (count > 0) log.warn({ keys, count }, "The configuration differs from the partner's. Run tandem diff.");
    else if (hadDrift) log.info({}, "The configuration matches the partner's again.");
  }
}
