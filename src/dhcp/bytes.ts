import { addressFromBigInt, addressToBigInt, familyOf, ipv4ToNumber } from './address.js';

/** A packet that cannot be read. The message says why, and holds nothing from the packet but numbers. */
export class MalformedMessage extends Error {}

export const NO_BYTES: Buffer = Buffer.alloc(0);

const HEX_DIGITS = Buffer.from('0123456789abcdef');

/** Lower-case, colon-separated hex, as Kea writes identifiers. */
export function toColonHex(bytes: Uint8Array): string {
  const text = Buffer.allocUnsafe(bytes.length * 3);
  for (let index = 0; index < bytes.length; index++) {
    const byte = bytes[index] as number;
    text[index * 3] = HEX_DIGITS[byte >> 4] as number;
    text[index * 3 + 1] = HEX_DIGITS[byte & 15] as number;
    text[index * 3 + 2] = 58;
  }
  return text.toString('latin1', 0, text.length - 1);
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
