import { addressFromBigInt, addressToBigInt, familyOf, ipv4ToNumber } from './address.js';

/** A packet that cannot be read. The message says why, and quotes nothing from the packet but numbers. */
export class MalformedMessage extends Error {}

export const NO_BYTES: Buffer = Buffer.alloc(0);

const HEX_DIGITS = Buffer.from('0123456789abcdef');
const COLON = 58;
/** Far fewer than would overflow the stack. */
const MAX_ARGUMENTS = 1024;

/** Lower-case, colon-separated hex, as Kea writes identifiers. */
export function toColonHex(bytes: Uint8Array, start = 0, end = bytes.length): string {
  const codes = new Array<number>(Math.max(0, 3 * (end - start) - 1));
  for (let index = start, at = 0; index < end; index++, at += 3) {
    const byte = bytes[index] as number;
    if (at > 0) codes[at - 1] = COLON;
    codes[at] = HEX_DIGITS[byte >> 4] as number;
    codes[at + 1] = HEX_DIGITS[byte & 15] as number;
  }
  return codes.length <= MAX_ARGUMENTS ? String.fromCharCode.apply(null, codes) : Buffer.from(codes).toString('latin1');
}

export const fromColonHex = (text: string): Buffer => Buffer.from(text.replaceAll(':', ''), 'hex');

export function uint16Bytes(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(2);
  bytes.writeUInt16BE(value);
  return bytes;
}

export function uint32Bytes(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** The 4 or 16 bytes of a valid address. */
export function addressBytes(address: string): Buffer {
  if (familyOf(address) === 4) return uint32Bytes(ipv4ToNumber(address));
  return Buffer.from(addressToBigInt(address).toString(16).padStart(32, '0'), 'hex');
}

export const ipv6At = (bytes: Buffer, offset: number): string =>
  addressFromBigInt((bytes.readBigUInt64BE(offset) << 64n) | bytes.readBigUInt64BE(offset + 8), 6);

/** From Node's shared pool, which `Buffer.alloc` does not use; and Buffer's own `fill` is a slow call. */
export const zeroedBytes = (length: number): Buffer =>
  Uint8Array.prototype.fill.call(Buffer.allocUnsafe(length), 0) as Buffer;
