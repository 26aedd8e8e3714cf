import { ipv4ToNumber } from '../address.js';
import { MalformedMessage } from '../bytes.js';
import { Option4 } from './codes.js';

/** Where the fields of RFC 2131, section 2 begin. */
export const At = {
  op: 0,
  htype: 1,
  hlen: 2,
  hops: 3,
  xid: 4,
  secs: 8,
  flags: 10,
  ciaddr: 12,
  yiaddr: 16,
  siaddr: 20,
  giaddr: 24,
  chaddr: 28,
  sname: 44,
  file: 108,
  cookie: 236,
  options: 240,
} as const;

export const MAGIC_COOKIE = 0x63825363;
/** Relays and old clients drop anything shorter (RFC 1542, section 2.1). */
export const MIN_MESSAGE_BYTES = 300;
const MAX_PART_BYTES = 255;

export interface Header4 {
  hops?: number | undefined;
  xid?: number | undefined;
  secs?: number | undefined;
  flags?: number | undefined;
  ciaddr?: string | undefined;
  yiaddr?: string | undefined;
  siaddr?: string | undefined;
  giaddr?: string | undefined;
}

/** A code and its value. A list of values is written as that many options; undefined means no such option. */
export type OptionEntry = readonly [code: number, value: Uint8Array | readonly Uint8Array[] | undefined];

export function writeHeader(bytes: Buffer, header: Header4): void {
  if (header.hops !== undefined) bytes[At.hops] = header.hops;
  if (header.xid !== undefined) bytes.writeUInt32BE(header.xid, At.xid);
  if (header.secs !== undefined) bytes.writeUInt16BE(header.secs, At.secs);
  if (header.flags !== undefined) bytes.writeUInt16BE(header.flags, At.flags);
  if (header.ciaddr !== undefined) bytes.writeUInt32BE(ipv4ToNumber(header.ciaddr), At.ciaddr);
  if (header.yiaddr !== undefined) bytes.writeUInt32BE(ipv4ToNumber(header.yiaddr), At.yiaddr);
  if (header.siaddr !== undefined) bytes.writeUInt32BE(ipv4ToNumber(header.siaddr), At.siaddr);
  if (header.giaddr !== undefined) bytes.writeUInt32BE(ipv4ToNumber(header.giaddr), At.giaddr);
}

/** The bytes that `writeOption` needs. */
export function optionSize(value: OptionEntry[1]): number {
  if (value === undefined) return 0;
  if (value instanceof Uint8Array) return value.length + 2 * Math.max(1, Math.ceil(value.length / MAX_PART_BYTES));
  let size = 0;
  for (const part of value) size += optionSize(part);
  return size;
}

/** Splits a long value as RFC 3396 says. Returns the offset after the option. */
export function writeOption(bytes: Buffer, start: number, code: number, value: OptionEntry[1]): number {
  if (value === undefined) return start;
  if (!(value instanceof Uint8Array)) {
    let end = start;
    for (const part of value) end = writeOption(bytes, end, code, part);
    return end;
  }
  if (value.length > MAX_PART_BYTES)
    return writeOption(bytes, start, code, [value.subarray(0, MAX_PART_BYTES), value.subarray(MAX_PART_BYTES)]);
  bytes[start] = code;
  bytes[start + 1] = value.length;
  // For so few bytes a loop is faster than `set`.
  for (let index = 0; index < value.length; index++) bytes[start + 2 + index] = value[index] as number;
  return start + 2 + value.length;
}

export const optionEnd = (bytes: Buffer, offset: number): number => offset + 2 + (bytes[offset + 1] as number);

/** Adds the offset of each option in one field to `offsets`. Returns where the options end. */
export function scanOptions(bytes: Buffer, start: number, limit: number, offsets: number[]): number {
  let offset = start;
  while (offset < limit && bytes[offset] !== Option4.end) {
    if (bytes[offset] === Option4.pad) {
      offset++;
      continue;
    }
    if (offset + 2 > limit || optionEnd(bytes, offset) > limit)
      throw new MalformedMessage(`option ${bytes[offset]} is cut short`);
    offsets.push(offset);
    offset = optionEnd(bytes, offset);
  }
  return offset;
}
