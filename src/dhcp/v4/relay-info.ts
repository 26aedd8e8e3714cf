import { ipv4FromNumber } from '../address.js';
import { Option4 } from './codes.js';
import { optionEnd } from './layout.js';
import type { Message4 } from './message.js';

export type SubOption = readonly [code: number, value: Uint8Array];

/** The sub-options of option 82 (RFC 3046), as far as they can be read: some switches put free text there. */
export function relaySubOptions(message: Message4): [code: number, value: Buffer][] {
  const info = message.option(Option4.relayInfo);
  const subOptions: [number, Buffer][] = [];
  if (!info) return subOptions;
  for (let at = 0; at + 2 <= info.length && optionEnd(info, at) <= info.length; at = optionEnd(info, at))
    subOptions.push([info[at] as number, info.subarray(at + 2, optionEnd(info, at))]);
  return subOptions;
}

export const relaySubOption = (message: Message4, code: number): Buffer | undefined =>
  message.has(Option4.relayInfo) ? relaySubOptions(message).find((subOption) => subOption[0] === code)?.[1] : undefined;

/** The address in a sub-option. Undefined for 0.0.0.0 too. */
export function relayAddress(message: Message4, code: number): string | undefined {
  const value = relaySubOption(message, code);
  const address = value?.length === 4 ? value.readUInt32BE(0) : 0;
  return address === 0 ? undefined : ipv4FromNumber(address);
}

/** The value of an option 82 with these sub-options. */
export const relayInfoBytes = (subOptions: readonly SubOption[]): Buffer =>
  Buffer.concat(subOptions.flatMap(([code, value]) => [Uint8Array.of(code, value.length), value]));
