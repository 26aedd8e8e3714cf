import { addressBytes, zeroedBytes } from '../bytes.js';
import { BOOT_REPLY, BOOT_REQUEST, ETHERNET, Option4, Type4 } from './codes.js';
import {
  At,
  type Header4,
  MAGIC_COOKIE,
  MIN_MESSAGE_BYTES,
  type OptionEntry,
  optionSize,
  writeHeader,
  writeOption,
} from './layout.js';
import { type Arrival4, Message4 } from './message.js';

const ECHOED_OPTIONS = [Option4.clientId, Option4.subnetSelection, Option4.relayInfo];
/** The fixed fields, option 53 and the end mark. */
export const EMPTY_MESSAGE_BYTES = At.options + 4;

export interface Fields4 extends Header4 {
  type: number;
  htype?: number | undefined;
  chaddr?: Uint8Array | undefined;
  /** Text, or options that fit with their end mark; then `options` must include option 52. */
  sname?: string | readonly OptionEntry[] | undefined;
  file?: string | readonly OptionEntry[] | undefined;
  options?: readonly OptionEntry[];
}

/** Gives the offset of the end mark. */
function writeOptions(bytes: Buffer, start: number, options: readonly OptionEntry[]): number {
  let offset = start;
  for (const option of options) offset = writeOption(bytes, offset, option[0], option[1]);
  bytes[offset] = Option4.end;
  return offset;
}

function writeField(bytes: Buffer, start: number, end: number, content: Fields4['file']): void {
  if (typeof content === 'string') bytes.write(content, start, end - start - 1);
  else if (content) writeOptions(bytes, start, content);
}

export function optionsSize(options: readonly OptionEntry[]): number {
  let size = 0;
  for (const option of options) size += optionSize(option[1]);
  return size;
}

/** `lastOptions` follow those of `fields`. */
function encode(fields: Fields4, lastOptions: readonly OptionEntry[] = []): Buffer {
  const { type, chaddr, options = [] } = fields;
  const size = EMPTY_MESSAGE_BYTES + optionsSize(options) + optionsSize(lastOptions);
  const bytes = zeroedBytes(Math.max(MIN_MESSAGE_BYTES, size));
  bytes[At.op] = type === Type4.offer || type === Type4.ack || type === Type4.nak ? BOOT_REPLY : BOOT_REQUEST;
  bytes[At.htype] = fields.htype ?? ETHERNET;
  writeHeader(bytes, fields);
  if (chaddr) {
    bytes[At.hlen] = Math.min(chaddr.length, At.sname - At.chaddr);
    bytes.set(chaddr.subarray(0, bytes[At.hlen]), At.chaddr);
  }
  writeField(bytes, At.sname, At.file, fields.sname);
  writeField(bytes, At.file, At.cookie, fields.file);
  bytes.writeUInt32BE(MAGIC_COOKIE, At.cookie);
  bytes[At.options] = Option4.messageType;
  bytes[At.options + 1] = 1;
  bytes[At.options + 2] = type;
  writeOptions(bytes, writeOptions(bytes, At.options + 3, options), lastOptions);
  return bytes;
}

/** A message of any type. Fields left out are zero. */
export const buildMessage = (fields: Fields4, arrival?: Arrival4): Message4 => new Message4(encode(fields), arrival);

/** What every reply repeats from its query (RFC 6842, RFC 3011, RFC 3046). Option 82 comes last. */
export function echoedOptions(query: Message4): OptionEntry[] {
  const echoed: OptionEntry[] = [];
  for (const code of ECHOED_OPTIONS) if (query.has(code)) echoed.push([code, query.optionParts(code)]);
  return echoed;
}

/** A reply with the fields of RFC 2131, table 3, and the echoed options after the given ones. */
export function buildReply(query: Message4, fields: Fields4): Message4 {
  const bytes = encode(fields, echoedOptions(query));
  const repeat = (start: number, end: number): void => {
    for (let offset = start; offset < end; offset++) bytes[offset] = query.bytes[offset] as number;
  };
  repeat(At.htype, At.secs);
  repeat(At.flags, fields.type === Type4.ack ? At.yiaddr : At.ciaddr);
  repeat(At.giaddr, At.sname);
  return new Message4(bytes);
}

export const buildNak = (query: Message4, serverId: string): Message4 =>
  buildReply(query, { type: Type4.nak, options: [[Option4.serverId, addressBytes(serverId)]] });
