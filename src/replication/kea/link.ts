import type { ReplicationProgress } from '../../../statecharts/context.js';
import { isSharing } from '../../../statecharts/guards.js';
import { stateHasTag } from '../../../statecharts/machines.js';
import type { HaState } from '../../../statecharts/states.js';
import type { Query } from '../../dhcp/exchange.js';
import { Result } from '../../kea/answer.js';
import { clientKey, type Lease } from '../../leases/lease.js';
import { messageOf } from '../../runtime/errors.js';
import { Signal } from '../../runtime/signal.js';
import { throttled } from '../../runtime/throttled.js';
import type { Heartbeat } from '../heartbeat.js';
import type { FetchPage, LocalNode, PartnerLink, SyncRequest } from '../link.js';
import { COMMAND_TIMEOUT_MS } from '../transport/transport.js';
import { KeaCatchUp } from './catch-up.js';
import { KeaCommands } from './commands.js';
import type { KeaLinkParts } from './pages.js';
import { KeaSync } from './sync.js';
import { KeaUpdates } from './updates.js';

/** How long a client whose lease Kea refused counts towards `max-rejected-lease-updates`. */
export const REJECTED_CLIENT_MS = 24 * 60 * 60 * 1000;
const WARNING_PERIOD_MS = 60_000;

const sendsUpdates = (state: HaState): boolean => stateHasTag(state, 'sends-updates');
const servesAlone = (state: HaState): boolean => stateHasTag(state, 'serves-alone');
const isStartingOver = (state: string): boolean => state === 'waiting' || state === 'syncing';
const hasStoppedServingAlone = (state = ''): boolean =>
  ['load-balancing', 'hot-standby', 'ready', 'in-maintenance'].includes(state);

/** Replication with Kea's own HA hook, by Kea's rules. */
export class KeaLink implements PartnerLink {
  readonly changed = new Signal<[failure?: string]>();
  readonly commands: KeaCommands;
  readonly caveat = "The partner is Kea, so Kea's rules apply: the three promises need Tandem on both sides.";
  unsent = 0;
  readonly #updates: KeaUpdates;
  readonly #sync: KeaSync;
  readonly #catchUp: KeaCatchUp;
  #state: HaState = 'waiting';
  #heard: Heartbeat | undefined;
  /** Of the current stay in `communication-recovery`. */
  #recovery = newRecovery();
  /** Kea's `unsent-update-count` when its leases were last read. Undefined if the two may differ whatever it is. */
  #alignedAt: number | undefined;
  /** The same count, kept for the decision to sync again. */
  #readAt = 0;
  #isNew = true;
  #catchingUp: AbortController | undefined;
  readonly #rejectedAtMs = new Map<string, number>();
  readonly #warn: (cause: string, sentence: string) => void;

  constructor(private readonly partner: KeaLinkParts & { node: LocalNode; hurryHeartbeat(): void }) {
    const { transport, family, rules, runtime } = partner;
    // Kea reads and writes leases without a word about generations.
    rules.markShared();
    this.#updates = new KeaUpdates(transport, family, rules.store);
    this.#catchUp = new KeaCatchUp(partner, this.#updates);
    this.#sync = new KeaSync(partner);
    this.commands = new KeaCommands({ ...partner, clock: runtime.clock, sync: this.#sync });
    this.#sync.failed.listen((cause) => this.changed.emit(cause));
    this.#sync.completed.listen((count) => {
      this.#readAt = count;
      this.#alignedAt = this.#catchUp.owedAfter === undefined ? count : undefined;
    });
    this.#warn = throttled(runtime.clock, WARNING_PERIOD_MS, (cause: string, sentence: string) =>
      runtime.log.warn({ cause }, sentence),
    );
  }

  get unsentUpdateCount(): number {
    return this.unsent;
  }

  get progress(): ReplicationProgress {
    const { backlog, isLost, isReset } = this.#recovery;
    const limit = this.partner.settings.maxRejectedLeaseUpdates;
    const hasUnreadLeases = this.#partnerUnsent > 0 && this.#partnerUnsent !== this.#readAt;
    return {
      caughtUp: backlog.length === 0 && !isLost,
      inSync: false,
      needsSync: this.#state === 'communication-recovery' ? isReset : hasUnreadLeases,
      backlogLost: isLost,
      rejectsLeases: limit > 0 && this.#rejectedAtMs.size >= limit,
    };
  }

  get #partnerUnsent(): number {
    return this.#heard?.['unsent-update-count'] ?? 0;
  }

  /** Updates sent during a replay go at once, or a busy server would never reach the end of its backlog. */
  get #isSending(): boolean {
    return sendsUpdates(this.#state) || this.#recovery.isReplaying;
  }

  async confirm(lease: Lease): Promise<boolean> {
    if (!this.partner.settings.sendLeaseUpdates) return true;
    if (this.#isSending) {
      const delivery = await this.#updates.send(lease.address);
      if (delivery.outcome === 'stored') this.#rejectedAtMs.delete(clientKey(lease));
      else if (delivery.outcome === 'conflict') this.#reject(lease, delivery.cause);
      else if ('cause' in delivery) this.changed.emit(delivery.cause);
      if (delivery.outcome !== 'withdrawn' || this.#isSending) return delivery.outcome === 'stored';
    }
    this.#keepBack(lease.address);
    return this.#state === 'communication-recovery' || servesAlone(this.#state);
  }

  /** Kea goes by what the client says. */
  waitOf({ waitedMs }: Query<unknown>): number {
    return waitedMs;
  }

  observe(heartbeat: Heartbeat | undefined): void {
    this.#heard = heartbeat;
    this.#isNew = false;
    if (!heartbeat) return;
    this.#sync.partnerAnswers();
    // A Kea that has restarted has forgotten what it did not send.
    if (isStartingOver(heartbeat.state) && !isStartingOver(this.#state) && this.#state !== 'ready') this.#misalign();
    if (this.#state === 'communication-recovery' && isSharing(heartbeat.state)) void this.#recover();
    void this.#align();
  }

  enter(state: HaState): void {
    const from = this.#state;
    this.#state = state;
    // This node may have served while it took the partner for a Tandem.
    if (this.#isNew && !isStartingOver(state)) this.#catchUp.owe(0);
    this.#isNew = false;
    if (from === 'syncing' && state === 'ready') this.partner.feed.noteSynced();
    if (from === 'syncing') void this.#sync.lift(state === 'ready' ? 'notice' : 'enable');
    if (servesAlone(state) || !this.progress.caughtUp) this.#misalign();
    this.#recovery = newRecovery();
    if (!sendsUpdates(state) && this.#catchingUp) this.#misalign();
    if (servesAlone(state) || state === 'communication-recovery') this.#updates.withdraw();
    if (servesAlone(state) || isStartingOver(state) || state === 'ready') this.#rejectedAtMs.clear();
    void this.#align();
  }

  beginSync(request: SyncRequest): FetchPage {
    return this.#sync.begin(request);
  }

  stop(): void {
    this.#state = 'waiting';
    this.#recovery = newRecovery();
    this.#misalign();
    this.#updates.withdraw();
    void this.#sync.stop();
  }

  #misalign(): void {
    this.#alignedAt = undefined;
    this.#catchingUp?.abort();
    this.#catchingUp = undefined;
  }

  #keepBack(address: string): void {
    const { rules, settings } = this.partner;
    const binding = rules.store.get(address);
    if (binding) this.#catchUp.owe(binding.change - 1);
    if (this.#state !== 'communication-recovery') {
      this.unsent++;
      this.#misalign();
      return;
    }
    const recovery = this.#recovery;
    if (recovery.isLost) return;
    if (recovery.backlog.length < settings.delayedUpdatesLimit) recovery.backlog.push(address);
    else recovery.isLost = true;
    if (recovery.backlog.length === 1 || recovery.isLost) this.changed.emit();
  }

  #reject(lease: Lease, cause: string): void {
    const { runtime, settings } = this.partner;
    this.#warn(cause, 'The partner refused a lease. Check that both servers have the same subnets and subnet ids.');
    const now = runtime.clock.monotonicMs();
    for (const [client, atMs] of this.#rejectedAtMs) {
      if (now - atMs >= REJECTED_CLIENT_MS) this.#rejectedAtMs.delete(client);
    }
    if (this.#rejectedAtMs.size < settings.maxRejectedLeaseUpdates) this.#rejectedAtMs.set(clientKey(lease), now);
    this.changed.emit();
  }

  /** Replays the backlog; if any of it is lost, has both servers start over. One attempt for each good heartbeat. */
  async #recover(): Promise<void> {
    const recovery = this.#recovery;
    if (recovery.isBusy) return;
    recovery.isBusy = true;
    recovery.isReplaying = !recovery.isLost;
    while (recovery === this.#recovery && recovery.backlog.length > 0 && !recovery.isLost) {
      const { outcome } = await this.#updates.send(recovery.backlog[0] as string);
      if (outcome === 'stored') recovery.backlog.shift();
      else recovery.isLost = true;
    }
    recovery.isReplaying = false;
    if (recovery !== this.#recovery) return;
    if (recovery.isLost) {
      const { transport, settings } = this.partner;
      const args = { 'server-name': settings.self.name };
      const reset = transport.send('ha-reset', args, { timeoutMs: COMMAND_TIMEOUT_MS });
      recovery.isReset = await reset.then(({ result }) => result === Result.ok).catch(() => false);
    } else if (this.#alignedAt !== undefined) {
      this.#catchUp.settle();
    }
    recovery.isBusy = false;
    this.changed.emit();
  }

  async #align(): Promise<void> {
    const { settings } = this.partner;
    const count = this.#partnerUnsent;
    const isPossible = sendsUpdates(this.#state) && hasStoppedServingAlone(this.#heard?.state);
    if (!isPossible || this.#catchingUp || count === this.#alignedAt) return;
    const attempt = new AbortController();
    this.#catchingUp = attempt;
    try {
      if (settings.syncLeases && settings.sendLeaseUpdates) await this.#catchUp.run(attempt.signal);
      this.#catchUp.settle();
      this.#alignedAt = this.#readAt = count;
    } catch (error) {
      if (!attempt.signal.aborted)
        this.#warn(messageOf(error), "The partner's leases could not be compared with ours.");
    }
    if (this.#catchingUp === attempt) this.#catchingUp = undefined;
  }
}

const newRecovery = () => ({
  backlog: [] as string[],
  isLost: false,
  isBusy: false,
  isReplaying: false,
  /** Kea has agreed to start over. */
  isReset: false,
});
