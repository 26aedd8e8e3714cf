import type { HaState } from '../../statecharts/states.js';
import { toUpdateForm } from '../leases/kea-json.js';
import { clientKey, type Lease } from '../leases/lease.js';
import { messageOf } from '../runtime/errors.js';
import { Signal } from '../runtime/signal.js';
import type { Heartbeat } from './heartbeat.js';
import { type KeaPartner, syncFromKea } from './kea-sync.js';
import type { FetchPage, LinkProgress, PartnerLink, SyncRequest } from './link.js';
import { argumentsOf, COMMAND_TIMEOUT_MS, Result } from './transport.js';

const SENDING_STATES: readonly HaState[] = ['load-balancing', 'hot-standby', 'partner-in-maintenance'];

/** Replication with Kea's own HA hook, by Kea's rules. */
export class KeaLink implements PartnerLink {
  readonly changed = new Signal<[failure?: string]>();
  readonly isPrompt = false;
  unsent = 0;
  #state: HaState = 'waiting';
  #backlog: Lease[] = [];
  #backlogLost = false;
  #isRecovering = false;
  #needsSync = false;
  #partnerUnsent = 0;
  readonly #rejectedClients = new Set<string>();

  constructor(private readonly partner: KeaPartner) {}

  get progress(): LinkProgress {
    const limit = this.partner.settings.maxRejectedLeaseUpdates;
    return {
      caughtUp: this.#backlog.length === 0 && !this.#backlogLost,
      needsSync: this.#needsSync,
      backlogLost: this.#backlogLost,
      rejectsLeases: limit > 0 && this.#rejectedClients.size >= limit,
    };
  }

  async confirm(lease: Lease): Promise<boolean> {
    const { settings } = this.partner;
    if (!settings.sendLeaseUpdates) return true;
    if (SENDING_STATES.includes(this.#state)) return this.#send(lease);
    if (this.#state !== 'communication-recovery') this.unsent++;
    else if (this.#backlog.length < settings.delayedUpdatesLimit) this.#backlog.push(lease);
    else this.#backlogLost = true;
    this.changed.emit();
    return true;
  }

  /** Kea knows no owners, so nothing is ever claimed. */
  claim(): Promise<boolean> {
    return Promise.resolve(false);
  }

  expectHeartbeat(): void {}

  observe(heartbeat: Heartbeat | undefined): void {
    if (!heartbeat) return;
    const unsent = heartbeat['unsent-update-count'] ?? 0;
    if (this.#state !== 'communication-recovery') this.#needsSync = unsent > 0 && unsent !== this.#partnerUnsent;
    this.#partnerUnsent = unsent;
    const isSharing = ['load-balancing', 'hot-standby', 'communication-recovery'].includes(heartbeat.state);
    if (isSharing && this.#state === 'communication-recovery' && !this.#isRecovering) void this.#recover();
  }

  enter(state: HaState): void {
    this.#state = state;
    this.#backlog = [];
    this.#backlogLost = false;
    this.#needsSync = false;
    if (!SENDING_STATES.includes(state) && state !== 'communication-recovery') this.#rejectedClients.clear();
  }

  beginSync({ maxPeriodSeconds }: SyncRequest): FetchPage {
    const fromTimeout = Math.max(1, Math.floor(this.partner.settings.syncTimeoutMs / 1000));
    return syncFromKea(this.partner, maxPeriodSeconds ?? fromTimeout);
  }

  stop(): void {}

  /** Replays the backlog; if any of it is lost, has both servers start over. */
  async #recover(): Promise<void> {
    this.#isRecovering = true;
    const backlog = this.#backlog;
    while (backlog === this.#backlog && backlog.length > 0 && !this.#backlogLost) {
      if (await this.#send(backlog[0] as Lease)) backlog.shift();
      else this.#backlogLost = true;
    }
    if (this.#backlogLost) {
      const { transport, settings } = this.partner;
      const reset = transport.send('ha-reset', { 'server-name': settings.ownName }, { timeoutMs: COMMAND_TIMEOUT_MS });
      this.#needsSync = await reset.then(({ result }) => result === Result.ok).catch(() => false);
    }
    this.#isRecovering = false;
    this.changed.emit();
  }

  async #send(lease: Lease): Promise<boolean> {
    const [command, args] = this.#commandFor(lease);
    try {
      const answer = await this.partner.transport.send(command, args, { timeoutMs: COMMAND_TIMEOUT_MS });
      if (answer.result === Result.conflict) {
        this.#rejectedClients.add(clientKey(lease));
        this.changed.emit();
        return false;
      }
      argumentsOf(command, answer);
      this.#rejectedClients.delete(clientKey(lease));
      return true;
    } catch (error) {
      this.changed.emit(messageOf(error));
      return false;
    }
  }

  /** A release goes as a deletion, which every version of Kea takes. */
  #commandFor(lease: Lease): [string, object] {
    const isDeletion = lease.state === 'released';
    const json = toUpdateForm(isDeletion ? { ...lease, state: 'assigned' } : lease);
    const origin = 'ha-partner';
    if (this.partner.family === 4) {
      return isDeletion
        ? ['lease4-del', { ...json, origin }]
        : ['lease4-update', { ...json, 'force-create': true, origin }];
    }
    return [
      'lease6-bulk-apply',
      { 'deleted-leases': isDeletion ? [json] : [], leases: isDeletion ? [] : [json], origin },
    ];
  }
}
