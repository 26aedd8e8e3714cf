import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { Type4 } from '../../dhcp/v4/codes.js';
import { Message4 } from '../../dhcp/v4/message.js';
import { sleep } from '../../runtime/clock.js';
import { messageOf, UserError } from '../../runtime/errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { answers } from '../relay/message4.js';
import { PendingQueries } from '../relay/pending.js';
import { type DhcpSocket, findDhcpSocket } from './process.js';

/** dnsmasq stops for 3 s to ping each new address, up to six times in a row. */
const DNSMASQ_REPLY_LIMIT_MS = 20_000;
const MAX_SETTLE_POLL_MS = 50;
/** Too short for a DHCP message: dnsmasq reads it and drops it, without a line in its log. */
const NUDGE = Buffer.of(0);
/** Room for a burst of replies while the event loop is busy. The kernel may grant less. */
const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;

/** Shares dnsmasq's port. It is connected to itself, so the kernel gives it only what dnsmasq sends to this address. */
async function openReplySocket(address: string, port: number): Promise<Socket> {
  const socket = createSocket({ type: 'udp4', reuseAddr: true, recvBufferSize: RECEIVE_BUFFER_BYTES });
  try {
    socket.bind({ address, port });
    await once(socket, 'listening');
    socket.connect(port, address);
    await once(socket, 'connect');
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

const closeSocket = (socket: Socket): Promise<void> => new Promise((resolve) => socket.close(resolve));

/**
 * The way to dnsmasq and back. dnsmasq takes its interface tag and the addresses in its options from the address that
 * a query is sent to, and with one `interface` it can reach no relay on loopback. So one of the host's own addresses,
 * `via`, is both the destination and the relay. Replies come back to dnsmasq's own port on that address, where a socket
 * that is connected to itself picks them out, while our queries, sent from another port, pass it by.
 */
export class DnsmasqChannel {
  readonly pending: PendingQueries<Message4>;
  /** This host's addresses. */
  own: readonly string[] = [];
  pendingDiscovers = 0;
  #sender: Socket | undefined;
  readonly #receivers = new Map<string, Promise<Socket>>();
  #answeredVia: string | undefined;
  #lastNudge = 0;
  #pause: Promise<unknown> | undefined;

  constructor(
    readonly port: number,
    private readonly runtime: Runtime,
  ) {
    this.pending = new PendingQueries(runtime, { limitMs: DNSMASQ_REPLY_LIMIT_MS, idBits: 32, inOrder: true });
  }

  /** Where to reach dnsmasq on behalf of no client: the address that last worked, or else any. */
  get ways(): readonly string[] {
    return this.#answeredVia && this.own.includes(this.#answeredVia) ? [this.#answeredVia] : this.own;
  }

  open(): void {
    // The socket binds itself at its first send. Nothing is due to arrive on it, and whatever does is dropped.
    this.#sender = createSocket('udp4').on('error', this.#noteError);
  }

  /** Throws `UserError` if the port cannot be shared. */
  async listenOn(via: string): Promise<void> {
    let opening = this.#receivers.get(via);
    if (!opening) {
      opening = openReplySocket(via, this.port).then((socket) =>
        socket.on('message', (bytes) => this.#receive(bytes, via)).on('error', this.#noteError),
      );
      this.#receivers.set(via, opening);
    }
    await opening.catch((error) => {
      this.#receivers.delete(via);
      throw new UserError(
        `Cannot share port ${this.port} with dnsmasq on ${via} (${messageOf(error)}). Add bind-interfaces to its configuration and restart it.`,
      );
    });
  }

  /** For a message that gets no reply. */
  async send(query: Message4, via: string): Promise<void> {
    while (this.#pause) await this.#pause;
    this.#sender?.send(query.with({ giaddr: via }).bytes, this.port, via, this.#noteError);
  }

  async exchange(query: Message4, via: string): Promise<Message4 | undefined> {
    if (this.#sender) await this.listenOn(via);
    while (this.#pause) await this.#pause;
    if (!this.#sender) return undefined;
    const xid = this.pending.freeId(query.xid);
    this.#sender.send(query.with({ xid, giaddr: via }).bytes, this.port, via, this.#noteError);
    const discovers = query.type === Type4.discover ? 1 : 0;
    this.pendingDiscovers += discovers;
    const reply = await this.pending.expect(xid, (reply) => answers(query, reply));
    this.pendingDiscovers -= discovers;
    return reply;
  }

  /** dnsmasq does one thing at a time: once it has read a nudge, it is done with all that was sent before. */
  nudge(): number {
    const number = ++this.pending.sent;
    for (const via of this.ways) {
      this.#sender?.send(NUDGE, this.port, via, (error) => {
        if (!error) this.#lastNudge = number;
      });
    }
    return number;
  }

  /** dnsmasq's socket, if it has one. Notes how far dnsmasq has come. */
  look(): DhcpSocket | undefined {
    const socket = findDhcpSocket(this.port);
    if (socket?.drained) this.pending.passed(this.#lastNudge);
    return socket;
  }

  /** Resolves once dnsmasq is done with all that was sent so far. */
  async settled(): Promise<void> {
    const { clock } = this.runtime;
    const deadline = clock.monotonicMs() + DNSMASQ_REPLY_LIMIT_MS;
    const number = this.nudge();
    for (let waitMs = 1; this.#sender && clock.monotonicMs() < deadline; waitMs *= 2) {
      await sleep(clock, Math.min(waitMs, MAX_SETTLE_POLL_MS));
      if (!this.look()) break;
      if (this.pending.done >= number) return;
    }
    throw new Error('dnsmasq does not answer.');
  }

  /** Calls `read` at a moment when dnsmasq has no query to work on. New queries wait until then. */
  async whileIdle<Value>(read: () => Value): Promise<Value> {
    while (this.#pause) await this.#pause;
    const reading = this.settled().then(read);
    const release = (): void => {
      this.#pause = undefined;
    };
    this.#pause = reading.then(release, release);
    return reading;
  }

  /** Lets go of the port, which a dnsmasq without `bind-interfaces` could not otherwise take. */
  async detach(): Promise<void> {
    const receivers = [...this.#receivers.values()];
    this.#receivers.clear();
    this.#answeredVia = undefined;
    this.pending.abandonAll();
    await Promise.allSettled(receivers.map((opening) => opening.then(closeSocket)));
  }

  async close(): Promise<void> {
    const sender = this.#sender;
    this.#sender = undefined;
    await Promise.all([this.detach(), sender && closeSocket(sender)]);
  }

  readonly #noteError = (error: Error | null): void => {
    if (error) this.runtime.counters.add('local-server-send-failures');
  };

  #receive(bytes: Buffer, via: string): void {
    this.pending.receive('dnsmasq', () => {
      const reply = new Message4(bytes);
      this.#answeredVia = via;
      return reply;
    });
  }
}
