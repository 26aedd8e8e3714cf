import { familyOf } from '../../dhcp/address.js';
import { Result } from '../../kea/answer.js';
import { isJsonMap } from '../../kea/json.js';
import { asBytes, isBeyondLatin1 } from '../../kea/wire-json.js';
import { messageOf, UserError } from '../../runtime/errors.js';
import { quoted } from '../../runtime/text-file.js';
import type { Lease } from '../lease.js';
import { readKeaLease } from './kea-json.js';
import { BadLines, lineAt } from './lines.js';

const blanked = (match: string): string => (match.startsWith('"') ? match : match.replace(/[^\n]/g, ' '));

/** Comments and extra commas become spaces, so that every position stays the same. */
const strictJson = (text: string): string =>
  text
    .replace(/"(?:[^"\\\n]|\\.)*"|(?:#|\/\/)[^\n]*|\/\*[\s\S]*?\*\//g, blanked)
    .replace(/"(?:[^"\\\n]|\\.)*"|,(?=\s*[,\]}])/g, blanked);

function attempt(text: string): { value: unknown } | { fault: string } {
  try {
    return { value: JSON.parse(text) };
  } catch (error) {
    return { fault: messageOf(error) };
  }
}

/** Node gives no position for an unexpected token, so find the shortest start of the text that has one. */
function faultOffset(text: string, fault: string): number {
  const position = /at position (\d+)/.exec(fault)?.[1];
  if (position !== undefined) return Number(position);
  let low = 0;
  for (let high = text.trimEnd().length; low < high; ) {
    const middle = (low + high) >>> 1;
    const result = attempt(text.slice(0, middle + 1));
    if ('fault' in result && result.fault.startsWith('Unexpected token')) high = middle;
    else low = middle + 1;
  }
  return low;
}

/** Kea escapes each byte of a letter. A tool such as jq takes the bytes for letters, and writes each as two. */
const encodedOnce = (text: string): string =>
  text.replace(/\xc3[\x82-\xb4](?:\xc2[\x80-\xbf]){1,3}/g, (twice) => Buffer.from(twice, 'latin1').toString());

function parse(text: string, file: string): unknown {
  const plain = attempt(text);
  if ('value' in plain) return plain.value;
  const strict = strictJson(text);
  // Saved answers, or one lease a line, follow each other without a list around them.
  const listed = `[${strict.replace(/([}\]])([ \t]*)\n(?=\s*[{[])/g, '$1$2,\n')}]`;
  const result = attempt(listed);
  if ('value' in result) return result.value;
  const line = lineAt(listed, Math.min(faultOffset(listed, result.fault), listed.trimEnd().length - 2));
  throw new UserError(
    `${file}:${line}: this is not valid JSON, or the file is cut short. Correct it, or save it again.`,
  );
}

/** Opens lists, and Kea's answers to lease4-get, lease4-get-all and lease4-get-page. */
function entriesOf(value: unknown, file: string, depth = 0): unknown[] {
  if (depth > 8) return [value];
  if (Array.isArray(value)) return value.flatMap((item) => entriesOf(item, file, depth + 1));
  if (!isJsonMap(value) || 'ip-address' in value) return [value];
  if ('result' in value && value.result !== 0 && value.result !== '0') {
    if (value.result === Result.empty) return [];
    throw new UserError(
      `${file} holds a failed answer, ${quoted(typeof value.text === 'string' ? value.text : '')}, and no leases. Ask again.`,
    );
  }
  const inner = value.leases ?? value.arguments;
  return inner === undefined ? [value] : entriesOf(inner, file, depth + 1);
}

function leaseOf(entry: unknown, nowSeconds: number): Lease {
  if (!isJsonMap(entry) || typeof entry['ip-address'] !== 'string')
    throw new UserError("a lease is a map with an 'ip-address'");
  const subnetId = entry['subnet-id'];
  // Other programs than Kea escape whole characters, not bytes.
  const name = entry.hostname;
  const hostname = typeof name === 'string' && isBeyondLatin1(name) ? asBytes(name) : name;
  const family = familyOf(entry['ip-address']);
  const lease = readKeaLease({ ...entry, hostname, 'subnet-id': subnetId || 1 }, { family, nowSeconds });
  if (!subnetId) lease.subnetId = 0;
  return lease;
}

/** The line of the `count`th address, which is that of its lease in a file of any layout. */
function lineOfAddress(text: string, count: number): number {
  let offset = 0;
  for (let seen = 0; seen < count; seen++) offset = text.indexOf('"ip-address"', offset + 1);
  return lineAt(text, offset);
}

/** Leases in Kea's JSON. A later one replaces an earlier one for its address, and lifetime 0 deletes. */
export function parseJsonLeases(text: string, file: string, nowSeconds: number): Lease[] {
  const leases = new Map<string, Lease>();
  const bad = new BadLines(file);
  let addresses = 0;
  for (const [index, entry] of entriesOf(parse(encodedOnce(text), file), file).entries()) {
    if (isJsonMap(entry) && 'ip-address' in entry) addresses++;
    bad.attempt(
      () => lineOfAddress(text, addresses),
      () => {
        const lease = leaseOf(entry, nowSeconds);
        if (lease.validLifetime === 0) leases.delete(lease.address);
        else leases.set(lease.address, lease);
      },
      () => `lease ${index + 1}: `,
    );
  }
  bad.throwIfAny();
  return [...leases.values()];
}
