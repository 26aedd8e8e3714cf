import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';

/** Holds a burst of replies while the event loop is busy. The kernel may grant less. */
const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;

/** Shares dnsmasq's port. It is connected to itself, so the kernel gives it only what dnsmasq sends to this address. */
export async function openReplySocket(address: string, port: number): Promise<Socket> {
  const socket = createSocket({ type: 'udp4', reuseAddr: true, recvBufferSize: RECEIVE_BUFFER_BYTES });
  try {
    socket.bind({ address, port });
    await once(socket, 'listening');
    socket.connect(port, address);
    await once(socket, 'connect');
    return socket;
  } catch (error) {
    socket.close();
    throw error;
  }
}

export const closeSocket = (socket: Socket): Promise<void> => new Promise((resolve) => socket.close(resolve));
