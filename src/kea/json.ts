/** Values in Kea's JSON. The readers take what they can use, and treat anything else as absent. */

export type Json = Record<string, unknown>;

export const MAX_UINT32 = 0xffffffff;

export const isJsonMap = (value: unknown): value is Json =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

export const mapOf = (value: unknown): Json => (isJsonMap(value) ? value : {});
export const mapsOf = (value: unknown): Json[] => (Array.isArray(value) ? value.filter(isJsonMap) : []);

/** Kea writes empty text for "not set". */
export const textOf = (value: unknown): string | undefined =>
  typeof value === 'string' && value !== '' ? value : undefined;
export const textsOf = (...values: unknown[]): string[] => values.flat().flatMap((value) => textOf(value) ?? []);

export const without = (json: Json, ...keys: string[]): Json =>
  Object.fromEntries(Object.entries(json).filter(([key]) => !keys.includes(key)));

export const IDENTIFIER_BYTES = {
  'hw-address': { least: 1, most: 20 },
  'client-id': { least: 2, most: 255 },
  duid: { least: 1, most: 130 },
} as const;

/** Hex as Kea reads it (`1:A:ff`, `01 0a ff`, `010aff`, `0x010aff`) or with hyphens, in canonical form. */
export function parseIdentifier(text: string): string | undefined {
  if (/^(?:[0-9a-f]{2}(?::[0-9a-f]{2})*)?$/.test(text)) return text;
  const lower = text.toLowerCase();
  if (/^[0-9a-f]{1,2}(?:[: -][0-9a-f]{1,2})+$/.test(lower)) {
    return lower
      .split(/[: -]/)
      .map((byte) => byte.padStart(2, '0'))
      .join(':');
  }
  const digits = /^(?:0x)?([0-9a-f]+)$/.exec(lower)?.[1];
  return digits?.padStart(digits.length + (digits.length % 2), '0').replace(/..(?!$)/g, '$&:');
}
