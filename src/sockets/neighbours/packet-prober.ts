import { type Family, ipv4FromNumber } from '../../dhcp/address.js';
import { addressBytes, ipv6At, NO_BYTES, uint16Bytes } from '../../dhcp/bytes.js';
import { checksum } from '../checksum.js';
import { AF_PACKET, NativeSocket, nativeBytes } from '../libc.js';
import { linkAddress } from '../socket-address.js';
import type { Link, Prober } from './links.js';

/** ARP (RFC 826) or neighbour discovery (RFC 4861) over Ethernet, without the frame's header. */
interface Protocol {
  etherType: number;
  /** A BPF program that accepts only answers. */
  filter: Buffer;
  /** It names its sender: one that did not would pass for a conflict with a client that is checking the address. */
  question(address: string, link: Link): { packet: Buffer; to: Buffer };
  answerBytes: number;
  answeredAddress(packet: Buffer): string;
}

const [LOAD_BYTE, JUMP_IF_EQUAL, RETURN] = [0x30, 0x15, 0x06];
const WHOLE_PACKET = 0xffff;

const instruction = (code: number, operand: number, skipIfFalse = 0): Buffer =>
  Buffer.concat([nativeBytes(code, 2), Buffer.of(0, skipIfFalse), nativeBytes(operand, 4)]);

function acceptOnly(...bytes: { at: number; value: number }[]): Buffer {
  const tests = bytes.flatMap(({ at, value }, index) => [
    instruction(LOAD_BYTE, at),
    instruction(JUMP_IF_EQUAL, value, 2 * (bytes.length - index) - 1),
  ]);
  return Buffer.concat([...tests, instruction(RETURN, WHOLE_PACKET), instruction(RETURN, 0)]);
}

const ETHERNET_AND_IPV4 = Buffer.of(0, 1, 8, 0, 6, 4);
const [ARP_REQUEST, ARP_REPLY] = [1, 2];
const [OPERATION_AT, SENDER_AT] = [7, 14];

const ARP: Protocol = {
  etherType: 0x0806,
  filter: acceptOnly({ at: OPERATION_AT, value: ARP_REPLY }),
  question(address, { hwAddress, source }) {
    const sender = [hwAddress, addressBytes(source)];
    const target = [Buffer.alloc(6), addressBytes(address)];
    const packet = Buffer.concat([ETHERNET_AND_IPV4, uint16Bytes(ARP_REQUEST), ...sender, ...target]);
    return { packet, to: Buffer.alloc(6, 0xff) };
  },
  answerBytes: 28,
  answeredAddress: (packet) => ipv4FromNumber(packet.readUInt32BE(SENDER_AT)),
};

const IPV6_VERSION = Buffer.of(0x60, 0, 0, 0);
const [ICMPV6, HOP_LIMIT] = [58, 255];
const [SOLICITATION, ADVERTISEMENT] = [135, 136];
const [NEXT_HEADER_AT, HOP_LIMIT_AT, SOURCE_AT, TYPE_AT, CHECKSUM_AT, TARGET_AT] = [6, 7, 8, 40, 42, 48];
const SOURCE_LINK_LAYER_OPTION = Buffer.of(1, 1);
const SOLICITED_NODE_PREFIX = addressBytes('ff02::1:ff00:0').subarray(0, 13);
const MULTICAST_HW_PREFIX = Buffer.of(0x33, 0x33);

const NEIGHBOUR_DISCOVERY: Protocol = {
  etherType: 0x86dd,
  filter: acceptOnly(
    { at: NEXT_HEADER_AT, value: ICMPV6 },
    { at: HOP_LIMIT_AT, value: HOP_LIMIT },
    { at: TYPE_AT, value: ADVERTISEMENT },
  ),
  question(address, { hwAddress, source }) {
    const target = addressBytes(address);
    const group = Buffer.concat([SOLICITED_NODE_PREFIX, target.subarray(SOLICITED_NODE_PREFIX.length)]);
    const body = Buffer.concat([Buffer.of(SOLICITATION), Buffer.alloc(7), target, SOURCE_LINK_LAYER_OPTION, hwAddress]);
    const header = [IPV6_VERSION, uint16Bytes(body.length), Buffer.of(ICMPV6, HOP_LIMIT), addressBytes(source), group];
    const packet = Buffer.concat([...header, body]);
    // The checksum also covers both addresses, the protocol and the length.
    packet.writeUInt16BE(checksum(packet, SOURCE_AT, packet.length, ICMPV6 + body.length), CHECKSUM_AT);
    return { packet, to: Buffer.concat([MULTICAST_HW_PREFIX, group.subarray(-4)]) };
  },
  answerBytes: 64,
  answeredAddress: (packet) => ipv6At(packet, TARGET_AT),
};

const EVERY_INTERFACE = 0;
/** A flood of answers must not stall the process. */
const MAX_READS = 2048;

/** Asks on the wire itself, past the kernel's neighbour table and this host's firewall. Needs CAP_NET_RAW. */
export class PacketProber implements Prober {
  readonly maxProbes = 1024;
  readonly #protocol: Protocol;
  readonly #socket: NativeSocket;
  readonly #arriving: Buffer;
  readonly #answers = new Set<string>();

  constructor(family: Family) {
    const protocol = family === 4 ? ARP : NEIGHBOUR_DISCOVERY;
    this.#protocol = protocol;
    this.#arriving = Buffer.alloc(protocol.answerBytes);
    this.#socket = new NativeSocket(AF_PACKET, (socket) => {
      socket.filter(protocol.filter);
      socket.bind(linkAddress(protocol.etherType, EVERY_INTERFACE, NO_BYTES));
    });
  }

  ask(address: string, link: Link): void {
    const { packet, to } = this.#protocol.question(address, link);
    if (!this.#socket.send(packet, linkAddress(this.#protocol.etherType, link.index, to)))
      throw new Error('the link has no room');
    // The answers to a burst of questions would overflow the socket's buffer.
    this.#receive();
  }

  answers(): string[] {
    this.#receive();
    const answers = [...this.#answers];
    this.#answers.clear();
    return answers;
  }

  close(): void {
    this.#socket.closeInBackground();
  }

  #receive(): void {
    for (let reads = 0; reads < MAX_READS; reads++) {
      const length = this.#socket.read(this.#arriving);
      if (length === undefined) return;
      if (length === this.#arriving.length) this.#answers.add(this.#protocol.answeredAddress(this.#arriving));
    }
  }
}
