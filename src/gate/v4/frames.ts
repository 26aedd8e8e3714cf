import { ipv4ToNumber } from '../../dhcp/address.js';
import { zeroedBytes } from '../../dhcp/bytes.js';
import type { Log } from '../../runtime/runtime.js';
import { checksum } from '../../sockets/checksum.js';
import type { Attachment } from '../../sockets/interfaces.js';
import { AF_PACKET, NativeSocket } from '../../sockets/libc.js';
import { linkAddress, type UdpAddress } from '../../sockets/socket-address.js';

const ETHERTYPE_IPV4 = 0x0800;
const IP_HEADER_BYTES = 20;
const UDP_HEADER_BYTES = 8;
const VERSION_AND_HEADER_WORDS = 0x45;
const TIME_TO_LIVE = 128;
const PROTOCOL_UDP = 17;

function udpPacket(payload: Buffer, from: UdpAddress, to: UdpAddress): Buffer {
  const udpLength = UDP_HEADER_BYTES + payload.length;
  const packet = zeroedBytes(IP_HEADER_BYTES + udpLength);
  packet[0] = VERSION_AND_HEADER_WORDS;
  packet.writeUInt16BE(packet.length, 2);
  packet[8] = TIME_TO_LIVE;
  packet[9] = PROTOCOL_UDP;
  packet.writeUInt32BE(ipv4ToNumber(from.address), 12);
  packet.writeUInt32BE(ipv4ToNumber(to.address), 16);
  packet.writeUInt16BE(checksum(packet, 0, IP_HEADER_BYTES), 10);
  packet.writeUInt16BE(from.port, 20);
  packet.writeUInt16BE(to.port, 22);
  packet.writeUInt16BE(udpLength, 24);
  payload.copy(packet, IP_HEADER_BYTES + UDP_HEADER_BYTES);
  // The UDP checksum also covers both addresses, the protocol and the length.
  packet.writeUInt16BE(checksum(packet, 12, packet.length, PROTOCOL_UDP + udpLength) || 0xffff, 26);
  return packet;
}

/**
 * Reaches a client that cannot answer ARP yet. A packet socket does that without an entry in the
 * kernel's neighbour table, which a burst of new clients would overflow.
 */
export class FrameSender {
  #socket: NativeSocket | 'unavailable' | undefined;

  constructor(private readonly log: Log) {}

  /** False if the frame did not leave, so that the caller can broadcast instead. */
  trySend(payload: Buffer, via: Attachment, sourcePort: number, to: UdpAddress & { hwAddress: Buffer }): boolean {
    this.#socket ??= this.#open();
    if (this.#socket === 'unavailable') return false;
    const packet = udpPacket(payload, { address: via.address, port: sourcePort }, to);
    return this.#socket.trySend(packet, linkAddress(ETHERTYPE_IPV4, via.index, to.hwAddress));
  }

  close(): void {
    if (this.#socket instanceof NativeSocket) this.#socket.close();
    this.#socket = 'unavailable';
  }

  #open(): NativeSocket | 'unavailable' {
    try {
      return new NativeSocket(AF_PACKET);
    } catch {
      this.log.info({}, 'Replies to new clients are broadcast, because sending them directly needs CAP_NET_RAW.');
      return 'unavailable';
    }
  }
}
