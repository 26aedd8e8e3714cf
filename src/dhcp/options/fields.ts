import { isIPv4 } from 'node:net';
import { type Family, familyOf, ipv4ToNumber, parseAddress, prefixBounds } from '../address.js';
import { addressBytes, NO_BYTES } from '../bytes.js';
import { domainNameBytes } from '../domain-name.js';

interface FieldCodec {
  /** Completes "write ...". */
  expected: string;
  encode(text: string): Buffer | undefined;
}

/** Kea's forms: `C0A8`, `0xC0A8`, `C0:A8`, `C0 A8`, or text in single quotes. */
function binary(text: string): Buffer | undefined {
  if (/^'.*'$/s.test(text)) return Buffer.from(text.slice(1, -1));
  if (/^[\da-f]{1,2}([: ][\da-f]{1,2})+$/i.test(text))
    return Buffer.from(text.split(/[: ]/).map((byte) => Number.parseInt(byte, 16)));
  const digits = /^(?:0x)?([\da-f]*)$/i.exec(text)?.[1];
  return digits === undefined ? undefined : Buffer.from(digits.length % 2 ? `0${digits}` : digits, 'hex');
}

function integer(size: number, signed: boolean): FieldCodec {
  const least = signed ? -(256 ** size / 2) : 0;
  const most = least + 256 ** size - 1;
  return {
    expected: `a whole number from ${least} to ${most}`,
    encode(text) {
      const value = Number(text);
      if (!/^(-?\d+|0x[\da-f]+)$/i.test(text) || value < least || value > most) return undefined;
      const bytes = Buffer.alloc(size);
      bytes.writeUIntBE(value < 0 ? value + 256 ** size : value, 0, size);
      return bytes;
    },
  };
}

const address = (family: Family, example: string): FieldCodec => ({
  expected: `an IPv${family} address such as ${example}`,
  encode: (text) => (parseAddress(text) && familyOf(text) === family ? addressBytes(text) : undefined),
});

/** RFC 3442: the prefix length, the significant bytes of the destination, the router. */
function route(text: string): Buffer | undefined {
  const [, destination = '', length = '', router = ''] = /^([\d.]+)\/(\d+)\s*-\s*([\d.]+)$/.exec(text) ?? [];
  const bits = Number(length);
  if (!isIPv4(destination) || !isIPv4(router) || bits > 32) return undefined;
  if (Number(prefixBounds(`${destination}/${bits}`).first) !== ipv4ToNumber(destination)) return undefined;
  const significant = addressBytes(destination).subarray(0, Math.ceil(bits / 8));
  return Buffer.concat([Buffer.of(bits), significant, addressBytes(router)]);
}

/** The types of Kea's `option-def`, and `route` for RFC 3442. */
export const FIELD_CODECS = {
  binary: { expected: "hex digits such as C0:00:02:01, or 'text' in single quotes", encode: binary },
  boolean: {
    expected: 'true or false',
    encode: (text) => (/^(true|false|0|1)$/i.test(text) ? Buffer.of(Number(/true|1/i.test(text))) : undefined),
  },
  empty: { expected: 'no data', encode: (text) => (text === '' ? NO_BYTES : undefined) },
  fqdn: {
    expected: 'a domain name such as example.org, with commas between several',
    encode: (text) => (/^[!-~]+$/.test(text) ? domainNameBytes(text.endsWith('.') ? text : `${text}.`) : undefined),
  },
  int8: integer(1, true),
  int16: integer(2, true),
  int32: integer(4, true),
  'ipv4-address': address(4, '192.0.2.1'),
  'ipv6-address': address(6, '2001:db8::1'),
  route: { expected: 'a network and its router, such as 10.1.0.0/16 - 192.0.2.1', encode: route },
  string: { expected: 'some text', encode: (text) => (text === '' ? undefined : Buffer.from(text)) },
  uint8: integer(1, false),
  uint16: integer(2, false),
  uint32: integer(4, false),
} satisfies Record<string, FieldCodec>;

export type FieldType = keyof typeof FIELD_CODECS;
export const FIELD_TYPES = Object.keys(FIELD_CODECS) as FieldType[];
