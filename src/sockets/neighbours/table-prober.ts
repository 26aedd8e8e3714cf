import { type Family, ipv4FromNumber } from '../../dhcp/address.js';
import { ipv6At, NO_BYTES } from '../../dhcp/bytes.js';
import { AF_NETLINK, DOMAINS, NativeSocket, nativeBytes, nativeIntegerAt } from '../libc.js';
import { socketAddress } from '../socket-address.js';
import type { Link, Prober } from './links.js';

const DISCARD_PORT = 9;

/** From rtnetlink(7). */
const [RTM_NEWNEIGH, RTM_GETNEIGH, NLMSG_ERROR] = [28, 30, 2];
const REQUEST_DUMP = 0x301;
const [TYPE_AT, FAMILY_AT, STATE_AT, ATTRIBUTES_AT] = [4, 16, 24, 28];
/** The kernel puts the neighbour's address first among the attributes. */
const ADDRESS_AT = ATTRIBUTES_AT + 4;
const [REACHABLE, DELAY, PROBE] = [0x02, 0x08, 0x10];

const arriving = Buffer.allocUnsafeSlow(32_768);

function dumpRequest(family: Family): Buffer {
  const header = [nativeBytes(ATTRIBUTES_AT, 4), nativeBytes(RTM_GETNEIGH, 2), nativeBytes(REQUEST_DUMP, 2)];
  return Buffer.concat([Buffer.concat(header, FAMILY_AT), Buffer.of(DOMAINS[family])], ATTRIBUTES_AT);
}

/** Each is valid until the next is taken. */
function* messagesFrom(socket: NativeSocket): Generator<Buffer> {
  for (let length = socket.read(arriving); length; length = socket.read(arriving))
    for (let at = 0; at < length; at += nativeIntegerAt(arriving, at, 4)) yield arriving.subarray(at, length);
}

/**
 * Sends a datagram, so that the kernel looks for the neighbour, and reads the kernel's table. Needs no privilege.
 * The kernel cannot be hurried into checking an entry that it has. So a host that has left still counts until the
 * kernel gives up on it: 8 s after a question that finds the entry stale, which it is within 45 s of its last answer.
 */
export class TableProber implements Prober {
  /** Each probe leaves an entry for 3 s, and the whole table holds 1,024 by default. */
  readonly maxProbes = 64;

  constructor(private readonly family: Family) {}

  ask(address: string, link: Link): void {
    const to = socketAddress({ address, port: DISCARD_PORT }, link.index);
    // A socket for each, because datagrams that wait for absent hosts would fill a shared one.
    new NativeSocket(DOMAINS[this.family], (socket) => socket.send(NO_BYTES, to)).close();
  }

  answers(): string[] {
    const socket = new NativeSocket(AF_NETLINK, (opened) => opened.write(dumpRequest(this.family)));
    try {
      const answers: string[] = [];
      for (const message of messagesFrom(socket)) {
        const type = nativeIntegerAt(message, TYPE_AT, 2);
        if (type === NLMSG_ERROR) throw new Error('the neighbour table cannot be read');
        if (type !== RTM_NEWNEIGH || !(nativeIntegerAt(message, STATE_AT, 2) & (REACHABLE | DELAY | PROBE))) continue;
        answers.push(
          this.family === 4 ? ipv4FromNumber(message.readUInt32BE(ADDRESS_AT)) : ipv6At(message, ADDRESS_AT),
        );
      }
      return answers;
    } finally {
      socket.close();
    }
  }

  close(): void {}
}
