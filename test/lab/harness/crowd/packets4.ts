// The crowd has a codec of its own, so that a fault in Tandem's cannot hide itself.
const OPTIONS_OFFSET = 240;
const MAGIC_COOKIE = 0x63825363;
const [PAD, HOSTNAME, REQUESTED_ADDRESS, MESSAGE_TYPE, SERVER_ID, CLIENT_ID, END] = [0, 12, 50, 53, 54, 61, 255];
const [LEASE_TIME, RENEWAL_TIME, REBINDING_TIME] = [51, 58, 59];

const addressBytes = (address) => address?.split('.').map(Number);
const hexBytes = (hex) => hex && Buffer.from(hex.replaceAll(':', ''), 'hex');

/** RFC 2131, section 2. */
export function encodeQuery({ type, xid, secs, mac, clientId, hostname, ciaddr, giaddr, requested, server }) {
  const header = Buffer.alloc(OPTIONS_OFFSET);
  header.set([1, 1, 6, giaddr ? 1 : 0]);
  header.writeUInt32BE(xid, 4);
  header.writeUInt16BE(secs, 8);
  // The crowd's MACs are on no link, so a direct client without an address needs its reply broadcast.
  if (!giaddr && !ciaddr) header.writeUInt16BE(0x8000, 10);
  header.set(addressBytes(ciaddr) ?? [], 12);
  header.set(addressBytes(giaddr) ?? [], 24);
  header.set(hexBytes(mac), 28);
  header.writeUInt32BE(MAGIC_COOKIE, 236);
  const options = [
    [MESSAGE_TYPE, [type]],
    [REQUESTED_ADDRESS, addressBytes(requested)],
    [SERVER_ID, addressBytes(server)],
    [CLIENT_ID, hexBytes(clientId)],
    [HOSTNAME, hostname && Buffer.from(hostname)],
  ].flatMap(([code, value]) => (value ? [code, value.length, ...value] : []));
  return Buffer.concat([header, Buffer.from([...options, END])], Math.max(300, OPTIONS_OFFSET + options.length + 1));
}

/** Undefined for anything but a reply. */
export function decodeReply(packet) {
  if (packet.length < OPTIONS_OFFSET || packet[0] !== 2) return undefined;
  const options = new Map();
  for (
    let at = OPTIONS_OFFSET;
    at < packet.length && packet[at] !== END;
    at += packet[at] === PAD ? 1 : 2 + packet[at + 1]
  ) {
    if (packet[at] !== PAD) options.set(packet[at], packet.subarray(at + 2, at + 2 + packet[at + 1]));
  }
  return {
    type: options.get(MESSAGE_TYPE)?.[0],
    xid: packet.readUInt32BE(4),
    address: packet.subarray(16, 20).join('.'),
    relay: packet.subarray(24, 28).join('.'),
    server: options.get(SERVER_ID)?.join('.'),
    times: {
      leaseTime: options.get(LEASE_TIME)?.readUInt32BE(),
      renewalTime: options.get(RENEWAL_TIME)?.readUInt32BE(),
      rebindingTime: options.get(REBINDING_TIME)?.readUInt32BE(),
    },
  };
}
