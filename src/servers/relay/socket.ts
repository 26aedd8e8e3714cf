import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { familyOf } from '../../dhcp/address.js';

export interface Endpoint {
  address: string;
  port: number;
}

/** Holds a burst of replies while the event loop is busy. The kernel may grant less. */
const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;

/** A UDP socket tied to the server, so that the kernel drops what comes from any other address or port. */
export async function openReplySocket(local: Endpoint, server: Endpoint, { shared = false } = {}): Promise<Socket> {
  const type = familyOf(local.address) === 4 ? 'udp4' : 'udp6';
  const socket = createSocket({ type, reuseAddr: shared, recvBufferSize: RECEIVE_BUFFER_BYTES });
  try {
    socket.bind(local);
    await once(socket, 'listening');
    socket.connect(server.port, server.address);
    await once(socket, 'connect');
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

export const closeSocket = (socket: Socket): Promise<void> => new Promise((resolve) => socket.close(resolve));
