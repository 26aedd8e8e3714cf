import { isLinkLocal } from '../../dhcp/address.js';
import type { Query } from '../../dhcp/exchange.js';
import { buildRefusal, returnPath } from '../../dhcp/v6/build.js';
import { ALL_RELAYS_AND_SERVERS, ALL_SERVERS, Option6, Type6 } from '../../dhcp/v6/codes.js';
import { Message6 } from '../../dhcp/v6/message.js';
import { findOption } from '../../dhcp/v6/options.js';
import { arrivalOf, readQuery } from '../../dhcp/v6/read.js';
import type { Runtime } from '../../runtime/runtime.js';
import type { Place } from '../../sockets/socket-address.js';
import type { ClientPort } from '../client-port.js';
import { type Intake, portIntake } from '../intake.js';
import { type Attachment, isLoopback } from '../sockets/interfaces.js';
import { countersByType, Listeners, type PortSettings } from '../sockets/listeners.js';
import type { Endpoint } from '../sockets/udp.js';

const { informationRequest: infrequest, ...otherTypes } = Type6;
const RECEIVED = countersByType(6, { ...otherTypes, infrequest }, 'received');
const SENT = countersByType(6, Type6, 'sent');

/** Each group is heard beside an address of its own reach, from which the reply can leave. */
function multicastGroups(attachment: Attachment): string[] {
  if (isLoopback(attachment)) return [];
  return [isLinkLocal(attachment.address) ? ALL_RELAYS_AND_SERVERS : ALL_SERVERS];
}

/** UDP port 547, for relayed and directly attached clients. */
export class Port6 implements ClientPort<Message6> {
  readonly #listeners: Listeners;
  #intake: Intake<Message6> | undefined;

  constructor(
    private readonly settings: PortSettings,
    private readonly runtime: Runtime,
    /** The local server's DUIDs, asked for each query because an outside server's is learnt late. */
    readonly serverIds: () => string[],
  ) {
    this.#listeners = new Listeners(
      settings,
      { family: 6, groupsOf: multicastGroups, receive: this.#receive.bind(this) },
      runtime,
    );
  }

  /** One sentence for each configured interface that is not being served. */
  get problems(): readonly string[] {
    return this.#listeners.problems;
  }

  open(handOver: (query: Query<Message6>) => void, isFull?: () => boolean): Promise<void> {
    this.#intake = portIntake(6, this.runtime, { handOver, isFull });
    return this.#listeners.open();
  }

  /** The reply goes back through the query's own relays, whatever wrapping the local server gave it. */
  send({ message: query }: Query<Message6>, reply: Message6): void {
    this.#listeners.counted(SENT.get(reply.type), () => {
      const arrival = arrivalOf(query);
      const { bytes } = reply.with({ relays: returnPath(query) });
      this.#listeners.at(arrival).socket.send(bytes, arrival.sourceAddress, this.#replyPort(query));
    });
  }

  refuse(query: Query<Message6>): void {
    const serverId = query.recipient === 'us' ? query.serverId : this.serverIds()[0];
    if (serverId) this.send(query, buildRefusal(query.message, serverId));
  }

  addresses(): string[] {
    return this.#listeners.own.map(({ attachment }) => attachment.address).filter((address) => !isLinkLocal(address));
  }

  close(): Promise<void> {
    return this.#listeners.close();
  }

  #replyPort(query: Message6): number {
    const [relay] = query.relays;
    if (!relay) return this.settings.ports.client;
    return findOption(relay.options, Option6.relaySourcePort) ? arrivalOf(query).sourcePort : this.settings.ports.relay;
  }

  #globalAddressBeside(received: Attachment): string | undefined {
    if (!isLinkLocal(received.address)) return received.address;
    return this.#listeners.own.find(
      ({ attachment }) => attachment.index === received.index && !isLinkLocal(attachment.address),
    )?.attachment.address;
  }

  #receive(bytes: Buffer, from: Place, { attachment, group }: Endpoint): void {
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
    this.#intake?.take(query);
  }
}
