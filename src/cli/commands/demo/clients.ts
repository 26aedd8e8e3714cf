import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { addressBytes, fromColonHex, toColonHex } from '../../../dhcp/bytes.js';
import { buildMessage, type Fields4 } from '../../../dhcp/v4/build.js';
import { Option4, Type4 } from '../../../dhcp/v4/codes.js';
import { Message4 } from '../../../dhcp/v4/message.js';
import { systemClock, within } from '../../../runtime/clock.js';
import { LOCALHOST, type Stage } from './stage.js';

const RETRY_MS = 250;
/** After this many unanswered REQUESTs a client gives up on an offer. */
const REQUEST_TRIES = 4;

export interface Holding {
  mac: string;
  address: string;
  serverId: string;
  waitedMs: number;
}

/** DHCP clients behind a relay that forwards every query to both nodes. */
export class Clients {
  readonly #waiting = new Map<number, (reply: Message4) => void>();
  #lastXid = 0;
  #lastClient = 0;

  private constructor(
    private readonly socket: Socket,
    private readonly stage: Stage,
    private readonly signal: AbortSignal,
  ) {
    socket.on('message', (bytes) => {
      const reply = new Message4(bytes);
      this.#waiting.get(reply.xid)?.(reply);
    });
  }

  static async open(stage: Stage, signal: AbortSignal): Promise<Clients> {
    const socket = createSocket('udp4').bind(0, LOCALHOST);
    await once(socket, 'listening');
    return new Clients(socket, stage, signal);
  }

  get port(): number {
    return this.socket.address().port;
  }

  /** A new client, which tries until it has an address. */
  join(): Promise<Holding> {
    const mac = toColonHex(Uint8Array.of(2, 0, 0, 0, 0, ++this.#lastClient));
    return this.#timed(mac, async () => {
      for (;;) {
        const offer = await this.#ask(mac, { type: Type4.discover }, Infinity);
        if (!offer) continue;
        const options: Fields4['options'] = [
          [Option4.requestedAddress, addressBytes(offer.yiaddr)],
          [Option4.serverId, offer.option(Option4.serverId)],
        ];
        const reply = await this.#ask(mac, { type: Type4.request, options }, REQUEST_TRIES);
        if (reply?.type === Type4.ack) return reply;
      }
    });
  }

  /** Asks any server to extend a lease. Rejects if the client does not keep its address. */
  renew({ mac, address }: Holding): Promise<Holding> {
    return this.#timed(mac, async () => {
      const reply = await this.#ask(mac, { type: Type4.request, ciaddr: address }, Infinity);
      if (reply?.type !== Type4.ack || reply.yiaddr !== address) throw new Error(`${mac} lost its address, ${address}`);
      return reply;
    });
  }

  close(): void {
    this.socket.close();
  }

  async #timed(mac: string, exchange: () => Promise<Message4>): Promise<Holding> {
    const start = performance.now();
    const ack = await exchange();
    const serverId = ack.addressOption(Option4.serverId) ?? '';
    return { mac, address: ack.yiaddr, serverId, waitedMs: performance.now() - start };
  }

  async #ask(mac: string, fields: Fields4, tries: number): Promise<Message4 | undefined> {
    const xid = ++this.#lastXid;
    const { bytes } = buildMessage({ ...fields, xid, chaddr: fromColonHex(mac), giaddr: LOCALHOST, hops: 1 });
    const answered = new Promise<Message4>((resolve) => this.#waiting.set(xid, resolve));
    let reply: Message4 | undefined;
    for (let left = tries; left > 0 && !reply; left--) {
      this.signal.throwIfAborted();
      for (const { address } of this.stage.members) this.socket.send(bytes, this.stage.dhcpPort, address);
      reply = await within(systemClock, RETRY_MS, answered);
    }
    this.#waiting.delete(xid);
    return reply;
  }
}

/** Throws unless every client has an address of its own, and each node, by name, has it on record. */
export function checkNothingLost(holdings: readonly Holding[], records: Record<string, Map<string, string>>): void {
  const holders = new Map<string, string>();
  for (const { address, mac } of holdings) {
    if (holders.has(address)) throw new Error(`${address} was given to both ${holders.get(address)} and ${mac}`);
    holders.set(address, mac);
    for (const [name, leases] of Object.entries(records))
      if (leases.get(address) !== mac) throw new Error(`${name} lacks the lease of ${address} to ${mac}`);
  }
}
