/**
 * Kea's JSON, whose strings are bytes: it writes each byte from 0x7f up as `\u00XX` and refuses higher escapes.
 * Inside Tandem such a string has one character per byte, so it goes back exactly as it came.
 */
import { isUtf8 } from 'node:buffer';
import { messageOf, UserError } from '../runtime/errors.js';

/** How deep lists and maps may nest in a body that is read. */
export const MAX_JSON_DEPTH = 64;

// JSON.stringify writes half a surrogate pair as an escape, which Kea would refuse.
const NEEDS_ESCAPING = /[\x7f-\uffff]|\\ud/;
const WIDE_ESCAPE = /\\u(?!00)/;
export const STRING_LITERAL = /"[^"\\]*(?:\\.[^"\\]*)*"/g;

/** Such a string cannot be bytes, so it is text. */
export const isBeyondLatin1 = (text: string): boolean => /[\u0100-\uffff]/.test(text);

/** The bytes of a text's UTF-8. */
export const asBytes = (text: string): string => Buffer.from(text).toString('latin1');

/** The text that a string of bytes spells in UTF-8. Any other string stays as it is. */
export function asText(value: string): string {
  if (!/[\x80-\xff]/.test(value) || isBeyondLatin1(value)) return value;
  const bytes = Buffer.from(value, 'latin1');
  return isUtf8(bytes) ? bytes.toString() : value;
}

function literalAsBytes(literal: string): string {
  const value: string = JSON.parse(literal);
  return JSON.stringify(isBeyondLatin1(value) ? asBytes(value) : value);
}

/** The result is plain ASCII, so its length is its size in bytes. */
export function toWireJson(value: unknown): string {
  const json = JSON.stringify(value) ?? 'null';
  if (!NEEDS_ESCAPING.test(json)) return json;
  return json
    .replace(STRING_LITERAL, (literal) => (NEEDS_ESCAPING.test(literal) ? literalAsBytes(literal) : literal))
    .replace(/[\x7f-\xff]/g, (byte) => `\\u00${byte.charCodeAt(0).toString(16)}`);
}

/** Follows the nesting of JSON that arrives in pieces, without parsing it. */
export class JsonNesting {
  depth = 0;
  deepest = 0;
  #inString = false;
  #escaped = false;

  feed(bytes: Uint8Array): this {
    for (let index = 0; index < bytes.length; index++) {
      const byte = bytes[index];
      if (this.#escaped) this.#escaped = false;
      else if (byte === 0x22) this.#inString = !this.#inString;
      else if (this.#inString) this.#escaped = byte === 0x5c;
      else if (byte === 0x7b || byte === 0x5b) this.deepest = Math.max(this.deepest, ++this.depth);
      else if (byte === 0x7d || byte === 0x5d) this.depth--;
    }
    return this;
  }

  /** The outermost list or map has ended. */
  get closed(): boolean {
    return this.deepest > 0 && this.depth <= 0;
  }
}

/** Raw UTF-8 is read as its bytes, and so is an escape above `\u00ff`. Throws `UserError` for what is not JSON. */
export function fromWireJson(body: Buffer): unknown {
  if (new JsonNesting().feed(body).deepest > MAX_JSON_DEPTH) {
    throw new UserError(`The JSON nests more than ${MAX_JSON_DEPTH} levels deep. Send a flatter value.`);
  }
  const json = body.toString('latin1');
  try {
    const value: unknown = JSON.parse(json);
    if (!WIDE_ESCAPE.test(json)) return value;
    return JSON.parse(json.replace(STRING_LITERAL, literalAsBytes));
  } catch (error) {
    throw new UserError(`The body is not valid JSON: ${messageOf(error)}`);
  }
}
