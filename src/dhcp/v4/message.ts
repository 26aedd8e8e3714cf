import { ipv4FromNumber } from '../address.js';
import { MalformedMessage, zeroedBytes } from '../bytes.js';
import { NO_ADDRESS, Option4 } from './codes.js';
import {
  At,
  type Header4,
  MAGIC_COOKIE,
  MIN_MESSAGE_BYTES,
  type OptionEntry,
  optionEnd,
  optionSize,
  scanOptions,
  writeHeader,
  writeOption,
} from './layout.js';

/** How a query reached this node. */
export interface Arrival4 {
  interface: string;
  /** The interface's address, which clients know as the server id. */
  address: string;
  sourcePort: number;
  /** Sent to this node's address, not broadcast. */
  unicast: boolean;
}

export interface Changes4 extends Header4 {
  options?: readonly OptionEntry[];
}

/** A DHCPv4 message: a view of its bytes, so that whatever nobody edits passes untouched. */
export class Message4 {
  /** Where each option begins, in the order of RFC 3396: the options field, `file`, `sname`. */
  readonly #offsets: number[] = [];
  readonly #optionsEnd: number;
  /** The value of option 53. */
  readonly type: number;

  /** Keeps `bytes` without copying. Throws `MalformedMessage`. */
  constructor(
    readonly bytes: Buffer,
    /** Set on every query that a port hands over. */
    readonly arrival?: Arrival4,
  ) {
    if (bytes.length < At.options) throw new MalformedMessage(`${bytes.length} bytes are too few for a DHCP message`);
    if (bytes.readUInt32BE(At.cookie) !== MAGIC_COOKIE) throw new MalformedMessage('the DHCP magic cookie is missing');
    this.#optionsEnd = scanOptions(bytes, At.options, bytes.length, this.#offsets);
    const overload = this.#firstByteOf(Option4.overload) ?? 0;
    if (overload & 1) scanOptions(bytes, At.file, At.cookie, this.#offsets);
    if (overload & 2) scanOptions(bytes, At.sname, At.file, this.#offsets);
    const type = this.#firstByteOf(Option4.messageType);
    if (type === undefined) throw new MalformedMessage('it has no message type (option 53); BOOTP is not served');
    this.type = type;
  }

  get op(): number {
    return this.bytes[At.op] as number;
  }

  get htype(): number {
    return this.bytes[At.htype] as number;
  }

  get hops(): number {
    return this.bytes[At.hops] as number;
  }

  get xid(): number {
    return this.bytes.readUInt32BE(At.xid);
  }

  get secs(): number {
    return this.bytes.readUInt16BE(At.secs);
  }

  get flags(): number {
    return this.bytes.readUInt16BE(At.flags);
  }

  get ciaddr(): string {
    return this.#addressAt(At.ciaddr);
  }

  get yiaddr(): string {
    return this.#addressAt(At.yiaddr);
  }

  get siaddr(): string {
    return this.#addressAt(At.siaddr);
  }

  get giaddr(): string {
    return this.#addressAt(At.giaddr);
  }

  /** The first `hlen` bytes of the field. */
  get chaddr(): Buffer {
    return this.bytes.subarray(At.chaddr, this.chaddrEnd);
  }

  get chaddrEnd(): number {
    return Math.min(At.chaddr + (this.bytes[At.hlen] as number), At.sname);
  }

  has(code: number): boolean {
    return this.#firstOf(code) !== undefined;
  }

  /** The value of each occurrence of an option. */
  optionParts(code: number): Buffer[] {
    const parts: Buffer[] = [];
    for (const offset of this.#offsets)
      if (this.bytes[offset] === code) parts.push(this.bytes.subarray(offset + 2, optionEnd(this.bytes, offset)));
    return parts;
  }

  /** An option's whole value, its parts joined as RFC 3396 says. */
  option(code: number): Buffer | undefined {
    let first = 0;
    let count = 0;
    for (const offset of this.#offsets) if (this.bytes[offset] === code && count++ === 0) first = offset;
    if (count === 0) return undefined;
    return count > 1
      ? Buffer.concat(this.optionParts(code))
      : this.bytes.subarray(first + 2, optionEnd(this.bytes, first));
  }

  /** The number in an option's first four bytes. */
  uint32Option(code: number): number | undefined {
    const first = this.#firstOf(code);
    if (first === undefined) return undefined;
    if (optionEnd(this.bytes, first) >= first + 6) return this.bytes.readUInt32BE(first + 2);
    const joined = this.option(code) as Buffer;
    return joined.length >= 4 ? joined.readUInt32BE(0) : undefined;
  }

  /** The first address in an option. Undefined for 0.0.0.0 too. */
  addressOption(code: number): string | undefined {
    const value = this.uint32Option(code);
    return value ? ipv4FromNumber(value) : undefined;
  }

  /** A copy with these changes, padded to 300 bytes. A changed option keeps its place; a new one goes before option 82. */
  with(changes: Changes4): Message4 {
    const bytes = changes.options ? this.#withOptions(changes.options) : padded(this.bytes);
    writeHeader(bytes, changes);
    return new Message4(bytes, this.arrival);
  }

  /** The same message with the options from `file` and `sname` in the options field, where Kea will see them. */
  withoutOverload(): Message4 {
    const overload = this.#firstByteOf(Option4.overload);
    if (overload === undefined) return this;
    const options = this.#offsets
      .filter((offset) => offset < At.options)
      .map((offset) => this.bytes[offset] as number)
      .map((code): OptionEntry => [code, this.option(code)]);
    const flat = this.with({ options: [...options, [Option4.overload, undefined]] });
    if (overload & 1) flat.bytes.fill(0, At.file, At.cookie);
    if (overload & 2) flat.bytes.fill(0, At.sname, At.file);
    return flat;
  }

  /** Takes every part of these options out, and writes their values into the options field. A code's last entry counts. */
  #withOptions(options: readonly OptionEntry[]): Buffer {
    const old = this.bytes;
    const lastFor = (code: number): OptionEntry | undefined => options.findLast((option) => option[0] === code);
    let room = this.#optionsEnd + 1;
    for (const option of options) room += optionSize(option[1]);
    const bytes = zeroedBytes(Math.max(MIN_MESSAGE_BYTES, room));
    let length = old.copy(bytes, 0, 0, At.options);
    let from = length;
    const keepUpTo = (end: number): void => {
      while (from < end) bytes[length++] = old[from++] as number;
    };
    let unplaced = options.filter((option) => option === lastFor(option[0]) && this.#placeOf(option[0]) === undefined);
    const placeTheRest = (): void => {
      for (const [code, value] of unplaced)
        if (code !== Option4.relayInfo) length = writeOption(bytes, length, code, value);
      for (const [code, value] of unplaced)
        if (code === Option4.relayInfo) length = writeOption(bytes, length, code, value);
      unplaced = [];
    };
    for (const offset of this.#offsets) {
      const code = old[offset] as number;
      const change = lastFor(code);
      if (offset < At.options) {
        if (change) bytes.fill(Option4.pad, offset, optionEnd(old, offset));
        continue;
      }
      keepUpTo(offset);
      if (code === Option4.relayInfo) placeTheRest();
      if (!change) continue;
      if (offset === this.#placeOf(code)) length = writeOption(bytes, length, code, change[1]);
      from = optionEnd(old, offset);
    }
    keepUpTo(this.#optionsEnd);
    placeTheRest();
    bytes[length++] = Option4.end;
    const size = Math.max(MIN_MESSAGE_BYTES, length);
    return size === bytes.length ? bytes : bytes.subarray(0, size);
  }

  #firstOf(code: number): number | undefined {
    for (const offset of this.#offsets) if (this.bytes[offset] === code) return offset;
    return undefined;
  }

  #placeOf(code: number): number | undefined {
    return this.#offsets.find((offset) => offset >= At.options && this.bytes[offset] === code);
  }

  #firstByteOf(code: number): number | undefined {
    for (const offset of this.#offsets)
      if (this.bytes[offset] === code && this.bytes[offset + 1] !== 0) return this.bytes[offset + 2];
    return undefined;
  }

  #addressAt(offset: number): string {
    const value = this.bytes.readUInt32BE(offset);
    return value === 0 ? NO_ADDRESS : ipv4FromNumber(value);
  }
}

const padded = (bytes: Buffer): Buffer => Buffer.concat([bytes], Math.max(MIN_MESSAGE_BYTES, bytes.length));
