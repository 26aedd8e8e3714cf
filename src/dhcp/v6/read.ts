import { isLinkLocal } from '../address.js';
import { MalformedMessage, toColonHex } from '../bytes.js';
import { readDomainName } from '../domain-name.js';
import type { Client, Grant, Query, Reply } from '../exchange.js';
import { bucketOf } from '../hash.js';
import { namedLeases } from './build.js';
import { FqdnFlag6, isFromServer, Option6, Type6, UNSPECIFIED_ADDRESS } from './codes.js';
import { readIas } from './ia.js';
import type { Arrival6, Message6 } from './message.js';
import { findOption } from './options.js';

const MIN_DUID_BYTES = 3;
const MAX_DUID_BYTES = 130;
const MAX_HW_ADDRESS_BYTES = 20;
/** One message may not drain a pool, and its reply must fit in a packet. */
const MAX_IAS = 16;
/** Where the link-layer address begins in a DUID-LLT and a DUID-LL. */
const HW_ADDRESS_AT: Record<number, number> = { 1: 8, 3: 4 };

/** The types that fall in a scope, and whether each must or must not name a server (RFC 8415, section 16). */
const SCOPED_TYPES: Record<number, { kind: Query<Message6>['kind']; namesServer: boolean }> = {
  [Type6.solicit]: { kind: 'discover', namesServer: false },
  [Type6.request]: { kind: 'request', namesServer: true },
  [Type6.confirm]: { kind: 'other', namesServer: false },
  [Type6.renew]: { kind: 'request', namesServer: true },
  [Type6.rebind]: { kind: 'request', namesServer: false },
  [Type6.release]: { kind: 'release', namesServer: true },
  [Type6.decline]: { kind: 'decline', namesServer: true },
};

export function arrivalOf(query: Message6): Arrival6 {
  if (!query.arrival) throw new Error('This DHCPv6 query did not come through a port.');
  return query.arrival;
}

/** From the relay nearest the client (RFC 6939), or else from the DUID. */
function hwAddressOf(message: Message6, duid: Buffer): string {
  const reported = findOption(message.relays.at(-1)?.options ?? [], Option6.clientLinkLayerAddress);
  const address = reported?.subarray(2) ?? duid.subarray(HW_ADDRESS_AT[duid.readUInt16BE(0)] ?? duid.length);
  return address.length <= MAX_HW_ADDRESS_BYTES ? toColonHex(address) : '';
}

function readClient(message: Message6, duid: Buffer | undefined): Client {
  if (!duid) return { hwAddress: '' };
  if (duid.length < MIN_DUID_BYTES || duid.length > MAX_DUID_BYTES)
    throw new MalformedMessage(`its DUID is ${duid.length} bytes long`);
  return { hwAddress: hwAddressOf(message, duid), duid: toColonHex(duid) };
}

/** The link named by the relay nearest the client that names one. A switch that relays (RFC 6221) names none. */
export const relayedLink = (message: Message6): string | undefined =>
  message.relays.findLast(({ linkAddress }) => linkAddress !== UNSPECIFIED_ADDRESS && !isLinkLocal(linkAddress))
    ?.linkAddress;

/** Reads a message that has its `arrival`. `ourDuids` are this node's server ids. Throws `MalformedMessage`. */
export function readQuery(message: Message6, ourDuids: readonly string[]): Query<Message6> {
  const { type } = message;
  if (isFromServer(type)) throw new MalformedMessage(`its type is ${type}, so it is no query`);
  const scoped = SCOPED_TYPES[type];
  const duid = message.option(Option6.clientId);
  const serverDuid = message.option(Option6.serverId);
  if (scoped && !duid) throw new MalformedMessage('it has no client id');
  if (scoped && scoped.namesServer !== (serverDuid !== undefined))
    throw new MalformedMessage(`a message of type ${type} must ${serverDuid ? 'not ' : ''}name a server`);
  const ias = readIas(message);
  if (ias.length > MAX_IAS) throw new MalformedMessage(`it has more than ${MAX_IAS} IAs`);
  if (new Set(ias.map((ia) => ia.type + ia.iaid)).size < ias.length) throw new MalformedMessage('it repeats an IAID');
  const serverId = serverDuid && toColonHex(serverDuid);
  const elapsed = message.option(Option6.elapsedTime);
  return {
    message,
    kind: scoped?.kind ?? 'other',
    client: readClient(message, duid),
    transactionId: message.xid,
    bucket: scoped && duid && bucketOf(duid),
    waitedMs: elapsed?.length === 2 ? elapsed.readUInt16BE(0) * 10 : 0,
    serverId,
    recipient: serverId === undefined ? 'any' : ourDuids.includes(serverId) ? 'us' : 'another',
    selecting: type === Type6.request,
    // A Rebind is also how a router asks for its prefix after a reboot.
    isBound: type === Type6.renew,
    addresses: ias.flatMap(namedLeases).map((lease) => lease.address),
    link: relayedLink(message) ?? arrivalOf(message).linkAddress,
    path: `${arrivalOf(message).interface} ${arrivalOf(message).sourceAddress} ${message.relays[0]?.linkAddress}`,
  };
}

/** The host name in option 39, and the DNS updates that a reply says the server makes. */
export function readName(message: Message6): Pick<Grant, 'hostname' | 'fqdnForward' | 'fqdnReverse'> {
  const fqdn = message.option(Option6.clientFqdn);
  const hostname = fqdn ? readDomainName(fqdn.subarray(1)) : '';
  const flags = fqdn?.[0] ?? 0;
  const fqdnReverse = hostname !== '' && (flags & FqdnFlag6.noUpdates) === 0;
  return { hostname, fqdnForward: fqdnReverse && (flags & FqdnFlag6.serverUpdates) !== 0, fqdnReverse };
}

/** A REPLY does not say what it answers, so the query's type is needed. Throws `MalformedMessage`. */
export function readReply(message: Message6, queryType: number): Reply<Message6> {
  const asked = SCOPED_TYPES[queryType]?.kind;
  if (asked !== 'discover' && asked !== 'request') return { message, kind: 'other', grants: [] };
  const name = readName(message);
  const grants = readIas(message).flatMap(({ type, iaid, leases }) =>
    leases
      .filter((lease) => lease.validLifetime > 0)
      .map((lease) => ({
        ...lease,
        iaid,
        ...(type === 'na' ? name : { hostname: '', fqdnForward: false, fqdnReverse: false }),
      })),
  );
  if (grants.length === 0) return { message, kind: asked === 'request' ? 'nak' : 'other', grants };
  return { message, kind: message.type === Type6.advertise ? 'offer' : 'ack', grants };
}
