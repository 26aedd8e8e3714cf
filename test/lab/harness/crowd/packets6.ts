// RFC 8415, for clients behind one relay that ask for an address and, if `wantsPrefix`, a prefix.
import { SocketAddress } from 'node:net';
import { ACK, DECLINE, DISCOVER, NAK, OFFER, RELEASE } from './types.js';

const TYPE = {
  solicit: 1,
  advertise: 2,
  request: 3,
  renew: 5,
  rebind: 6,
  reply: 7,
  release: 8,
  decline: 9,
  relayForward: 12,
  relayReply: 13,
};
const OPTION = { clientId: 1, serverId: 2, iaNa: 3, address: 5, elapsed: 8, relayMessage: 9, iaPd: 25, prefix: 26 };
const RELAY_HEADER_LENGTH = 34;
const IA_HEADER = Buffer.from('000000010000000000000000', 'hex');
const NO_LIFETIMES = Buffer.alloc(8);

const duidOf = (mac) => `00:03:00:01:${mac}`;

const hexBytes = (hex) => Buffer.from(hex.replaceAll(':', ''), 'hex');
const uint16 = (value) => Buffer.from([value >> 8, value & 255]);
const option = (code, ...parts) => Buffer.concat([uint16(code), uint16(Buffer.concat(parts).length), ...parts]);
const addressText = (bytes) =>
  new SocketAddress({ family: 'ipv6', address: bytes.toString('hex').match(/.{4}/g).join(':') }).address;

function addressBytes(address) {
  const [head, tail = ''] = address.split('::').map((half) =>
    half
      .split(':')
      .map((group) => group.padStart(4, '0'))
      .join(''),
  );
  return Buffer.from(head.padEnd(32 - tail.length, '0') + tail, 'hex');
}

function optionsOf(bytes) {
  const options = [];
  for (let at = 0; at + 4 <= bytes.length; at += 4 + bytes.readUInt16BE(at + 2)) {
    options.push({ code: bytes.readUInt16BE(at), data: bytes.subarray(at + 4, at + 4 + bytes.readUInt16BE(at + 2)) });
  }
  return options;
}

const find = (options, wanted) => options.find(({ code }) => code === wanted)?.data;

function typeOf({ type, ciaddr, serverId }) {
  const plain = { [DISCOVER]: TYPE.solicit, [RELEASE]: TYPE.release, [DECLINE]: TYPE.decline }[type];
  if (plain) return plain;
  if (!serverId) return TYPE.rebind;
  return ciaddr ? TYPE.renew : TYPE.request;
}

export function encodeQuery(query) {
  const { type, xid, secs, mac, ciaddr, giaddr, requested, serverId, prefix, wantsPrefix } = query;
  const address = ciaddr ?? requested;
  const [start, length] = prefix?.split('/') ?? [];
  const heldAddress = address ? [option(OPTION.address, addressBytes(address), NO_LIFETIMES)] : [];
  const heldPrefix = prefix ? [option(OPTION.prefix, NO_LIFETIMES, Buffer.from([length]), addressBytes(start))] : [];
  const message = [
    Buffer.from([typeOf(query), xid >> 16, xid >> 8, xid]),
    option(OPTION.clientId, hexBytes(duidOf(mac))),
    ...(serverId ? [option(OPTION.serverId, hexBytes(serverId))] : []),
    option(OPTION.elapsed, uint16(Math.min(secs * 100, 0xffff))),
    option(OPTION.iaNa, IA_HEADER, ...heldAddress),
    ...(wantsPrefix && type !== DECLINE ? [option(OPTION.iaPd, IA_HEADER, ...heldPrefix)] : []),
  ];
  const peer = Buffer.concat([addressBytes('fe80::').subarray(0, 10), hexBytes(mac)]);
  return Buffer.concat([
    Buffer.from([TYPE.relayForward, 0]),
    addressBytes(giaddr),
    peer,
    option(OPTION.relayMessage, ...message),
  ]);
}

/** `server` is the address that the reply came from. A REPLY that grants no address counts as a NAK. */
export function decodeReply(packet, sender) {
  const message =
    packet[0] === TYPE.relayReply && find(optionsOf(packet.subarray(RELAY_HEADER_LENGTH)), OPTION.relayMessage);
  if (!message) return undefined;
  const options = optionsOf(message.subarray(4));
  const granted = (ia, kind, validLifetimeAt) =>
    optionsOf(find(options, ia)?.subarray(IA_HEADER.length) ?? Buffer.alloc(0)).find(
      ({ code, data }) => code === kind && data.readUInt32BE(validLifetimeAt) > 0,
    )?.data;
  const [address, prefix] = [granted(OPTION.iaNa, OPTION.address, 20), granted(OPTION.iaPd, OPTION.prefix, 4)];
  return {
    type: { [TYPE.advertise]: address && OFFER, [TYPE.reply]: address ? ACK : NAK }[message[0]],
    xid: message.readUIntBE(1, 3),
    address: address && addressText(address.subarray(0, 16)),
    prefix: prefix && `${addressText(prefix.subarray(9, 25))}/${prefix[8]}`,
    server: sender,
    serverId: find(options, OPTION.serverId)?.toString('hex'),
    times: address && {
      leaseTime: address.readUInt32BE(20),
      renewalTime: find(options, OPTION.iaNa).readUInt32BE(4),
      rebindingTime: find(options, OPTION.iaNa).readUInt32BE(8),
    },
  };
}
