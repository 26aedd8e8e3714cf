import { addressBytes, ipv6At, MalformedMessage } from '../bytes.js';
import { isFromServer, Option6, Type6 } from './codes.js';
import { findOption, type OptionEntry6, readOptions, writeOptions } from './options.js';

const HEADER_BYTES = 4;
const RELAY_HEADER_BYTES = 34;
const LINK_ADDRESS_AT = 2;
const PEER_ADDRESS_AT = 18;
/** The hop limit of RFC 3315, which older relays still go by. */
const MAX_RELAYS = 32;

/** How a query reached this node. */
export interface Arrival6 {
  interface: string;
  /** The address that the reply leaves from. */
  address: string;
  /** A global address of the interface, or `address` if it has none. */
  linkAddress: string;
  /** With its zone if it is link-local. */
  sourceAddress: string;
  sourcePort: number;
}

/** One layer of relay wrapping (RFC 8415, section 9). */
export interface Relay6 {
  hopCount: number;
  linkAddress: string;
  peerAddress: string;
  /** All but the wrapped message. */
  options: readonly OptionEntry6[];
}

export interface Fields6 {
  type: number;
  xid: number;
  options: readonly OptionEntry6[];
  /** Outermost first. The message's type decides between RELAY-FORW and RELAY-REPL. */
  relays?: readonly Relay6[];
}

const relayTypeFor = (type: number): number => (isFromServer(type) ? Type6.relayReply : Type6.relayForward);

/** A client's or server's DHCPv6 message, with the relay layers around it. Options keep their order and bytes. */
export class Message6 {
  readonly type: number;
  readonly xid: number;
  readonly options: readonly OptionEntry6[];
  readonly relays: readonly Relay6[];
  #bytes: Buffer | undefined;

  constructor(
    fields: Fields6,
    /** Set on every query that a port hands over. */
    readonly arrival?: Arrival6,
  ) {
    this.type = fields.type;
    this.xid = fields.xid;
    this.options = fields.options;
    this.relays = fields.relays ?? [];
  }

  /** Keeps `bytes` without copying. Throws `MalformedMessage`. */
  static parse(bytes: Buffer, arrival?: Arrival6): Message6 {
    const relays: Relay6[] = [];
    let inner = bytes;
    while (inner[0] === Type6.relayForward || inner[0] === Type6.relayReply) {
      if (relays.length === MAX_RELAYS) throw new MalformedMessage(`it has passed more than ${MAX_RELAYS} relays`);
      const options = readOptions(inner, RELAY_HEADER_BYTES);
      const wrapped = findOption(options, Option6.relayMessage);
      if (!wrapped?.length) throw new MalformedMessage('a relay layer wraps no message');
      if (wrapped[0] !== inner[0] && relayTypeFor(wrapped[0] as number) !== inner[0])
        throw new MalformedMessage('a relay layer and its message go in opposite directions');
      relays.push({
        hopCount: inner[1] as number,
        linkAddress: ipv6At(inner, LINK_ADDRESS_AT),
        peerAddress: ipv6At(inner, PEER_ADDRESS_AT),
        options: options.filter(([code]) => code !== Option6.relayMessage),
      });
      inner = wrapped;
    }
    const options = readOptions(inner, HEADER_BYTES);
    const message = new Message6({ type: inner[0] as number, xid: inner.readUIntBE(1, 3), options, relays }, arrival);
    message.#bytes = bytes;
    return message;
  }

  get bytes(): Buffer {
    this.#bytes ??= this.#encode();
    return this.#bytes;
  }

  /** The first option with this code. */
  option(code: number): Buffer | undefined {
    return findOption(this.options, code);
  }

  with(changes: Partial<Fields6>): Message6 {
    const { type, xid, options, relays } = this;
    return new Message6({ type, xid, options, relays, ...changes }, this.arrival);
  }

  /** A copy with an option replaced in its place, added, or removed if `value` is undefined. */
  withOption(code: number, value: Buffer | undefined): Message6 {
    const place = this.options.findIndex((option) => option[0] === code);
    const options = this.options.filter((option) => option[0] !== code);
    if (value) options.splice(place < 0 ? options.length : place, 0, [code, value]);
    return this.with({ options });
  }

  #encode(): Buffer {
    const inner = writeOptions(HEADER_BYTES, this.options);
    inner[0] = this.type;
    inner.writeUIntBE(this.xid, 1, 3);
    return this.relays.reduceRight((wrapped, relay) => {
      const bytes = writeOptions(RELAY_HEADER_BYTES, [...relay.options, [Option6.relayMessage, wrapped]]);
      bytes[0] = relayTypeFor(this.type);
      bytes[1] = relay.hopCount;
      addressBytes(relay.linkAddress).copy(bytes, LINK_ADDRESS_AT);
      addressBytes(relay.peerAddress).copy(bytes, PEER_ADDRESS_AT);
      return bytes;
    }, inner);
  }
}
