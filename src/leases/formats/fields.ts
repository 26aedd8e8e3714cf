import { type Family, familyOf, parseAddress } from '../../dhcp/address.js';
import { MAX_UINT32, parseIdentifier } from '../kea-json.js';
import { quoted } from './text.js';

/** What is wrong with one line of a lease file. */
export class BadLine extends Error {}

/** Hex bytes in any usual spelling, that of switches (`aabb.ccdd.eeff`) too, or undefined if they are none. */
export const parseHex = (text: string): string | undefined =>
  parseIdentifier(/^\w{4}(\.\w{4})+$/.test(text) ? text.replaceAll('.', '') : text);

export const IDENTIFIER_BYTES = {
  'hw-address': { least: 1, most: 20 },
  'client-id': { least: 2, most: 255 },
  duid: { least: 1, most: 130 },
} as const;

/** Empty text stays empty. */
export function identifierField(kind: keyof typeof IDENTIFIER_BYTES, text: string): string {
  const hex = parseHex(text);
  if (hex === undefined) throw new BadLine(`the ${kind} ${quoted(text)} is not hex bytes such as 02:00:5e:10:00:01`);
  const { least, most } = IDENTIFIER_BYTES[kind];
  const length = (hex.length + 1) / 3;
  if (hex !== '' && (length < least || length > most)) {
    throw new BadLine(`the ${kind} ${quoted(text)} must have ${least} to ${most} bytes, not ${length}`);
  }
  return hex;
}

export function addressField(text: string, family?: Family): string {
  const address = parseAddress(text);
  if (address === undefined || (family !== undefined && familyOf(address) !== family)) {
    throw new BadLine(`${quoted(text)} is not an ${family ? `IPv${family}` : 'IP'} address`);
  }
  return address;
}

export function numberField(name: string, text: string, most = MAX_UINT32): number {
  // A tool for tables may write 3600 as 3600.0.
  if (!/^\d+(\.0+)?$/.test(text) || Number(text) > most) {
    throw new BadLine(`${name} must be a whole number from 0 to ${most}, not ${quoted(text)}`);
  }
  return Number(text);
}
