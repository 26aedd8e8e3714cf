import { isIPv4, isIPv6 } from 'node:net';

/** Addresses are canonical text everywhere: dotted for IPv4, RFC 5952 for IPv6. */
export type Family = 4 | 6;

const [DOT, ZERO] = [46, 48];

export const familyOf = (address: string): Family => (address.includes(':') ? 6 : 4);

export function ipv4ToNumber(address: string): number {
  let value = 0;
  let octet = 0;
  for (let index = 0; index < address.length; index++) {
    const code = address.charCodeAt(index);
    if (code === DOT) {
      value = value * 256 + octet;
      octet = 0;
    } else {
      octet = octet * 10 + code - ZERO;
    }
  }
  return value * 256 + octet;
}

const RECENT_BITS = 11;
const recentValues = new Uint32Array(1 << RECENT_BITS);
const recentTexts = new Array<string>(1 << RECENT_BITS).fill('0.0.0.0');

/** An exchange names the same few addresses many times, and a string that maps have seen keeps its hash. */
export function ipv4FromNumber(value: number): string {
  const slot = Math.imul(value, 0x9e3779b1) >>> (32 - RECENT_BITS);
  if (recentValues[slot] !== value) {
    recentValues[slot] = value;
    recentTexts[slot] = dottedText(value);
  }
  return recentTexts[slot] as string;
}

/** Joined from characters, because a long concatenation stays in pieces and takes twice the memory. */
function dottedText(value: number): string {
  const codes: number[] = [];
  for (let shift = 24; shift >= 0; shift -= 8) {
    const octet = (value >>> shift) & 255;
    if (octet >= 100) codes.push(ZERO + Math.floor(octet / 100));
    if (octet >= 10) codes.push(ZERO + (Math.floor(octet / 10) % 10));
    codes.push(ZERO + (octet % 10));
    if (shift > 0) codes.push(DOT);
  }
  return String.fromCharCode(...codes);
}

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

/** For comparing addresses of one family. IPv4 does without BigInt, which is slow. */
export type Ordinal = number | bigint;

export const ordinalOf = (address: string): Ordinal =>
  familyOf(address) === 4 ? ipv4ToNumber(address) : addressToBigInt(address);

export function addressFromBigInt(value: bigint, family: Family): string {
  if (family === 4) return ipv4FromNumber(Number(value));
  const groups = Array.from({ length: 8 }, (_, index) => ((value >> BigInt(112 - 16 * index)) & 0xffffn).toString(16));
  // The URL standard shortens an IPv6 host as RFC 5952 does, and never to dotted form.
  return new URL(`http://[${groups.join(':')}]`).hostname.slice(1, -1);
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

/** `prefixBounds` as addresses. */
export function prefixRange(prefix: string): { first: string; last: string } {
  const { first, last } = prefixBounds(prefix);
  return { first: addressFromBigInt(first, familyOf(prefix)), last: addressFromBigInt(last, familyOf(prefix)) };
}

/** The network of this length that an address lies in. */
export const prefixOf = (address: string, length: number | string): string =>
  `${prefixRange(`${address}/${length}`).first}/${length}`;

export function inPrefix(address: string, prefix: string): boolean {
  const { first, last } = prefixBounds(prefix);
  const value = addressToBigInt(address);
  return value >= first && value <= last;
}

export const isLinkLocal = (address: string): boolean => /^fe[89ab][\da-f]:/.test(address);
