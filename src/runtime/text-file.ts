import { closeSync, fstatSync, openSync, readFileSync } from 'node:fs';
import { messageOf, UserError } from './errors.js';

/** Just under the longest string that Node can hold. */
const MAX_FILE_BYTES = 500 * 1024 * 1024;

const READ_FAULTS: Record<string, string> = {
  ENOENT: 'there is no such file. Check the path.',
  ENOTDIR: 'there is no such file. Check the path.',
  EISDIR: 'it is a folder. Name a file in it.',
  EACCES: 'permission is denied. Let this user read it, or run as a user who may.',
};

function utf16ToUtf8(bytes: Buffer, bigEndian: boolean): Buffer {
  const units = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  return Buffer.from((bigEndian ? units.swap16() : units).toString('utf16le'));
}

/** Every file that Tandem reads starts with an ASCII character, so a zero beside it gives away UTF-16 without a mark. */
function toUtf8(bytes: Buffer, file: string): Buffer {
  const start = bytes.toString('hex', 0, 4);
  if (/^(fffe0000|0000feff|..000000|000000..)/.test(start)) {
    throw new UserError(`Cannot read ${file}: it is not UTF-8 or UTF-16 text. Save it as UTF-8.`);
  }
  if (/^(1f8b|504b0304)/.test(start)) throw new UserError(`Cannot read ${file}: it is compressed. Unpack it first.`);
  if (/^(fffe|..00)/.test(start)) return utf16ToUtf8(bytes, false);
  if (/^(feff|00..)/.test(start)) return utf16ToUtf8(bytes, true);
  return bytes;
}

function readBytes(file: string): Buffer {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(file, 'r');
    if (fstatSync(descriptor).size > MAX_FILE_BYTES) {
      throw new Error(`it is larger than ${MAX_FILE_BYTES / 2 ** 20} MiB. Split it.`);
    }
    return readFileSync(descriptor);
  } catch (error) {
    const fault = READ_FAULTS[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
    throw new UserError(`Cannot read ${file}: ${fault}`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/**
 * A file as people save it (byte-order mark, UTF-16, any line ending), as text with `\n` line ends.
 * With `latin1` each character is one byte of the UTF-8 form, which is how leases hold host names.
 */
export function readTextFile(file: string, as: 'utf8' | 'latin1' = 'utf8'): string {
  let bytes = toUtf8(readBytes(file), file);
  while (bytes.toString('hex', 0, 3) === 'efbbbf') bytes = bytes.subarray(3);
  // DOS tools end a file with Ctrl-Z.
  if (bytes.at(-1) === 0x1a) bytes = bytes.subarray(0, -1);
  return bytes.toString(as).replace(/\r+\n|\r/g, '\n');
}

/** Text from a file, made safe and short enough for a message. */
export function quoted(text: string): string {
  const shown = JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}...` : text);
  return shown.replace(/[\u007f-\u00a0]/g, (char) => `\\u00${char.charCodeAt(0).toString(16)}`);
}
