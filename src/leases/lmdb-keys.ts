import { addressFromBigInt, addressToBigInt, familyOf, ipv4FromNumber, ipv4ToNumber } from '../dhcp/address.js';

/** Addresses as LMDB keys, in network byte order, so that the keys sort as the addresses do. */
export const addressKeys = {
  writeKey(address: string, target: Buffer, start: number): number {
    if (familyOf(address) === 4) return target.writeUInt32BE(ipv4ToNumber(address), start);
    const value = addressToBigInt(address);
    return target.writeBigUInt64BE(BigInt.asUintN(64, value), target.writeBigUInt64BE(value >> 64n, start));
  },

  readKey(source: Buffer, start: number, end: number): string {
    if (end - start === 4) return ipv4FromNumber(source.readUInt32BE(start));
    return addressFromBigInt((source.readBigUInt64BE(start) << 64n) | source.readBigUInt64BE(start + 8), 6);
  },
};

/** Sorts before every other key of either family. */
export const LOWEST_ADDRESS = '0.0.0.0';
