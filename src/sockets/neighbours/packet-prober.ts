import type { Family } from '../../dhcp/address.js';
import { NO_BYTES } from '../../dhcp/bytes.js';
import { AF_PACKET, NativeSocket } from '../libc.js';
import { linkAddress } from '../socket-address.js';
import type { Link, Prober } from './links.js';
import { ARP, NEIGHBOUR_DISCOVERY, type Protocol } from './packets.js';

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
