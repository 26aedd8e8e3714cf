import type { z } from 'zod';
import type { Path } from '../kea/document.js';
import { quoted } from '../runtime/text-file.js';
import { nearest, suggestion } from './nearest.js';
import { fileSchema, type TandemEntry } from './schema.js';
import { BLOCK_KEYS } from './schema-parts.js';
import type { SettingsCheck } from './settings-check.js';

type Issue = z.core.$ZodIssue;

/** Each round discards one more level of what is faulty, and the schema is not deeper than this. */
const MAX_ROUNDS = 12;

const KINDS: Record<string, string> = {
  string: 'text in double quotes',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list',
  object: 'a map in { }',
  record: 'a map in { }',
};

const EMBEDDED_BLOCKS = /embedded|subnet|shared network|reservation|pool/;

function wrongType(expected: string, value: unknown, key: PropertyKey | undefined): string {
  const kind = KINDS[expected] ?? expected;
  if (value === undefined) return `is missing. Add it, as ${kind}.`;
  if (value === null) return `must be ${kind}, not null. Leave the key out to get its default.`;
  if (expected === 'array') return 'must be a list. Put [ ] around it.';
  if (String(key).startsWith('control-socket')) return 'must be text: the "socket-name" alone, or a URL.';
  if (expected === 'object' && Array.isArray(value)) return `must be ${kind}, not a list. Remove the [ ].`;
  if (typeof value === 'string' && expected !== 'object') {
    if (/^(\d+|true|false)$/.test(value)) return `must be ${kind}. Remove the quotes.`;
    if (/^[\d.]+ ?[a-z]+$/i.test(value) && expected === 'number') {
      const unit = /delay|timeout|after/.test(String(key)) ? 'milliseconds' : 'seconds';
      if (/delay|time|after|period/.test(String(key))) return `must be a number of ${unit}, without quotes or unit.`;
    }
  }
  return `must be ${kind}.`;
}

function wrongChoice(value: unknown, choices: string[]): string {
  if (typeof value !== 'string')
    return `${value === undefined ? 'is missing' : 'must be text'}. ${suggestion('', choices)}`;
  return `${quoted(value)} is unknown. ${suggestion(value, choices)}`;
}

function explain(issue: Issue, value: unknown): string {
  switch (issue.code) {
    case 'invalid_type':
      return wrongType(issue.expected, value, issue.path.at(-1));
    case 'invalid_value':
      return wrongChoice(value, issue.values.map(String));
    case 'invalid_union':
      return wrongChoice(value, ['embedded', 'kea', 'dnsmasq']);
    case 'too_small':
      if (issue.origin === 'string' || issue.origin === 'array') return 'is empty. Fill it in.';
      return `must be ${issue.inclusive ? 'at least' : 'above'} ${issue.minimum}, not ${value}.`;
    case 'too_big':
      if (issue.origin === 'string') return issue.message;
      return `must be ${issue.inclusive ? 'at most' : 'below'} ${issue.maximum}, not ${value}.`;
    default:
      return /[.?]$/.test(issue.message) ? issue.message : `${issue.message}.`;
  }
}

function unknownKey(key: string, blockName: string): string {
  if (blockName === 'the file' && /^Dhcp[46]$/.test(key)) {
    return 'this is a configuration of Kea. Make one for Tandem from it with "tandem init --from-kea FILE".';
  }
  if (blockName.includes('dnsmasq') && /6$/.test(key)) {
    return (
      'DHCPv6 is not available beside dnsmasq: it offers no way to write a given DHCPv6 lease into it, so the two ' +
      'servers could give one address twice. Use Kea or the embedded server for DHCPv6.'
    );
  }
  const known = BLOCK_KEYS.get(blockName) ?? [];
  const homes = [...BLOCK_KEYS].filter(([name, keys]) => keys.includes(key) && name !== 'a reservation');
  const meant = nearest(key, [...known, 'comment', 'user-context']);
  if (meant && (homes.length === 0 || meant.startsWith(key))) return `is unknown. Did you mean "${meant}"?`;
  if (homes.length > 0) {
    return `does not belong in ${blockName}. It is a key of ${homes.map(([name]) => name).join(', or of ')}.`;
  }
  if (!EMBEDDED_BLOCKS.test(blockName)) return `is unknown. The keys of ${blockName} are ${known.join(', ')}.`;
  return 'is unknown to the embedded server. Remove it or, if it is a setting of Kea that you need, run beside Kea.';
}

/** Reports unknown keys, and returns the paths that were probably meant. */
function reportUnknownKeys(issues: Issue[], check: SettingsCheck): Set<string> {
  const meantPaths = new Set<string>();
  for (const issue of issues) {
    if (issue.code !== 'unrecognized_keys') continue;
    for (const key of issue.keys) {
      check.mistake([...issue.path, key], unknownKey(key, issue.message));
      const meant = issue.message === 'the file' ? 'Tandem' : nearest(key, BLOCK_KEYS.get(issue.message) ?? []);
      if (meant === undefined) continue;
      meantPaths.add([...issue.path, meant].join('/'));
      check.noteDiscarded([...issue.path, meant]);
    }
  }
  return meantPaths;
}

function report(issues: Issue[], check: SettingsCheck): void {
  const meantPaths = reportUnknownKeys(issues, check);
  for (const issue of issues) {
    if (issue.code === 'unrecognized_keys') continue;
    const value = check.document.valueAt(issue.path);
    if (value !== undefined || !meantPaths.has(issue.path.join('/'))) check.mistake(issue.path, explain(issue, value));
  }
}

function discard(issues: Issue[], check: SettingsCheck): void {
  const { document } = check;
  const doomed = new Map<string, Path>();
  const doom = (path: Path): unknown => doomed.set(path.join('/'), path);
  for (const issue of issues) {
    if (issue.code === 'unrecognized_keys') for (const key of issue.keys) doom([...issue.path, key]);
    else if (issue.code === 'invalid_union' || document.valueAt(issue.path) === undefined)
      doom(issue.path.slice(0, -1));
    else doom(issue.path);
  }
  const removals = [...doomed.values()].map((path) => {
    check.noteDiscarded(path);
    return { container: document.valueAt(path.slice(0, -1)), key: path.at(-1) ?? '' };
  });
  // From the end of each list, so that the other indexes stay valid.
  const position = (key: PropertyKey): number => (typeof key === 'number' ? key : -1);
  removals.sort((a, b) => position(b.key) - position(a.key));
  for (const { container, key } of removals) document.remove(container, key);
}

/**
 * Reports every key and value that does not fit the schema. It then discards those parts and returns the rest, so that
 * the checks across keys find their mistakes in the same run.
 */
export function checkShape(check: SettingsCheck): TandemEntry | undefined {
  for (let round = 0; round < MAX_ROUNDS; round++) {
    const result = fileSchema.safeParse(check.document.value);
    if (result.success) return result.data.Tandem;
    if (round === 0) report(result.error.issues, check);
    discard(result.error.issues, check);
  }
  return undefined;
}
