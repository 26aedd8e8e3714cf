import type { Socket } from 'node:dgram';
import type { Family } from '../../dhcp/address.js';
import { messageOf, UserError } from '../../runtime/errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { PendingQueries } from '../relay/pending.js';
import { closeSocket, openReplySocket } from '../relay/socket.js';
import type { KeaSettings } from '../settings.js';

/** Long enough for a lease database or a hook that pings. A client has retried by then. */
const KEA_REPLY_LIMIT_MS = 3000;

/** Where Kea listens, and the relay that it takes us for. */
export const LOOPBACK = { 4: { kea: '127.0.0.1', relay: '127.0.0.2' }, 6: { kea: '::1', relay: '::1' } } as const;

/** Reads a reply and its transaction id. Throws if it is malformed. */
export type ReplyReader<Message> = (bytes: Buffer) => [id: number, reply: Message];

/** The way to Kea's DHCP port and back. */
export class KeaChannel<Message> {
  readonly pending: PendingQueries<Message>;
  /** How many datagrams have come from Kea. */
  replies = 0;
  /** How often the kernel has said that nothing listens on Kea's port. */
  refusals = 0;
  #socket: Socket | undefined;

  constructor(
    readonly settings: KeaSettings,
    private readonly runtime: Runtime,
    readonly family: Family,
    private readonly read: ReplyReader<Message>,
  ) {
    const idBits = family === 4 ? 32 : 24;
    this.pending = new PendingQueries(runtime, { limitMs: KEA_REPLY_LIMIT_MS, idBits, inOrder: false });
  }

  async open(): Promise<void> {
    const { kea, relay } = LOOPBACK[this.family];
    const { port, replyPort } = this.settings;
    const socket = await openReplySocket({ address: relay, port: replyPort }, { address: kea, port }).catch((error) => {
      throw new UserError(
        `Cannot listen for Kea's replies on ${relay} port ${replyPort} (${messageOf(error)}). Stop what holds that port, or set "reply-port" and Kea's -P to a free one.`,
      );
    });
    this.#socket = socket.on('message', (bytes) => this.#receive(bytes)).on('error', this.#noteError);
  }

  send(bytes: Uint8Array): void {
    this.#socket?.send(bytes, this.#noteError);
  }

  /** `build` makes the query with the transaction id that it is given. */
  exchange(
    id: number,
    build: (id: number) => Uint8Array,
    fits: (reply: Message) => boolean,
  ): Promise<Message | undefined> {
    if (!this.#socket) return Promise.resolve(undefined);
    const freeId = this.pending.freeId(id);
    this.send(build(freeId));
    return this.pending.expect(freeId, fits);
  }

  async close(): Promise<void> {
    const socket = this.#socket;
    this.#socket = undefined;
    this.pending.abandonAll();
    if (socket) await closeSocket(socket);
  }

  readonly #noteError = (error: NodeJS.ErrnoException | null): void => {
    if (error?.code === 'ECONNREFUSED') this.refusals++;
    else if (error) this.runtime.counters.add('local-server-send-failures');
  };

  #receive(bytes: Buffer): void {
    this.replies++;
    try {
      this.pending.deliver(...this.read(bytes));
    } catch (error) {
      this.runtime.counters.add('local-server-malformed-replies');
      this.runtime.log.debug({ reason: messageOf(error) }, 'A reply from Kea could not be read.');
    }
  }
}
