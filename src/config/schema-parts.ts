import { z } from 'zod';
import { addressBits, type Family, familyOf, parseAddress } from '../dhcp/address.js';
import { IDENTIFIER_BYTES, MAX_UINT32 } from '../kea/json.js';
import { identifierField } from '../leases/formats/fields.js';
import { messageOf } from '../runtime/errors.js';
import { quoted } from '../runtime/text-file.js';

/** The keys of each kind of block, by the name that messages and the reference give it. */
export const BLOCK_KEYS = new Map<string, string[]>();

const notes = { comment: z.string().optional(), 'user-context': z.record(z.string(), z.unknown()).optional() };

/** A map that takes only these keys and Kea's notes. The message of an unknown key is the name of the block. */
export function block<Shape extends z.ZodRawShape>(name: string, shape: Shape) {
  BLOCK_KEYS.set(name, [...new Set([...(BLOCK_KEYS.get(name) ?? []), ...Object.keys(shape)])]);
  return z.strictObject(
    { ...notes, ...shape },
    { error: (issue) => (issue.code === 'unrecognized_keys' ? name : undefined) },
  );
}

export const whole = (least = 0, most = MAX_UINT32) => z.number().int().min(least).max(most);
export const port = whole(1, 65535);
export const text = z.string().trim().min(1);

/** Text that `read` turns into a value, or refuses by throwing the reason. */
export function parsed<Value>(read: (text: string) => Value) {
  return z.string().transform((input, context) => {
    try {
      return read(input.trim());
    } catch (error) {
      context.issues.push({ code: 'custom', message: messageOf(error), input });
      return z.NEVER;
    }
  });
}

const EXAMPLES = {
  4: { address: '192.0.2.1', prefix: '192.0.2.0/24' },
  6: { address: '2001:db8::1', prefix: '2001:db8::/64' },
};

export function readAddress(input: string, family: Family): string {
  const address = parseAddress(input.trim());
  if (address !== undefined && familyOf(address) === family) return address;
  throw new Error(
    `${quoted(input.trim())} is not an IPv${family} address. Write one such as ${EXAMPLES[family].address}.`,
  );
}

export function readPrefix(input: string, family: Family): string {
  const [, address, length] = /^([^/]+)\/\s*(\d{1,3})$/.exec(input) ?? [];
  if (address === undefined || Number(length) < 1 || Number(length) > addressBits(family)) {
    throw new Error(`${quoted(input)} is not an IPv${family} prefix. Write one such as ${EXAMPLES[family].prefix}.`);
  }
  return `${readAddress(address, family)}/${Number(length)}`;
}

export const address = (family: Family) => parsed((input) => readAddress(input, family));
export const prefix = (family: Family) => parsed((input) => readPrefix(input, family));

/** Hex bytes, or, as in Kea, text in single quotes. */
export const identifier = (kind: keyof typeof IDENTIFIER_BYTES) =>
  parsed((input) => {
    const inQuotes = /^'(.*)'$/.exec(input)?.[1];
    const hex = identifierField(kind, inQuotes === undefined ? input : Buffer.from(inQuotes).toString('hex'));
    if (hex === '') throw new Error(`must have at least ${IDENTIFIER_BYTES[kind].least} byte. Fill it in.`);
    return hex;
  });

/** The address is never repeated in a message, because it may hold a secret. */
export function readHttpUrl(input: string): URL {
  const url = URL.canParse(input) ? new URL(input) : undefined;
  if (url && /^https?:$/.test(url.protocol)) return url;
  throw new Error(
    'is not an http:// or https:// URL. Write one such as http://192.0.2.1:8001/, with IPv6 in brackets.',
  );
}

export const credentialKeys = {
  user: z.string().optional(),
  'user-file': z.string().optional(),
  password: z.string().optional(),
  'password-file': z.string().optional(),
};
