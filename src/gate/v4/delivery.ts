import { inPrefix } from '../../dhcp/address.js';
import {
  BROADCAST_ADDRESS,
  BROADCAST_FLAG,
  ETHERNET,
  NO_ADDRESS,
  Option4,
  RelayInfo,
  Type4,
} from '../../dhcp/v4/codes.js';
import { MIN_MESSAGE_BYTES } from '../../dhcp/v4/layout.js';
import type { Message4 } from '../../dhcp/v4/message.js';
import { arrivalOf } from '../../dhcp/v4/read.js';
import { relaySubOption } from '../../dhcp/v4/relay-info.js';
import type { PortSettings } from '../udp-port.js';

const ETHERNET_ADDRESS_BYTES = 6;

export interface Destination {
  address: string;
  port: number;
  /** Set when the client does not have `address` yet, so that ARP cannot find it. */
  hwAddress?: Buffer;
}

/** RFC 2131, section 4.1. `prefix` is the network of the interface that the query came through. */
export function destinationOf(
  query: Message4,
  reply: Message4,
  prefix: string,
  ports: PortSettings['ports'],
): Destination {
  const { giaddr, ciaddr } = query;
  const arrival = arrivalOf(query);
  if (giaddr !== NO_ADDRESS)
    return { address: giaddr, port: relaySubOption(query, RelayInfo.sourcePort) ? arrival.sourcePort : ports.relay };
  const port = ports.client;
  if (ciaddr !== NO_ADDRESS) {
    // A NAK is broadcast, except to a client that renews from beyond a router and would never hear it.
    if (reply.type !== Type4.nak || (arrival.unicast && !inPrefix(ciaddr, prefix))) return { address: ciaddr, port };
    return { address: BROADCAST_ADDRESS, port };
  }
  const { chaddr: hwAddress } = query;
  const direct =
    (query.flags & BROADCAST_FLAG) === 0 &&
    reply.yiaddr !== NO_ADDRESS &&
    query.htype === ETHERNET &&
    hwAddress.length === ETHERNET_ADDRESS_BYTES;
  return direct ? { address: reply.yiaddr, port, hwAddress } : { address: BROADCAST_ADDRESS, port };
}

const sameParts = (one: Buffer[], other: Buffer[]): boolean =>
  one.length === other.length && one.every((part, index) => part.equals(other[index] as Buffer));

/** The reply with what relays depend on put back as the query had it, whatever the local server was shown. */
export function readyToSend(query: Message4, reply: Message4): Message4 {
  const { giaddr, hops } = query;
  // Without yiaddr a relay has nowhere to unicast to (RFC 2131, section 4.3.2).
  const flags = giaddr !== NO_ADDRESS && reply.yiaddr === NO_ADDRESS ? query.flags | BROADCAST_FLAG : query.flags;
  if (query.has(Option4.relayInfo) || reply.has(Option4.relayInfo)) {
    const relayInfo = query.optionParts(Option4.relayInfo);
    if (!sameParts(relayInfo, reply.optionParts(Option4.relayInfo)))
      return reply.with({ giaddr, hops, flags, options: [[Option4.relayInfo, relayInfo]] });
  }
  const intact = reply.giaddr === giaddr && reply.hops === hops && reply.flags === flags;
  return intact && reply.bytes.length >= MIN_MESSAGE_BYTES ? reply : reply.with({ giaddr, hops, flags });
}
