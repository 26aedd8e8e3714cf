import type { Family } from '../dhcp/address.js';
import { MalformedMessage } from '../dhcp/bytes.js';
import type { Query } from '../dhcp/exchange.js';
import { messageOf } from '../runtime/errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { oncePer } from '../runtime/throttled.js';
import type { DatagramSocket } from '../sockets/datagram-socket.js';
import { type Attachment, survey } from '../sockets/interfaces.js';
import type { UdpAddress } from '../sockets/socket-address.js';
import { type Endpoint, openUdp } from '../sockets/udp.js';
import { type Intake, portIntake } from './intake.js';

const SURVEY_PERIOD_MS = 1000;
const SURVEY_PERIOD_WHILE_MISSING_MS = 200;
/** A fault that comes with every packet is counted each time, but warned of only this often. */
const WARNING_PERIOD_MS = 60_000;

export interface PortSettings {
  interfaces: readonly string[];
  ports: { server: number; client: number; relay: number };
}

export interface Listener extends Endpoint {
  socket: DatagramSocket;
}

/** Kea's statistic for each message type, such as `pkt4-discover-received`. */
export const countersByType = (family: Family, types: Record<string, number>, event: string): Map<number, string> =>
  new Map(Object.entries(types).map(([name, type]) => [type, `pkt${family}-${name}-${event}`]));

/** What both families' ports share: sockets, kept in step with interfaces that come, go and change their addresses. */
export abstract class UdpPort<Message> {
  protected intake: Intake<Message> | undefined;
  /** The sockets on this node's own addresses, from which replies leave. */
  protected own: Listener[] = [];
  /** One sentence for each configured interface that is not being served. */
  problems: readonly string[] = [];
  readonly #open = new Map<string, Listener>();
  readonly #isWarningDue: (kind: string) => boolean;
  readonly #counter: Record<'received' | 'parse-failed' | 'receive-drop' | 'sent' | 'send-failed', string>;
  #timer: unknown;
  #refreshing: Promise<unknown> | undefined;
  #closed = false;

  constructor(
    private readonly family: Family,
    protected readonly settings: PortSettings,
    protected readonly runtime: Runtime,
  ) {
    this.#isWarningDue = oncePer(runtime.clock, WARNING_PERIOD_MS);
    const prefix = `pkt${family}`;
    this.#counter = {
      received: `${prefix}-received`,
      'parse-failed': `${prefix}-parse-failed`,
      'receive-drop': `${prefix}-receive-drop`,
      sent: `${prefix}-sent`,
      'send-failed': `${prefix}-send-failed`,
    };
  }

  /** The broadcast or multicast addresses to listen to for an attachment. */
  protected abstract groupsOf(attachment: Attachment): string[];

  /** May throw `MalformedMessage`. */
  protected abstract receive(bytes: Buffer, from: UdpAddress, endpoint: Endpoint): void;

  /** Rejects if a socket cannot be had. An interface that is not there yet is only waited for. */
  async open(handOver: (query: Query<Message>) => void, isFull?: () => boolean): Promise<void> {
    this.intake = portIntake(this.family, this.runtime, { handOver, isFull });
    const opening = this.#refresh(true);
    this.#refreshing = opening.catch(() => {});
    try {
      await opening;
    } catch (error) {
      await this.close();
      throw error;
    }
    this.#refreshLater();
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.runtime.clock.clearTimeout(this.#timer);
    await this.#refreshing;
    await this.#closeAllBut(new Map());
  }

  /** The listener that a query came through. Throws if its interface has gone since. */
  protected listenerAt(arrival: { interface: string; address: string }): Listener {
    const listener = this.own.find(
      ({ attachment }) => attachment.address === arrival.address && attachment.interface === arrival.interface,
    );
    if (!listener) throw new Error(`interface ${arrival.interface} has gone`);
    return listener;
  }

  /** Runs `deliver` and counts the outcome, under `counter` too if it succeeds. Never throws. */
  protected counted(counter: string | undefined, deliver: () => void): void {
    try {
      deliver();
      this.runtime.counters.add(this.#counter.sent);
      if (counter) this.runtime.counters.add(counter);
    } catch (error) {
      this.#noteUnsent(error);
    }
  }

  #noteUnsent(error: unknown): void {
    this.#fault('send-failed', { reason: messageOf(error) }, 'A DHCP reply could not be sent.');
  }

  #fault(kind: 'parse-failed' | 'receive-drop' | 'send-failed', fields: object, sentence: string): void {
    const { counters, log } = this.runtime;
    counters.add(this.#counter[kind]);
    log[this.#isWarningDue(kind) ? 'warn' : 'debug']({ ...fields, total: counters.get(this.#counter[kind]) }, sentence);
  }

  #receive(bytes: Buffer, from: UdpAddress, endpoint: Endpoint): void {
    this.runtime.counters.add(this.#counter.received);
    try {
      this.receive(bytes, from, endpoint);
    } catch (error) {
      const fields = { from: from.address, interface: endpoint.attachment.interface };
      if (error instanceof MalformedMessage) {
        this.runtime.counters.add(this.#counter['receive-drop']);
        this.#fault('parse-failed', fields, `A packet was dropped: ${error.message}.`);
      } else {
        this.#fault('receive-drop', { ...fields, err: error }, 'A query was dropped because of a fault in Tandem.');
      }
    }
  }

  #refreshLater(): void {
    if (this.#closed) return;
    this.#timer = this.runtime.clock.setTimeout(
      () => {
        this.#refreshing = this.#refresh(false)
          .catch((error) => this.#report([`The interfaces cannot be listed: ${messageOf(error)}.`]))
          .then(() => this.#refreshLater());
      },
      this.problems.length > 0 ? SURVEY_PERIOD_WHILE_MISSING_MS : SURVEY_PERIOD_MS,
    );
  }

  async #refresh(failFast: boolean): Promise<void> {
    const { attachments, missing } = survey(this.settings.interfaces, this.family);
    const wanted = this.#endpointsFor(attachments);
    const problems = missing.map(
      (entry) =>
        `Interface ${entry} is missing, down or without its IPv${this.family} address, and will be served once it is up; if the name is wrong, correct "interfaces".`,
    );
    await this.#closeAllBut(wanted);
    for (const [key, endpoint] of wanted) {
      if (this.#open.has(key)) continue;
      try {
        await this.#listen(key, endpoint);
      } catch (error) {
        if (failFast) throw error;
        problems.push(messageOf(error));
      }
    }
    this.#report([...new Set(problems)]);
  }

  /** An interface's broadcasts go to the first of its addresses that asks for them. */
  #endpointsFor(attachments: Attachment[]): Map<string, Endpoint> {
    const heard = new Set<string>();
    const endpoints = new Map<string, Endpoint>();
    for (const attachment of attachments) {
      for (const group of [undefined, ...this.groupsOf(attachment)]) {
        const destination = `${attachment.index} ${group ?? attachment.address}`;
        if (!heard.has(destination)) endpoints.set(`${destination} ${attachment.prefix}`, { attachment, group });
        heard.add(destination);
      }
    }
    return endpoints;
  }

  async #listen(key: string, endpoint: Endpoint): Promise<void> {
    const port = this.settings.ports.server;
    const socket = await openUdp(endpoint, port);
    const listener = { ...endpoint, socket };
    socket.onDatagram = (bytes, from) => this.#receive(bytes, from, endpoint);
    socket.onError = (error) => {
      if (error.syscall === 'send') this.#noteUnsent(error);
      else this.#fault('receive-drop', { err: error }, 'A DHCP socket reported an error.');
    };
    this.#open.set(key, listener);
    if (endpoint.group) return;
    this.own.push(listener);
    const { interface: name, address } = endpoint.attachment;
    this.runtime.log.info({}, `Listening for DHCPv${this.family} on ${name} (${address}), port ${port}.`);
  }

  async #closeAllBut(wanted: Map<string, Endpoint>): Promise<void> {
    for (const [key, listener] of this.#open) {
      if (wanted.has(key)) continue;
      this.#open.delete(key);
      this.own = this.own.filter((each) => each !== listener);
      await listener.socket.close();
    }
  }

  #report(problems: string[]): void {
    for (const problem of problems) if (!this.problems.includes(problem)) this.runtime.log.warn({}, problem);
    this.problems = problems;
  }
}
