import { MalformedMessage, toColonHex } from '../bytes.js';
import { readDomainName, readHostname } from '../domain-name.js';
import type { Client, Grant, Query, Reply } from '../exchange.js';
import { bucketOf } from '../hash.js';
import { BOOT_REQUEST, FqdnFlag4, NO_ADDRESS, Option4, RelayInfo, Type4 } from './codes.js';
import { At } from './layout.js';
import type { Arrival4, Message4 } from './message.js';
import { relayAddress } from './relay-info.js';

const MIN_CLIENT_ID_BYTES = 2;
const MAX_CLIENT_ID_BYTES = 255;
/** Option 81 has a flags byte and two obsolete result codes before the name. */
export const FQDN_NAME_OFFSET = 3;

const QUERY_KINDS: Record<number, Query<Message4>['kind']> = {
  [Type4.discover]: 'discover',
  [Type4.request]: 'request',
  [Type4.decline]: 'decline',
  [Type4.release]: 'release',
};

const ifSet = (address: string): string | undefined => (address === NO_ADDRESS ? undefined : address);

export function arrivalOf(query: Message4): Arrival4 {
  if (!query.arrival) throw new Error('This DHCPv4 query did not come through a port.');
  return query.arrival;
}

/** What a reply to this query carries in option 54: the relay's override (RFC 5107), or the interface's address. */
export const serverIdFor = (query: Message4): string =>
  relayAddress(query, RelayInfo.serverIdOverride) ?? arrivalOf(query).address;

function readClient({ bytes, chaddrEnd }: Message4, clientId: Buffer | undefined): Client {
  const hwAddress = toColonHex(bytes, At.chaddr, chaddrEnd);
  if (clientId && clientId.length > MAX_CLIENT_ID_BYTES)
    throw new MalformedMessage(`its client id is longer than ${MAX_CLIENT_ID_BYTES} bytes`);
  if (clientId && clientId.length >= MIN_CLIENT_ID_BYTES) return { hwAddress, clientId: toColonHex(clientId) };
  if (hwAddress === '') throw new MalformedMessage('it has neither a hardware address nor a client id');
  return { hwAddress };
}

const bucketFor = ({ bytes, chaddrEnd }: Message4, clientId: Buffer | undefined): number =>
  clientId?.length ? bucketOf(clientId) : bucketOf(bytes, At.chaddr, chaddrEnd);

/** Some Windows clients write `secs` with its bytes swapped. */
const waitedSeconds = (secs: number): number => ((secs & 255) === 0 ? secs >> 8 : secs);

function recipientOf(
  message: Message4,
  serverId: string | undefined,
  isOurs: (address: string) => boolean,
): Query<Message4>['recipient'] {
  // A relay passes a rebind on by unicast too, and to both servers.
  if (serverId === undefined) {
    const direct = arrivalOf(message).unicast && message.giaddr === NO_ADDRESS && message.ciaddr !== NO_ADDRESS;
    return direct && message.type !== Type4.discover ? 'us' : 'any';
  }
  // Both servers answer under the override, so it names neither.
  if (serverId === relayAddress(message, RelayInfo.serverIdOverride)) return 'any';
  return isOurs(serverId) ? 'us' : 'another';
}

/** In Kea's order. Only a renewal sent straight to a server can come from another link than the interface's. */
function linkOf(message: Message4): string {
  const arrival = arrivalOf(message);
  return (
    relayAddress(message, RelayInfo.linkSelection) ??
    message.addressOption(Option4.subnetSelection) ??
    ifSet(message.giaddr) ??
    (arrival.unicast ? ifSet(message.ciaddr) : undefined) ??
    arrival.address
  );
}

function addressOf(message: Message4): string | undefined {
  if (message.type === Type4.release) return ifSet(message.ciaddr);
  if (message.type === Type4.inform) return undefined;
  return message.addressOption(Option4.requestedAddress) ?? ifSet(message.ciaddr);
}

const isGroup = (firstByte: number): boolean => firstByte >> 4 === 14 || firstByte === 255;

/** A reply to such an address would go to this machine's own services, or to a whole group. */
function checkReplyAddress(message: Message4): void {
  const firstByte = message.bytes[At.giaddr] || (message.bytes[At.ciaddr] as number);
  if (isGroup(firstByte) || (firstByte === 127 && !arrivalOf(message).address.startsWith('127.')))
    throw new MalformedMessage('its giaddr or ciaddr is a loopback, multicast or broadcast address');
}

/** A glance at the first option, where nearly every client puts the message type. */
export const looksLikeDiscover = (bytes: Buffer): boolean =>
  bytes[At.options] === Option4.messageType && bytes[At.options + 2] === Type4.discover;

/** Reads a message that has its `arrival`. Throws `MalformedMessage`. */
export function readQuery(
  message: Message4,
  isOurs = (address: string): boolean => address === arrivalOf(message).address,
): Query<Message4> {
  if (message.op !== BOOT_REQUEST) throw new MalformedMessage(`its op is ${message.op}, so it is no query`);
  checkReplyAddress(message);
  const { type } = message;
  const clientId = message.option(Option4.clientId);
  const kind = QUERY_KINDS[type] ?? 'other';
  // A DISCOVER is for every server, whatever a careless client leaves in option 54.
  const serverId = type === Type4.discover ? undefined : message.addressOption(Option4.serverId);
  const address = addressOf(message);
  const recipient = recipientOf(message, serverId, isOurs);
  const selecting = type === Type4.request && serverId !== undefined && message.ciaddr === NO_ADDRESS;
  const link = linkOf(message);
  return {
    message,
    kind,
    client: readClient(message, clientId),
    transactionId: message.xid,
    bucket: kind !== 'other' || type === Type4.inform ? bucketFor(message, clientId) : undefined,
    waitedMs: waitedSeconds(message.secs) * 1000,
    serverId,
    recipient,
    selecting,
    isBound: type === Type4.request && message.ciaddr === address,
    addresses: address === undefined ? [] : [address],
    link,
    linkIsOwnAddress: recipient === 'us' && !selecting && link === address,
    path: `${arrivalOf(message).interface} ${message.giaddr}`,
  };
}

/** The host name in option 81 or else 12, and the DNS updates that a reply says the server makes. */
export function readName(message: Message4): Pick<Grant, 'hostname' | 'fqdnForward' | 'fqdnReverse'> {
  const fqdn = message.option(Option4.clientFqdn);
  if (fqdn && fqdn.length > FQDN_NAME_OFFSET) {
    const flags = fqdn[0] as number;
    const hostname = (flags & FqdnFlag4.encoded ? readDomainName : readHostname)(fqdn.subarray(FQDN_NAME_OFFSET));
    const fqdnReverse = (flags & FqdnFlag4.noUpdates) === 0;
    const fqdnForward = fqdnReverse && (flags & FqdnFlag4.serverUpdates) !== 0;
    if (hostname !== '') return { hostname, fqdnForward, fqdnReverse };
  }
  const name = message.option(Option4.hostname);
  return { hostname: name ? readHostname(name) : '', fqdnForward: false, fqdnReverse: false };
}

const FOR_EVER = 0xffffffff;

export function readReply(message: Message4): Reply<Message4> {
  const { type, yiaddr } = message;
  if (type === Type4.nak) return { message, kind: 'nak', grants: [] };
  if (yiaddr === NO_ADDRESS || (type !== Type4.offer && type !== Type4.ack))
    return { message, kind: 'other', grants: [] };
  // A client that is told no lease time may keep the address for ever.
  const validLifetime = message.uint32Option(Option4.leaseTime) ?? FOR_EVER;
  const { hostname, fqdnForward, fqdnReverse } = readName(message);
  const grants = [{ address: yiaddr, validLifetime, hostname, fqdnForward, fqdnReverse }];
  return { message, kind: type === Type4.offer ? 'offer' : 'ack', grants };
}
