import { isLinkLocal } from '../../dhcp/address.js';
import type { Query } from '../../dhcp/exchange.js';
import { buildRefusal, returnPath } from '../../dhcp/v6/build.js';
import { ALL_RELAYS_AND_SERVERS, ALL_SERVERS, Option6, Type6 } from '../../dhcp/v6/codes.js';
import { Message6 } from '../../dhcp/v6/message.js';
import { findOption } from '../../dhcp/v6/options.js';
import { arrivalOf, readQuery } from '../../dhcp/v6/read.js';
import type { Runtime } from '../../runtime/runtime.js';
import { type Attachment, isLoopback } from '../../sockets/interfaces.js';
import type { UdpAddress } from '../../sockets/socket-address.js';
import type { Endpoint } from '../../sockets/udp.js';
import type { ClientPort } from '../client-port.js';
import { countersByType, type PortSettings, UdpPort } from '../udp-port.js';

const { informationRequest: infrequest, ...otherTypes } = Type6;
const RECEIVED = countersByType(6, { ...otherTypes, infrequest }, 'received');
const SENT = countersByType(6, Type6, 'sent');

/** UDP port 547, for relayed and directly attached clients. */
export class Port6 extends UdpPort<Message6> implements ClientPort<Message6> {
  constructor(
    settings: PortSettings,
    runtime: Runtime,
    /** The local server's DUIDs, asked for each query because an outside server's is learnt late. */
    readonly serverIds: () => string[],
  ) {
    super(6, settings, runtime);
  }

  /** The reply goes back through the query's own relays, whatever wrapping the local server gave it. */
  send({ message: query }: Query<Message6>, reply: Message6): void {
    this.counted(SENT.get(reply.type), () => {
      const arrival = arrivalOf(query);
      const { bytes } = reply.with({ relays: returnPath(query) });
      this.listenerAt(arrival).socket.send(bytes, arrival.sourceAddress, this.#replyPort(query));
    });
  }

  refuse(query: Query<Message6>): void {
    const serverId = query.recipient === 'us' ? query.serverId : this.serverIds()[0];
    if (serverId) this.send(query, buildRefusal(query.message, serverId));
  }

  addresses(): string[] {
    return this.own.map(({ attachment }) => attachment.address).filter((address) => !isLinkLocal(address));
  }

  #replyPort(query: Message6): number {
    const [relay] = query.relays;
    if (!relay) return this.settings.ports.client;
    return findOption(relay.options, Option6.relaySourcePort) ? arrivalOf(query).sourcePort : this.settings.ports.relay;
  }

  #globalAddressBeside(received: Attachment): string | undefined {
    if (!isLinkLocal(received.address)) return received.address;
    return this.own.find(({ attachment }) => attachment.index === received.index && !isLinkLocal(attachment.address))
      ?.attachment.address;
  }

  /** Each group is heard beside an address of its own reach, from which the reply can leave. */
  protected groupsOf(attachment: Attachment): string[] {
    if (isLoopback(attachment)) return [];
    return [isLinkLocal(attachment.address) ? ALL_RELAYS_AND_SERVERS : ALL_SERVERS];
  }

  protected receive(bytes: Buffer, from: UdpAddress, { attachment, group }: Endpoint): void {
    const linkAddress = this.#globalAddressBeside(attachment) ?? attachment.address;
    const message = Message6.parse(bytes, {
      interface: attachment.interface,
      address: group && !isLinkLocal(from.address) ? linkAddress : attachment.address,
      linkAddress,
      sourceAddress: from.address,
      sourcePort: from.port,
    });
    const query = readQuery(message, this.serverIds());
    this.runtime.counters.add(RECEIVED.get(message.type) ?? 'pkt6-unknown-received');
    this.intake?.take(query);
  }
}
