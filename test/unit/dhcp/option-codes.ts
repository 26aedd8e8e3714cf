import { Option4 } from '../../../src/dhcp/v4/codes.js';
import { At, scanOptions } from '../../../src/dhcp/v4/layout.js';
import type { Message4 } from '../../../src/dhcp/v4/message.js';

/** The code of every option in the order of RFC 3396, repeated ones as often as they occur. */
export function optionCodes(message: Message4): number[] {
  const { bytes } = message;
  const offsets: number[] = [];
  const overload = message.option(Option4.overload)?.[0] ?? 0;
  scanOptions(bytes, At.options, bytes.length, offsets);
  if (overload & 1) scanOptions(bytes, At.file, At.cookie, offsets);
  if (overload & 2) scanOptions(bytes, At.sname, At.file, offsets);
  return offsets.map((offset) => bytes[offset] as number);
}
