import { createSocket, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { familyOf } from '../../dhcp/address.js';
import { addressBytes, uint16Bytes } from '../../dhcp/bytes.js';
import { messageOf, UserError } from '../../runtime/errors.js';
import { type Attachment, isLoopback } from './interfaces.js';
import { AF_INET, AF_INET6, NativeSocket, nativeBytes } from './libc.js';

/** Room for some thousands of queries, as when a building's power returns. */
const RECEIVE_BUFFER_BYTES = 4 * 1024 * 1024;
/** Replies to a dead relay stay in this buffer while ARP looks for it, and must not block the rest. */
const SEND_BUFFER_BYTES = 4 * 1024 * 1024;

/** What one socket listens to. Each has an address of its own, so that no query arrives twice. */
export interface Endpoint {
  attachment: Attachment;
  /** A broadcast or multicast address, heard on the attachment's interface only. Undefined for its own address. */
  group: string | undefined;
}

const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code;

function socketAddress(address: string, port: number, index: number): Buffer {
  const parts =
    familyOf(address) === 4
      ? [nativeBytes(AF_INET, 2), uint16Bytes(port), addressBytes(address), Buffer.alloc(8)]
      : [nativeBytes(AF_INET6, 2), uint16Bytes(port), Buffer.alloc(4), addressBytes(address), nativeBytes(index, 4)];
  return Buffer.concat(parts);
}

function bindNative(native: NativeSocket, { attachment, group }: Endpoint, port: number): void {
  const address = socketAddress(group ?? attachment.address, port, attachment.index);
  const keepToInterface = (): void => native.set('bindToDevice', Buffer.from(`${attachment.interface}\0`));
  // A new IPv6 address cannot otherwise be bound until duplicate detection ends.
  native.set('freeBind', 1);
  if (group) {
    native.set('reuseAddress', 1);
    keepToInterface();
    if (familyOf(group) === 6)
      native.set('joinGroup6', Buffer.concat([addressBytes(group), nativeBytes(attachment.index, 4)]));
  }
  try {
    // An own address is first tried on all interfaces, because a relay's packets may be routed in through any.
    native.bind(address);
  } catch (error) {
    if (group || codeOf(error) !== 'EADDRINUSE') throw error;
    // The port's holder may serve only another interface, as libvirt's dnsmasq does.
    keepToInterface();
    native.bind(address);
  }
}

async function bind(socket: Socket, endpoint: Endpoint, port: number): Promise<void> {
  let native: NativeSocket | undefined;
  if (!isLoopback(endpoint.attachment)) {
    native = new NativeSocket(familyOf(endpoint.attachment.address) === 4 ? AF_INET : AF_INET6);
    try {
      bindNative(native, endpoint, port);
    } catch (error) {
      native.close();
      throw error;
    }
  }
  const listening = once(socket, 'listening');
  socket.bind(native ? { fd: native.fd } : { address: endpoint.attachment.address, port });
  await listening;
  // Node turns address reuse on, which would let a later server take our queries unnoticed.
  if (!endpoint.group) native?.set('reuseAddress', 0);
  if (!native?.trySet('forceReceiveBuffer', RECEIVE_BUFFER_BYTES)) socket.setRecvBufferSize(RECEIVE_BUFFER_BYTES);
  if (!native?.trySet('forceSendBuffer', SEND_BUFFER_BYTES)) socket.setSendBufferSize(SEND_BUFFER_BYTES);
}

function explain(error: unknown, { attachment }: Endpoint, port: number): UserError {
  const start = `Cannot listen on UDP port ${port} of ${attachment.interface} (${attachment.address})`;
  switch (codeOf(error)) {
    case 'EADDRINUSE':
      return new UserError(
        `${start}: another program has it. Find it with "ss -ulpn sport = :${port}", and stop it or, if it is the DHCP server behind Tandem, move it to its own port.`,
      );
    case 'EACCES':
    case 'EPERM':
      return new UserError(
        `${start}: permission denied. Run as root, or grant the capabilities CAP_NET_BIND_SERVICE and CAP_NET_RAW.`,
      );
    default:
      return new UserError(`${start}: ${messageOf(error)}. Check "interfaces" against "ip address".`);
  }
}

/** Throws a `UserError`. */
export async function openUdp(endpoint: Endpoint, port: number): Promise<Socket> {
  const family = familyOf(endpoint.attachment.address);
  // Destinations are always addresses, and Node's own lookup would put off every send.
  const socket = createSocket({ type: `udp${family}`, lookup: (address, _, done) => done(null, address, family) });
  try {
    await bind(socket, endpoint, port);
    if (family === 4) socket.setBroadcast(true);
    return socket;
  } catch (error) {
    socket.close();
    throw explain(error, endpoint, port);
  }
}
