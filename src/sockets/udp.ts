import { familyOf } from '../dhcp/address.js';
import { addressBytes } from '../dhcp/bytes.js';
import { messageOf, UserError } from '../runtime/errors.js';
import { DatagramSocket } from './datagram-socket.js';
import { type Attachment, isLoopback } from './interfaces.js';
import { DOMAINS, NativeSocket, nativeBytes } from './libc.js';
import { socketAddress } from './socket-address.js';

/** What one socket listens to. Each has an address of its own, so that no query arrives twice. */
export interface Endpoint {
  attachment: Attachment;
  /** A broadcast or multicast address, heard on the attachment's interface only. Undefined for its own address. */
  group: string | undefined;
}

const codeOf = (error: unknown): string | undefined => (error as NodeJS.ErrnoException).code;

function bind(native: NativeSocket, { attachment, group }: Endpoint, port: number): void {
  const address = socketAddress({ address: group ?? attachment.address, port }, attachment.index);
  const keepToInterface = (): void => native.set('bindToDevice', Buffer.from(`${attachment.interface}\0`));
  // A new IPv6 address cannot otherwise be bound until duplicate detection ends.
  native.set('freeBind', 1);
  native.set('broadcast', 1);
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
    if (group || isLoopback(attachment) || codeOf(error) !== 'EADDRINUSE') throw error;
    // The program that has the port may serve only another interface, as libvirt's dnsmasq does.
    keepToInterface();
    native.bind(address);
  }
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
export async function openUdp(endpoint: Endpoint, port: number): Promise<DatagramSocket> {
  const family = familyOf(endpoint.attachment.address);
  try {
    const native = new NativeSocket(DOMAINS[family], (unbound) => bind(unbound, endpoint, port));
    const socket = await DatagramSocket.open(native, family);
    // Node turns address reuse on, which would let a later server take our queries unnoticed.
    if (!endpoint.group) native.set('reuseAddress', 0);
    return socket;
  } catch (error) {
    throw explain(error, endpoint, port);
  }
}
