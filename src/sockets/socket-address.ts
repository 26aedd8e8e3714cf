/** Linux's `sockaddr_in`, `sockaddr_in6`, `sockaddr_ll` and `sockaddr_un`. */
import { familyOf, ipv4FromNumber, ipv4ToNumber } from '../dhcp/address.js';
import { addressBytes, uint16Bytes } from '../dhcp/bytes.js';
import { AF_INET, AF_INET6, AF_PACKET, AF_UNIX, nativeBytes } from './libc.js';

export interface UdpAddress {
  address: string;
  port: number;
}

const [PORT_AT, ADDRESS_AT, IPV4_BYTES] = [2, 4, 16];
const LINK_ADDRESS_BYTES = 20;
const MAX_PATH_BYTES = 108;

/** `index` is the interface of a link-local IPv6 address. */
export function socketAddress({ address, port }: UdpAddress, index = 0): Buffer {
  if (familyOf(address) === 4)
    return writeUdpAddress4(Buffer.concat([nativeBytes(AF_INET, 2)], IPV4_BYTES), address, port);
  const start = [nativeBytes(AF_INET6, 2), uint16Bytes(port), Buffer.alloc(4)];
  return Buffer.concat([...start, addressBytes(address), nativeBytes(index, 4)]);
}

export function linkAddress(etherType: number, index: number, hwAddress: Buffer): Buffer {
  const start = [nativeBytes(AF_PACKET, 2), uint16Bytes(etherType), nativeBytes(index, 4)];
  return Buffer.concat([...start, Buffer.of(0, 0, 0, hwAddress.length), hwAddress], LINK_ADDRESS_BYTES);
}

export function unixAddress(path: string): Buffer {
  const bytes = Buffer.from(path);
  if (bytes.length > MAX_PATH_BYTES)
    throw new Error(`a socket's path can have at most ${MAX_PATH_BYTES} bytes. Choose a shorter one`);
  return Buffer.concat([nativeBytes(AF_UNIX, 2), bytes]);
}

export function writeUdpAddress4(bytes: Buffer, address: string, port: number): Buffer {
  bytes.writeUInt16BE(port, PORT_AT);
  bytes.writeUInt32BE(ipv4ToNumber(address), ADDRESS_AT);
  return bytes;
}

export const readUdpAddress4 = (bytes: Buffer): UdpAddress => ({
  address: ipv4FromNumber(bytes.readUInt32BE(ADDRESS_AT)),
  port: bytes.readUInt16BE(PORT_AT),
});
