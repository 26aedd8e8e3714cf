import { Result } from '../../kea/answer.js';
import { messageOf } from '../../runtime/errors.js';
import { Signal } from '../../runtime/signal.js';
import { type Heartbeat, readHeartbeat } from '../heartbeat.js';
import type { FetchPage, SyncRequest } from '../link.js';
import { argumentsOf, COMMAND_TIMEOUT_MS } from '../transport/transport.js';
import { FIRST_PAGE, type KeaLinkParts, pullPage } from './pages.js';

/** The origin of a partner's `dhcp-disable`. Every version of Kea reads one of these two spellings. */
export const PARTNER_ORIGIN = 2000;
export const DISABLE_ORIGIN = { origin: 'ha-partner', 'origin-id': PARTNER_ORIGIN };
const NOTICE_ORIGIN = { origin: PARTNER_ORIGIN, 'origin-id': PARTNER_ORIGIN };

/** Kea's sync: the source is disabled while its pages are read, because it keeps no record of changes. */
export class KeaSync {
  /** With Kea's `unsent-update-count` from when it was first disabled. */
  readonly completed = new Signal<[unsentCount: number]>();
  readonly failed = new Signal<[cause: string]>();
  #disabled: 'no' | 'yes' | 'overdue' = 'no';
  #resume: (() => void) | undefined;
  #isStopped = false;

  constructor(private readonly partner: KeaLinkParts) {}

  begin({ everything: isOperators, maxPeriodSeconds }: SyncRequest): FetchPage {
    const { settings, runtime } = this.partner;
    const maxPeriod = maxPeriodSeconds ?? Math.max(1, Math.floor(settings.syncTimeoutMs / 1000));
    let position: { from: string; source: Heartbeat } | undefined;
    let hasFailed = false;

    return async (signal) => {
      // Each attempt stops Kea's clients, so there is one for each good heartbeat at most.
      if (hasFailed && !this.#isStopped) await this.#nextHeartbeat();
      if (this.#isStopped || signal.aborted) throw new Error('the sync was cancelled');
      try {
        this.#disabled = 'yes';
        await this.#call('dhcp-disable', { ...DISABLE_ORIGIN, 'max-period': maxPeriod });
        const { from, source } = position ?? { from: FIRST_PAGE, source: await this.#askState() };
        const { leases, next } = await pullPage(this.partner, from, settings.syncPageLimit, signal);
        runtime.counters.add('ha-sync-leases-received', leases.length);
        position = next === undefined ? undefined : { from: next, source };
        hasFailed = false;
        if (next === undefined) {
          // After a notice, a Kea in partner-down waits for a `ready` that an operator's sync does not bring.
          if (isOperators) await this.lift(source.state === 'partner-down' ? 'enable' : 'notice');
          this.completed.emit(source['unsent-update-count'] ?? 0);
        }
        return { leases: leases.length, left: undefined, isLast: next === undefined };
      } catch (error) {
        // Kea may grant leases behind the cursor once it serves again.
        position = undefined;
        hasFailed = true;
        this.#disabled = 'yes';
        void this.lift('enable');
        if (!signal.aborted && !isOperators) this.failed.emit(messageOf(error));
        throw error;
      }
    };
  }

  /**
   * Lets Kea serve again; if that fails, it is tried again after each good heartbeat. Give the notice only once this
   * node reports `ready`: Kea 2.6 and later stay off for good if their next heartbeat finds anything else and this
   * node then dies.
   */
  async lift(by: 'notice' | 'enable'): Promise<void> {
    if (this.#disabled === 'no') return;
    this.#disabled = 'no';
    try {
      if (by === 'enable' || !(await this.#notify())) await this.#call('dhcp-enable', DISABLE_ORIGIN);
    } catch (error) {
      if (this.#disabled === 'no') this.#disabled = 'overdue';
      this.partner.runtime.log.warn({ cause: messageOf(error) }, 'The partner may still be disabled for a sync.');
    }
  }

  partnerAnswers(): void {
    if (this.#resume) this.#resume();
    else if (this.#disabled === 'overdue') void this.lift('enable');
    this.#resume = undefined;
  }

  stop(): Promise<void> {
    this.#isStopped = true;
    this.#resume?.();
    return this.lift('enable');
  }

  #nextHeartbeat(): Promise<void> {
    return new Promise((resolve) => {
      this.#resume = resolve;
    });
  }

  /** False if this Kea is too old to know the command. */
  async #notify(): Promise<boolean> {
    const { transport, settings } = this.partner;
    const command = 'ha-sync-complete-notify';
    const notice = { 'server-name': settings.self.name, ...NOTICE_ORIGIN };
    const answer = await transport.send(command, notice, { timeoutMs: COMMAND_TIMEOUT_MS });
    if (answer.result === Result.unknownCommand) return false;
    argumentsOf(command, answer);
    return true;
  }

  async #askState(): Promise<Heartbeat> {
    return readHeartbeat(await this.#call('ha-heartbeat', { 'server-name': this.partner.settings.self.name }));
  }

  async #call(command: string, args: object): Promise<unknown> {
    return argumentsOf(command, await this.partner.transport.send(command, args, { timeoutMs: COMMAND_TIMEOUT_MS }));
  }
}
