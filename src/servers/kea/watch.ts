import { type Answer, Result } from '../../kea/answer.js';
import { mapOf } from '../../kea/json.js';
import { every, sleep } from '../../runtime/clock.js';
import { messageOf, UserError } from '../../runtime/errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { ownAddresses } from '../../sockets/interfaces.js';
import type { ServerEvents } from '../local-server.js';
import { FROZEN_TICKS, HealthRecord, PROBE_TICKS, TICK_MS } from '../relay/liveness.js';
import { MatchedHosts } from '../relay/matched-hosts.js';
import type { KeaChannel } from './channel.js';
import { type KeaConfig, readKeaConfig } from './config.js';
import { problemsOf } from './config-check.js';
import { type KeaControl, KeaUnreachable } from './control.js';
import { findPortFault } from './port-check.js';

/** The DHCP port is checked after this many ticks without a reply: soon if clients go unanswered, else seldom. */
const PORT_CHECK_TICKS = { unanswered: 10, idle: 200 };
const INTERFACE_CHECK_TICKS = 20;
/** Kea answers nothing while it lists or loads a configuration. When that is our doing, it gets 2 s. */
const CONFIG_WORK_TICKS = 40;
/** Queries can trigger a read of the configuration. Between two, Kea rests this many times as long as one took. */
const REST_PER_READ = 3;
const NO_CONFIG = readKeaConfig({ Dhcp4: {} }, 4, []) as KeaConfig;

interface Life {
  pid: unknown;
  /** Whole seconds since Kea last loaded its configuration. */
  reload: number;
  seenAt: number;
}

/** Follows a Kea: whether it lives, whether it is still the same process, and what its configuration is. */
export class KeaWatch<Message> {
  readonly health: HealthRecord;
  readonly matches: MatchedHosts;
  config = NO_CONFIG;
  onLoad = async (): Promise<void> => {};
  #events: ServerEvents | undefined;
  #stopTicking: (() => void) | undefined;
  /** The first that is set is the reason for being unhealthy. */
  readonly #faults: Record<'control' | 'frozen' | 'config' | 'port', string | undefined>;
  #warnings: string[] = [];
  #life: Life | undefined;
  #configText = '';
  #configReadAt = 0;
  #restUntil = 0;
  #reading: Promise<boolean> | undefined;
  #nextReading: Promise<boolean> | undefined;
  /** Kea counts in seconds, so a second load within the second of the first does not show. */
  #mayHaveMissedReload = false;
  #ticks = { all: 0, sinceProbe: PROBE_TICKS, silent: 0, withoutReply: 0 };
  #seen = { replies: 0, sent: 0 };
  #probing = false;
  #configWork = 0;
  #checkingPort = false;

  constructor(
    private readonly control: KeaControl,
    private readonly channel: KeaChannel<Message>,
    private readonly probePort: () => Promise<unknown>,
    private readonly runtime: Runtime,
  ) {
    const waiting = `Waiting for Kea to answer at ${control.name}.`;
    this.health = new HealthRecord(waiting);
    this.matches = new MatchedHosts(runtime.clock);
    this.#faults = { control: waiting, frozen: undefined, config: undefined, port: undefined };
  }

  start(events: ServerEvents): void {
    this.#events = events;
    this.#stopTicking = every(this.runtime.clock, TICK_MS, () => this.#tick());
    void this.#probe();
  }

  stop(): void {
    this.#events = undefined;
    this.#stopTicking?.();
  }

  /** Every answer is a sign of life, so a Kea that is busy with our commands never looks frozen. */
  async command(name: string, args?: unknown): Promise<Answer> {
    const answering = this.control.command(name, args);
    const answer = await (name.startsWith('config-') ? this.#asConfigWork(answering) : answering);
    this.#ticks.silent = 0;
    return answer;
  }

  /** Reads the configuration again unless that was done within `maxAgeMs`. Gives whether it changed. */
  refresh(maxAgeMs = 0): Promise<boolean> {
    if (this.#reading) return maxAgeMs > 0 ? this.#reading : this.#reading.then(() => this.refresh());
    if (this.runtime.clock.monotonicMs() - this.#configReadAt < maxAgeMs) return Promise.resolve(false);
    this.#reading = this.#readConfig().finally(() => {
      this.#reading = undefined;
    });
    return this.#reading;
  }

  /** Resolves once `config` is no older than this call. All who wait share one reading. */
  catchUp(): Promise<boolean> {
    const { clock } = this.runtime;
    const read = async (): Promise<boolean> => {
      await this.#reading?.catch(() => {});
      await sleep(clock, Math.max(0, this.#restUntil - clock.monotonicMs()));
      this.#nextReading = undefined;
      return this.refresh();
    };
    this.#nextReading ??= read();
    return this.#nextReading;
  }

  #asConfigWork<Value>(work: Promise<Value>): Promise<Value> {
    this.#configWork++;
    return work.finally(() => this.#configWork--);
  }

  #tick(): void {
    const { replies, pending } = this.channel;
    const ticks = this.#ticks;
    pending.expire();
    if (pending.takeLateReplies()) this.#events?.restarted();
    if (replies > this.#seen.replies) {
      this.#seen = { replies, sent: pending.done };
      this.#faults.port = undefined;
      ticks.silent = ticks.withoutReply = 0;
    }
    this.#faults.frozen =
      ++ticks.silent >= (this.#configWork > 0 && !this.#faults.frozen ? CONFIG_WORK_TICKS : FROZEN_TICKS)
        ? `Kea has stopped answering at ${this.control.name}. See its log, and restart it if it hangs.`
        : undefined;
    if (++ticks.sinceProbe >= PROBE_TICKS && !this.#probing) void this.#probe();
    const suspect = this.#faults.port !== undefined || pending.sent > this.#seen.sent;
    const due = ++ticks.withoutReply >= PORT_CHECK_TICKS[suspect ? 'unanswered' : 'idle'];
    if (due && !this.#faults.control && !this.#faults.frozen && this.#configWork === 0) void this.#checkPort();
    // The next probe reports what is wrong with the control socket, or with this host.
    if (++ticks.all % INTERFACE_CHECK_TICKS === 0) this.#followInterfaces().catch(() => {});
    this.#publish();
  }

  /** An interface that a subnet names may come up, or get its address, after Kea has started. */
  async #followInterfaces(): Promise<void> {
    const tied = this.config.keaSubnets.filter((subnet) => subnet.interface !== undefined);
    const own = tied.length > 0 && this.health.current.healthy ? ownAddresses(this.channel.family) : [];
    const isNew = own.some((entry) =>
      tied.some((subnet) => subnet.interface === entry.interface && !subnet.relays.includes(entry.address)),
    );
    if (isNew) await this.refresh();
  }

  async #probe(): Promise<void> {
    this.#probing = true;
    this.#ticks.sinceProbe = 0;
    try {
      await this.#follow();
      this.#faults.control = undefined;
    } catch (error) {
      if (!(error instanceof KeaUnreachable && error.busy)) {
        this.#faults.control = messageOf(error);
        this.#life = undefined;
      }
    }
    this.#probing = false;
    this.#publish();
  }

  async #follow(): Promise<void> {
    const { clock } = this.runtime;
    const before = this.#life;
    const askedAt = clock.monotonicMs();
    const status = await this.#demand('status-get');
    const life = { pid: status.pid, reload: Number(status.reload), seenAt: clock.monotonicMs() };
    const leastSecondsPassed = before ? Math.max(0, Math.floor((askedAt - before.seenAt) / 1000) - 1) : 0;
    let restarted = !before || before.pid !== life.pid || life.reload < before.reload + leastSecondsPassed;
    if (restarted || (this.#mayHaveMissedReload && life.reload > 0)) {
      await this.#asConfigWork(this.onLoad());
      restarted = (await this.refresh()) || restarted;
      this.#mayHaveMissedReload = life.reload === 0;
    }
    this.#life = life;
    if (!restarted) return;
    // A Kea that was serving stays healthy while its port is checked, so that a reload causes no takeover.
    if (!this.health.current.healthy) this.#faults.port = 'Waiting for Kea to answer on its DHCP port.';
    this.#faults.control = undefined;
    if (!this.#faults.config) this.#events?.restarted();
    void this.#checkPort();
  }

  async #demand(command: string): Promise<Record<string, unknown>> {
    const answer = await this.command(command);
    if (answer.result === Result.ok) return mapOf(answer.arguments);
    throw new UserError(
      `Kea refuses ${command} at ${this.control.name} (${answer.text}). Set "control-socket" to the DHCP server's own.`,
    );
  }

  async #readConfig(): Promise<boolean> {
    const { family } = this.channel;
    const askedAt = this.runtime.clock.monotonicMs();
    const config = readKeaConfig(await this.#demand('config-get'), family, ownAddresses(family), this.matches);
    if (!config) {
      throw new UserError(`The server at ${this.control.name} is not kea-dhcp${family}. Correct "control-socket".`);
    }
    this.#configReadAt = this.runtime.clock.monotonicMs();
    this.#restUntil = this.#configReadAt + REST_PER_READ * (this.#configReadAt - askedAt);
    const { keaSubnets, classes, hooks, ignoresLinkSelection, hasUnlistedHosts } = config;
    const text = JSON.stringify([keaSubnets, classes, hooks, ignoresLinkSelection, hasUnlistedHosts]);
    if (text === this.#configText) return false;
    const { fault, warnings } = problemsOf(config, family);
    for (const warning of warnings) this.runtime.log.warn({}, warning);
    this.config = config;
    this.#configText = text;
    this.#faults.config = fault;
    this.#warnings = warnings;
    this.#events?.changed();
    return true;
  }

  async #checkPort(): Promise<void> {
    if (this.#checkingPort) return;
    this.#checkingPort = true;
    try {
      this.#faults.port = await findPortFault(this.control, this.channel, this.probePort, this.runtime.clock);
    } catch {
      // The next probe reports what is wrong with the control socket.
    }
    this.#checkingPort = false;
    this.#ticks.withoutReply = 0;
    this.#seen.sent = this.channel.pending.sent;
    this.#publish();
  }

  #publish(): void {
    if (!this.#events) return;
    const { control, frozen, config, port } = this.#faults;
    const fault = control ?? frozen ?? config ?? port;
    if (this.health.set('Kea', { fault, warnings: this.#warnings })) this.#events.changed();
  }
}
