import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import type { Family } from '../dhcp/address.js';
import type { NativeSocket } from './libc.js';
import { readUdpAddress4, socketAddress, type UdpAddress, writeUdpAddress4 } from './socket-address.js';

/** How many datagrams are read each time that Node reports one. */
const BURST = { 4: 16, 6: 1 } as const;
/** libuv reports up to 32 datagrams of a socket in one turn of the event loop. */
export const maxDatagramsPerTurn = (family: Family): number => 32 * BURST[family];
/** Datagrams that may wait for a full link. */
const MAX_QUEUED_DATAGRAMS = 4096;
/** Room for some thousands of queries, as when a building's power returns, or of replies while ARP seeks a dead relay. */
const BUFFER_BYTES = 4 * 1024 * 1024;

const arriving = Buffer.allocUnsafeSlow(65_536);
const scratchAddress = socketAddress({ address: '0.0.0.0', port: 0 });

/**
 * A UDP socket that spends less on a datagram than Node's own, which allocates 64 KB to receive one and a request to
 * send one. Node only waits, and queues what the kernel has no room for. The short cuts are for IPv4.
 */
export class DatagramSocket {
  onDatagram: (bytes: Buffer, from: UdpAddress) => void = () => {};
  /** Hears of failures to receive, and to send what had to wait. */
  onError: (error: NodeJS.ErrnoException) => void = () => {};
  readonly #socket: Socket;
  #queued = 0;
  /** The descriptor's number may be another file's by then. */
  #isClosed = false;

  /** Takes over a bound socket. */
  static async open(native: NativeSocket, family: Family): Promise<DatagramSocket> {
    const opened = new DatagramSocket(native, family);
    try {
      const listening = once(opened.#socket, 'listening');
      opened.#socket.bind({ fd: native.fd });
      await listening;
    } catch (error) {
      opened.#socket.close();
      native.close();
      throw error;
    }
    // Forcing takes CAP_NET_ADMIN. Without it the kernel grants what its settings allow.
    if (!native.trySet('forceReceiveBuffer', BUFFER_BYTES)) native.trySet('receiveBuffer', BUFFER_BYTES);
    if (!native.trySet('forceSendBuffer', BUFFER_BYTES)) native.trySet('sendBuffer', BUFFER_BYTES);
    return opened;
  }

  private constructor(
    private readonly native: NativeSocket,
    private readonly family: Family,
  ) {
    // Destinations are always addresses, and Node's own lookup would put off every send.
    this.#socket = createSocket({ type: `udp${family}`, lookup: (address, _, done) => done(null, address, family) })
      .on('message', (bytes, from) => this.#receive(bytes, from))
      .on('error', (error) => this.onError(error));
  }

  /** Throws if the kernel refuses the datagram at once. */
  send(bytes: Buffer, address: string, port: number): void {
    if (this.#isClosed) throw new Error('the socket is closed');
    const isDirect = this.family === 4 && this.#queued === 0;
    if (isDirect && this.native.send(bytes, writeUdpAddress4(scratchAddress, address, port))) return;
    if (this.#queued >= MAX_QUEUED_DATAGRAMS) throw new Error('too many datagrams wait for the network');
    this.#socket.send(bytes, port, address, this.#afterSend);
    this.#queued++;
  }

  close(): Promise<void> {
    this.#isClosed = true;
    return new Promise((resolve) => this.#socket.close(resolve));
  }

  readonly #afterSend = (error: Error | null): void => {
    this.#queued--;
    if (error) this.onError(error);
  };

  #receive(first: Buffer, from: UdpAddress): void {
    this.onDatagram(first, from);
    for (let count = 1; count < BURST[this.family] && !this.#isClosed; count++) {
      const length = this.#tryReceive();
      if (length === undefined) return;
      const bytes = Buffer.allocUnsafe(length);
      arriving.copy(bytes, 0, 0, length);
      this.onDatagram(bytes, readUdpAddress4(scratchAddress));
    }
  }

  #tryReceive(): number | undefined {
    try {
      return this.native.receive(arriving, scratchAddress);
    } catch (error) {
      this.onError(error as Error);
      return undefined;
    }
  }
}
