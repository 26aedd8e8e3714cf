import { addressFromBigInt, prefixBounds } from '../../dhcp/address.js';
import type { Query } from '../../dhcp/exchange.js';
import { buildNak } from '../../dhcp/v4/build.js';
import { BROADCAST_ADDRESS, Type4 } from '../../dhcp/v4/codes.js';
import { Message4 } from '../../dhcp/v4/message.js';
import { arrivalOf, looksLikeDiscover, readQuery, serverIdFor } from '../../dhcp/v4/read.js';
import type { Runtime } from '../../runtime/runtime.js';
import { type Attachment, isLoopback } from '../../sockets/interfaces.js';
import type { UdpAddress } from '../../sockets/socket-address.js';
import type { Endpoint } from '../../sockets/udp.js';
import type { ClientPort } from '../client-port.js';
import { countersByType, type PortSettings, UdpPort } from '../udp-port.js';
import { destinationOf, readyToSend } from './delivery.js';
import { FrameSender } from './frames.js';

const RECEIVED = countersByType(4, Type4, 'received');
const SENT = countersByType(4, Type4, 'sent');
const QUERY_TYPES = new Set<number>([Type4.discover, Type4.request, Type4.decline, Type4.release, Type4.inform]);

/** UDP port 67, for relayed and directly attached clients. */
export class Port4 extends UdpPort<Message4> implements ClientPort<Message4> {
  readonly #frames = new FrameSender(this.runtime.log);

  constructor(settings: PortSettings, runtime: Runtime) {
    super(4, settings, runtime);
  }

  send(query: Query<Message4>, reply: Message4): void {
    this.counted(SENT.get(reply.type), () => this.#deliver(query.message, readyToSend(query.message, reply)));
  }

  refuse(query: Query<Message4>): void {
    this.send(query, buildNak(query.message, serverIdFor(query.message)));
  }

  serverIds(): string[] {
    return this.own.map((listener) => listener.attachment.address);
  }

  override async close(): Promise<void> {
    await super.close();
    this.#frames.close();
  }

  readonly #isOurs = (address: string): boolean => this.own.some((listener) => listener.attachment.address === address);

  /** Some relays reach both servers by sending to their subnet's broadcast address. */
  protected groupsOf(attachment: Attachment): string[] {
    if (isLoopback(attachment)) return [];
    const { first, last } = prefixBounds(attachment.prefix);
    return last - first > 1n ? [BROADCAST_ADDRESS, addressFromBigInt(last, 4)] : [BROADCAST_ADDRESS];
  }

  protected receive(bytes: Buffer, from: UdpAddress, { attachment, group }: Endpoint): void {
    if (looksLikeDiscover(bytes) && this.intake?.shedDiscoverIfFull()) {
      this.runtime.counters.add('pkt4-discover-received');
      return;
    }
    const { interface: name, address } = attachment;
    const message = new Message4(bytes, { interface: name, address, sourcePort: from.port, unicast: !group });
    const query = readQuery(message, this.#isOurs);
    const received = RECEIVED.get(message.type);
    this.runtime.counters.add(received ?? 'pkt4-unknown-received');
    // Types that we do not know, such as leasequery, may mean something to an outside server.
    if (received && !QUERY_TYPES.has(message.type)) this.runtime.counters.add('pkt4-receive-drop');
    else this.intake?.take(query);
  }

  #deliver(query: Message4, reply: Message4): void {
    const listener = this.listenerAt(arrivalOf(query));
    const { attachment } = listener;
    const { ports } = this.settings;
    const { address, port, hwAddress } = destinationOf(query, reply, attachment.prefix, ports);
    const framed =
      hwAddress &&
      !isLoopback(attachment) &&
      this.#frames.trySend(reply.bytes, attachment, ports.server, { address, port, hwAddress });
    // Linux sends a broadcast through the interface that has the socket's address.
    if (!framed) listener.socket.send(reply.bytes, hwAddress ? BROADCAST_ADDRESS : address, port);
  }
}
