import type { Family } from '../address.js';
import { type OptionDefinition, PROTOCOL_OPTIONS, STANDARD_OPTIONS } from './definitions.js';
import { FIELD_CODECS, type FieldType } from './fields.js';

/** One entry of Kea's `option-data`. */
export interface OptionData {
  name?: string | undefined;
  code?: number | undefined;
  data?: string | undefined;
  csvFormat?: boolean | undefined;
}

/** The message names the cause and the fix; `key` is the part of the entry that is at fault. */
export class OptionError extends Error {
  constructor(
    readonly key: 'name' | 'code' | 'data',
    message: string,
  ) {
    super(message);
  }
}

const MAX_CODE: Record<Family, number> = { 4: 254, 6: 65535 };
/** More would not fit in one Ethernet frame beside the rest of a reply. */
const MAX_OPTION_BYTES = 1024;

function identify(
  family: Family,
  { name, code }: OptionData,
  known: readonly OptionDefinition[],
): { code: number; definition: OptionDefinition | undefined } {
  if (name) {
    const definition = known.find((each) => each.name === name);
    if (!definition)
      throw new OptionError(
        'name',
        `"${name}" is no DHCPv${family} option that can be set; check the spelling, or give its "code" and hex "data" instead`,
      );
    if (code !== undefined && code !== definition.code)
      throw new OptionError('code', `"${name}" has code ${definition.code}, not ${code}; leave out one of the two`);
    return { code: definition.code, definition };
  }
  if (code === undefined) throw new OptionError('name', 'an option needs a "name" or a "code"');
  if (!Number.isInteger(code) || code < 1 || code > MAX_CODE[family])
    throw new OptionError('code', `${code} is no option code; write a number from 1 to ${MAX_CODE[family]}`);
  return { code, definition: known.find((each) => each.code === code) };
}

function encodeField(type: FieldType, text: string, option: string): Buffer {
  const { encode, expected } = FIELD_CODECS[type];
  const bytes = encode(text);
  if (!bytes) throw new OptionError('data', `"${text}" does not suit option ${option}; write ${expected}`);
  return bytes;
}

function encodeValues({ name, fields, array }: OptionDefinition, data: string): Buffer {
  const values = data.split(/(?<!\\),/).map((value) => value.trim().replaceAll('\\,', ','));
  if (values.length < fields.length || (values.length > fields.length && !array)) {
    const wanted = fields.length === 1 ? 'one value' : `${fields.length} values (${fields.join(', ')})`;
    const hint = fields.includes('string') ? '; write a comma within text as \\\\,' : '';
    throw new OptionError('data', `option ${name} takes ${wanted}, not ${values.length}${hint}`);
  }
  const typeAt = (index: number): FieldType => fields[Math.min(index, fields.length - 1)] ?? 'empty';
  return Buffer.concat(values.map((value, index) => encodeField(typeAt(index), value, name)));
}

/** Encodes an entry as Kea would. `custom` holds the operator's `option-def` entries. Throws `OptionError`. */
export function encodeOption(
  family: Family,
  option: OptionData,
  custom: readonly OptionDefinition[] = [],
): { code: number; data: Buffer } {
  const { code, definition } = identify(family, option, [...custom, ...STANDARD_OPTIONS[family]]);
  if (PROTOCOL_OPTIONS[family].includes(code))
    throw new OptionError('code', `the server fills in option ${code} itself; remove this entry`);
  if (!definition && option.csvFormat)
    throw new OptionError('data', `option ${code} has no known format; set "csv-format" to false and write hex digits`);
  const text = (option.data ?? '').trim();
  const data =
    definition && option.csvFormat !== false
      ? encodeValues(definition, text)
      : encodeField('binary', text, definition?.name ?? String(code));
  if (data.length > MAX_OPTION_BYTES)
    throw new OptionError('data', `option ${code} is ${data.length} bytes long; shorten it to ${MAX_OPTION_BYTES}`);
  return { code, data };
}
