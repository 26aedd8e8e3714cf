import type { Family } from '../../dhcp/address.js';
import { messageOf, UserError } from '../../runtime/errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { DatagramSocket } from '../../sockets/datagram-socket.js';
import { DOMAINS, NativeSocket } from '../../sockets/libc.js';
import { socketAddress } from '../../sockets/socket-address.js';
import { PendingQueries } from '../relay/pending.js';
import type { KeaSettings } from '../settings.js';
import { SendWindow } from './send-window.js';

/** Long enough for a lease database or a hook that pings. A client has retried by then. */
const KEA_REPLY_LIMIT_MS = 3000;

/** Where Kea listens, and the relay that it takes us for. */
export const LOOPBACK = { 4: { kea: '127.0.0.1', relay: '127.0.0.2' }, 6: { kea: '::1', relay: '::1' } } as const;

/** Throws if the reply is malformed. */
export type ReplyReader<Message> = (bytes: Buffer) => Message & { xid: number };

interface Outgoing<Message> {
  id: number;
  isFromNewClient: boolean;
  /** Makes the query with the transaction id that it is given. */
  build(id: number): Buffer;
  fits(reply: Message): boolean;
  /** Silence counts as the answer sooner than usual: after this long, once Kea has come to the query. */
  patienceMs?: number | undefined;
}

/** The way to Kea's DHCP port and back. */
export class KeaChannel<Message> {
  readonly pending: PendingQueries<Message>;
  /** How many datagrams have come from Kea. */
  replies = 0;
  /** How often the kernel has said that nothing listens on Kea's port. */
  refusals = 0;
  #socket: DatagramSocket | undefined;
  readonly #window: SendWindow;

  constructor(
    readonly settings: KeaSettings,
    private readonly runtime: Runtime,
    readonly family: Family,
    private readonly read: ReplyReader<Message>,
  ) {
    const idBits = family === 4 ? 32 : 24;
    this.pending = new PendingQueries(runtime, { limitMs: KEA_REPLY_LIMIT_MS, idBits, inOrder: false });
    this.#window = new SendWindow(this.pending, runtime.clock);
  }

  async open(): Promise<void> {
    const { kea, relay } = LOOPBACK[this.family];
    const { port, replyPort } = this.settings;
    try {
      const native = new NativeSocket(DOMAINS[this.family], (socket) => {
        socket.bind(socketAddress({ address: relay, port: replyPort }));
      });
      this.#socket = await DatagramSocket.open(native, this.family);
      native.set('reuseAddress', 0);
      // The kernel then drops what comes from any other address or port, and reports when nothing listens there.
      // Node must not know, or it would refuse to queue a datagram that names its destination.
      native.connect(socketAddress({ address: kea, port }));
    } catch (error) {
      await this.close();
      throw new UserError(
        `Cannot listen for Kea's replies on ${relay} port ${replyPort} (${messageOf(error)}). Stop what holds that port, or set "reply-port" and Kea's -P to a free one.`,
      );
    }
    this.#socket.onDatagram = (bytes) => this.#receive(bytes);
    this.#socket.onError = (error) => this.#noteError(error);
  }

  send(bytes: Buffer): void {
    try {
      this.#socket?.send(bytes, LOOPBACK[this.family].kea, this.settings.port);
    } catch (error) {
      this.#noteError(error as Error);
    }
  }

  /** Rejects if the query never leaves. */
  exchange(query: Outgoing<Message>): Promise<Message | undefined> {
    if (this.#window.isOpen) return this.#exchangeNow(query);
    return new Promise((resolve, reject) => {
      const send = (): void => resolve(this.#exchangeNow(query));
      const giveUp = (): void => {
        this.runtime.counters.add('local-server-unanswered-queries');
        reject(new Error('Kea has too many queries before it'));
      };
      this.#window.wait({ send, giveUp }, query.isFromNewClient);
    });
  }

  async close(): Promise<void> {
    const socket = this.#socket;
    this.#socket = undefined;
    this.#window.close();
    this.pending.abandonAll();
    await socket?.close();
  }

  /** Never throws, only rejects, as the window demands of those who wait in it. */
  async #exchangeNow({ id, build, fits, patienceMs }: Outgoing<Message>): Promise<Message | undefined> {
    if (!this.#socket) return undefined;
    const freeId = this.pending.freeId(id);
    this.send(build(freeId));
    return patienceMs === undefined
      ? this.pending.expect(freeId, fits)
      : this.pending.expectBriefly(freeId, fits, patienceMs);
  }

  #noteError(error: NodeJS.ErrnoException): void {
    if (error.code === 'ECONNREFUSED') this.refusals++;
    else this.runtime.counters.add('local-server-send-failures');
  }

  #receive(bytes: Buffer): void {
    this.replies++;
    this.pending.receive('Kea', () => this.read(bytes));
    this.#window.noteReply();
  }
}
