import { type Family, familyOf, parseAddress } from '../../dhcp/address.js';
import { IDENTIFIER_BYTES, MAX_UINT32, parseIdentifier } from '../../kea/json.js';
import { UserError } from '../../runtime/errors.js';
import { quoted } from '../../runtime/text-file.js';

/** Hex bytes in any usual spelling, that of switches (`aabb.ccdd.eeff`) too, or undefined if they are none. */
export const parseHex = (text: string): string | undefined =>
  parseIdentifier(/^\w{4}(\.\w{4})+$/.test(text) ? text.replaceAll('.', '') : text);

/** Empty text stays empty. */
export function identifierField(kind: keyof typeof IDENTIFIER_BYTES, text: string): string {
  const hex = parseHex(text);
  if (hex === undefined) throw new UserError(`the ${kind} ${quoted(text)} is not hex bytes such as 02:00:5e:10:00:01`);
  const { least, most } = IDENTIFIER_BYTES[kind];
  const length = (hex.length + 1) / 3;
  if (hex !== '' && (length < least || length > most)) {
    throw new UserError(`the ${kind} ${quoted(text)} must have ${least} to ${most} bytes, not ${length}`);
  }
  return hex;
}

export function addressField(text: string, family?: Family): string {
  const address = parseAddress(text);
  if (address === undefined || (family !== undefined && familyOf(address) !== family)) {
    throw new UserError(`${quoted(text)} is not an ${family ? `IPv${family}` : 'IP'} address`);
  }
  return address;
}

export function numberField(name: string, text: string, most = MAX_UINT32): number {
  // A tool for tables may write 3600 as 3600.0.
  if (!/^\d+(\.0+)?$/.test(text) || Number(text) > most) {
    throw new UserError(`${name} must be a whole number from 0 to ${most}, not ${quoted(text)}`);
  }
  return Number(text);
}
