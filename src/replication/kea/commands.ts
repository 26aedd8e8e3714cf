import { z } from 'zod';
import type { Context } from '../../../statecharts/context.js';
import { isSharing } from '../../../statecharts/guards.js';
import { keaHeartbeatWaitMs } from '../../../statecharts/setup.js';
import type { HaState } from '../../../statecharts/states.js';
import { stateToldToKea } from '../../../statecharts/with-kea.js';
import { type Answer, Result } from '../../kea/answer.js';
import { type Clock, sleep, within } from '../../runtime/clock.js';
import { Signal } from '../../runtime/signal.js';
import type { Heartbeat } from '../heartbeat.js';
import type { LocalNode, PartnerCommands } from '../link.js';
import { COMMAND_TIMEOUT_MS } from '../transport/transport.js';
import type { KeaLinkParts } from './pages.js';
import { DISABLE_ORIGIN, type KeaSync } from './sync.js';

/** Kea changes state right after its heartbeat is answered, so that is the time to ask it. */
const FOLLOW_UP_MS = 100;
/** How long a node in partner-down stays off for a Kea that has synced and has yet to say `ready`. */
export const READY_WAIT_SECONDS = 2;
/** Time for Kea to finish the queries that it has begun, and how long it may be disabled for that. */
export const QUIET_MS = 300;
const QUIET_LIMIT_SECONDS = 2;

const NOT_IN_MAINTENANCE = 'This server is not in maintenance. It rejoins by way of partner-down.';

const statusShape = z.object({
  'high-availability': z.array(z.object({ 'ha-servers': z.object({ local: z.looseObject({}) }) })),
});

type Parts = KeaLinkParts & { node: LocalNode; clock: Clock; sync: KeaSync; hurryHeartbeat(): void };

/** What this node tells a Kea partner, and when, so that Kea's own rules lead it to do the right thing. */
export class KeaCommands implements PartnerCommands {
  readonly #asked = new Signal();

  constructor(private readonly parts: Parts) {}

  get #context(): Context {
    return this.parts.node.chart.context;
  }

  answerHeartbeat(report: () => Heartbeat, obstacle: string | undefined): Answer {
    const { node, clock, hurryHeartbeat } = this.parts;
    node.send({ type: 'partner.called' });
    const state = stateToldToKea(this.#context);
    clock.setTimeout(hurryHeartbeat, FOLLOW_UP_MS);
    this.#asked.emit();
    if (!state) return { result: Result.error, text: obstacle ?? NOT_IN_MAINTENANCE };
    return { result: Result.ok, text: 'HA peer status returned.', arguments: { ...report(), state } };
  }

  /** Kea reads an error as "offline" and goes straight to partner-down, where it needs no answers from this node. */
  refuseNotice(): Answer | undefined {
    return this.parts.node.chart.hasTag('stopping')
      ? { result: Result.error, text: 'This server is stopping.' }
      : undefined;
  }

  /**
   * A query that Kea is working on when it enters maintenance still gets its ACK, but we get no update, and would give
   * the address out again. So Kea is disabled, and left to finish, first.
   */
  async startMaintenance(notify: () => Promise<Answer>): Promise<Answer> {
    if (!isSharing(this.#context.partner.state)) return notify();
    const send = (command: string, args: object) =>
      this.#try(command, { ...DISABLE_ORIGIN, ...args }, QUIET_LIMIT_SECONDS * 1000);
    if (await send('dhcp-disable', { 'max-period': QUIET_LIMIT_SECONDS })) await sleep(this.parts.clock, QUIET_MS);
    return notify().finally(() => void send('dhcp-enable', {}));
  }

  /**
   * Before 3.0 Kea ignores the state in the notice, and its next client would send it back into maintenance. So its
   * heartbeat is told that state first.
   */
  async cancelMaintenance(state: HaState, cancel: () => Promise<Answer>): Promise<Answer> {
    const { node, clock } = this.parts;
    if ((await this.#survey())?.isAtLeast3 !== false) return cancel();
    node.send({ type: 'maintenance.announce', state });
    await within(clock, keaHeartbeatWaitMs(this.#context), this.#asked.next());
    await sleep(clock, FOLLOW_UP_MS);
    return cancel().finally(() => node.send({ type: 'maintenance.announce', state: undefined }));
  }

  /** A node in partner-down sends no updates, so it stays off until it has seen that Kea is ready for them. */
  async enableAfterSync(origin: number): Promise<void> {
    const { node, clock, hurryHeartbeat } = this.parts;
    const { networkState } = node.local;
    const isAlone = (): boolean => this.#context.state === 'partner-down';
    if (!isAlone() || !networkState.has(origin)) return networkState.enable(origin);
    networkState.disable(origin, READY_WAIT_SECONDS);
    const stopListening = node.transitioned.listen(() => networkState.enable(origin));
    for (let waitedMs = 0; isAlone() && waitedMs < READY_WAIT_SECONDS * 1000; waitedMs += FOLLOW_UP_MS) {
      await sleep(clock, FOLLOW_UP_MS);
      hurryHeartbeat();
    }
    stopListening();
  }

  /** Kea acts on the command at once, but `restrict-commands` bars it, and on a hub it would stop every spoke. */
  async askToCover(): Promise<void> {
    if ((await this.#survey())?.isHub === false) await this.#try('ha-maintenance-start', {});
  }

  endSync(): Promise<void> {
    return this.parts.sync.stop();
  }

  /** What only `status-get` tells of Kea. Undefined if it does not say. */
  async #survey(): Promise<{ isHub: boolean; isAtLeast3: boolean } | undefined> {
    const relationships = statusShape.safeParse((await this.#try('status-get', {}))?.arguments).data?.[
      'high-availability'
    ];
    const local = relationships?.[0]?.['ha-servers'].local;
    return local && { isHub: relationships.length > 1, isAtLeast3: 'system-time' in local };
  }

  #try(command: string, args: object, timeoutMs = COMMAND_TIMEOUT_MS): Promise<Answer | undefined> {
    return this.parts.transport.send(command, args, { timeoutMs }).catch(() => undefined);
  }
}
