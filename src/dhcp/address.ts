import { isIPv4, isIPv6 } from 'node:net';

/** Addresses are canonical text everywhere: dotted for IPv4, RFC 5952 for IPv6. */
export type Family = 4 | 6;

export const familyOf = (address: string): Family => (address.includes(':') ? 6 : 4);

export function ipv4ToNumber(address: string): number {
  let value = 0;
  let octet = 0;
  for (let index = 0; index < address.length; index++) {
    const code = address.charCodeAt(index);
    if (code === 46) {
      value = value * 256 + octet;
      octet = 0;
    } else {
      octet = octet * 10 + code - 48;
    }
  }
  return value * 256 + octet;
}

export const ipv4FromNumber = (value: number): string =>
  `${value >>> 24}.${(value >>> 16) & 255}.${(value >>> 8) & 255}.${value & 255}`;

function ipv6Groups(text: string): number[] {
  if (text === '') return [];
  return text.split(':').flatMap((group) => {
    if (!group.includes('.')) return [Number.parseInt(group, 16)];
    const value = ipv4ToNumber(group);
    return [value >>> 16, value & 0xffff];
  });
}

export function addressToBigInt(address: string): bigint {
  if (familyOf(address) === 4) return BigInt(ipv4ToNumber(address));
  const [head = [], tail = []] = address.split('::').map(ipv6Groups);
  const groups = [...head, ...new Array<number>(8 - head.length - tail.length).fill(0), ...tail];
  return groups.reduce((value, group) => (value << 16n) | BigInt(group), 0n);
}

export function addressFromBigInt(value: bigint, family: Family): string {
  if (family === 4) return ipv4FromNumber(Number(value));
  const groups = Array.from({ length: 8 }, (_, index) => ((value >> BigInt(112 - 16 * index)) & 0xffffn).toString(16));
  const text = `:${groups.join(':')}:`;
  const longestZeros = (text.match(/:(?:0:){2,}/g) ?? []).reduce(
    (best, run) => (run.length > best.length ? run : best),
    '',
  );
  const shortened = longestZeros === '' ? text : text.replace(longestZeros, '::');
  return shortened.replace(/^:(?!:)|(?<!:):$/g, '');
}

/** The canonical form of `text`, or undefined if it is no address. */
export function parseAddress(text: string): string | undefined {
  if (isIPv4(text)) return text;
  return isIPv6(text) && !text.includes('%') ? addressFromBigInt(addressToBigInt(text), 6) : undefined;
}

export const addressBits = (family: Family): number => (family === 4 ? 32 : 128);

/** The first and last address of a valid prefix such as `192.0.2.0/24`. */
export function prefixBounds(prefix: string): { first: bigint; last: bigint } {
  const [address = '', length] = prefix.split('/');
  const hostMask = (1n << BigInt(addressBits(familyOf(address)) - Number(length))) - 1n;
  const value = addressToBigInt(address);
  return { first: value & ~hostMask, last: value | hostMask };
}

export const isLinkLocal = (address: string): boolean => /^fe[89ab][\da-f]:/.test(address);
