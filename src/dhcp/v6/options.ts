import { MalformedMessage } from '../bytes.js';

export type OptionEntry6 = readonly [code: number, value: Buffer];

const OPTION_HEADER_BYTES = 4;

/** The options from `start` to the end, as views of `bytes`. Throws `MalformedMessage`. */
export function readOptions(bytes: Buffer, start: number): OptionEntry6[] {
  if (bytes.length < start) throw new MalformedMessage(`${bytes.length} bytes are too few for a ${start}-byte header`);
  const options: OptionEntry6[] = [];
  for (let offset = start; offset < bytes.length; ) {
    const valueStart = offset + OPTION_HEADER_BYTES;
    if (valueStart > bytes.length) throw new MalformedMessage('its last option is cut short');
    const code = bytes.readUInt16BE(offset);
    offset = valueStart + bytes.readUInt16BE(offset + 2);
    if (offset > bytes.length) throw new MalformedMessage(`option ${code} is cut short`);
    options.push([code, bytes.subarray(valueStart, offset)]);
  }
  return options;
}

/** The options, after `headerBytes` zeros for the caller to fill in. */
export function writeOptions(headerBytes: number, options: readonly OptionEntry6[]): Buffer {
  const size = options.reduce((sum, option) => sum + OPTION_HEADER_BYTES + option[1].length, headerBytes);
  const bytes = Buffer.allocUnsafe(size).fill(0, 0, headerBytes);
  let offset = headerBytes;
  for (const [code, value] of options) {
    offset = bytes.writeUInt16BE(value.length, bytes.writeUInt16BE(code, offset));
    offset += value.copy(bytes, offset);
  }
  return bytes;
}

export const findOption = (options: readonly OptionEntry6[], code: number): Buffer | undefined =>
  options.find((option) => option[0] === code)?.[1];

/** The codes in an option request or echo request. */
export const listedCodes = (value: Buffer | undefined): number[] =>
  value ? Array.from({ length: value.length >> 1 }, (_, index) => value.readUInt16BE(index * 2)) : [];
