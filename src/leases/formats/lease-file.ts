import { existsSync } from 'node:fs';
import type { Family } from '../../dhcp/address.js';
import { toWireJson } from '../../kea/wire-json.js';
import { UserError } from '../../runtime/errors.js';
import { quoted, readTextFile } from '../../runtime/text-file.js';
import type { Lease } from '../lease.js';
import type { SubnetTable } from '../subnets.js';
import { dnsmasqLine, parseDnsmasqLeases } from './dnsmasq.js';
import { CSV_HEADERS, isCsvHeader, keaCsvRow, replayKeaCsv } from './kea-csv.js';
import { toPageForm } from './kea-json.js';
import { parseJsonLeases } from './kea-json-file.js';
import { lineAt } from './lines.js';

export const LEASE_FORMATS = ['csv', 'dnsmasq', 'json'] as const;
export type LeaseFormat = (typeof LEASE_FORMATS)[number];

export interface LeaseFile {
  format: LeaseFormat;
  /** Those that were read, in order. */
  files: string[];
  /** One for each address. Subnet id 0 means that the file names none. */
  leases: Lease[];
}

/** The format shows within this many characters of the start. */
const SNIFF_LENGTH = 65_536;

function formatOf(text: string, file: string): LeaseFormat {
  const lines = text
    .slice(0, SNIFF_LENGTH)
    .split('\n')
    .map((line) => line.trim())
    .filter((line) => line !== '' && !/^(#|\/\/)/.test(line));
  const [first] = lines;
  if (first === undefined) return 'csv';
  if (/^([[{]|\/\*)/.test(first)) return 'json';
  if (lines.some(isCsvHeader)) return 'csv';
  if (lines.some((line) => /^(\d+|duid)[ \t]+\S/.test(line))) return 'dnsmasq';
  const hint = /^[\da-f.:]+,/i.test(first)
    ? `It looks like Kea's CSV without its header. Put that first; for DHCPv4 it is ${CSV_HEADERS[4]}`
    : "Give Kea's lease CSV, dnsmasq's lease file or Kea's lease JSON.";
  throw new UserError(
    `${file}:${lineAt(text, text.indexOf(first))}: ${quoted(first)} starts no lease file that Tandem knows. ${hint}`,
  );
}

function refuseDuringCleanup(file: string): void {
  if (!existsSync(`${file}.pid`)) return;
  const pid = readTextFile(`${file}.pid`).trim();
  if (/^\d+$/.test(pid) && existsSync(`/proc/${pid}`)) {
    throw new UserError(`kea-lfc (process ${pid}) is rewriting ${file}. Try again when it has finished.`);
  }
}

/** Kea's cleanup moves older rows into these, so the file itself may hold only the last hour. */
function companionsOf(file: string): string[] {
  refuseDuringCleanup(file);
  const suffixes = existsSync(`${file}.completed`) ? ['completed'] : ['2', '1'];
  return suffixes.map((suffix) => `${file}.${suffix}`).filter((companion) => existsSync(companion));
}

/** Reads a lease file of any format, whole or not at all: the `UserError` names each bad line. */
export function readLeaseFile(file: string, nowSeconds: number, subnets?: SubnetTable): LeaseFile {
  const text = readTextFile(file, 'latin1');
  const format = formatOf(text, file);
  if (format === 'json') return { format, files: [file], leases: parseJsonLeases(text, file, nowSeconds) };
  if (format === 'dnsmasq')
    return { format, files: [file], leases: parseDnsmasqLeases(text, file, nowSeconds, subnets) };
  const companions = companionsOf(file);
  const leases = new Map<string, Lease>();
  for (const companion of companions) replayKeaCsv(readTextFile(companion, 'latin1'), companion, leases);
  replayKeaCsv(text, file, leases);
  return { format, files: [...companions, file], leases: [...leases.values()] };
}

/** `FILE:LINE` of the last mention of an address, for a message about its lease. */
export function placeOfLease({ files }: LeaseFile, address: string): string {
  const mention = new RegExp(`(?<![\\w.:])${address.replaceAll('.', '\\.')}(?![\\w.:])`, 'gi');
  for (const file of files.toReversed()) {
    const text = readTextFile(file, 'latin1');
    const offset = [...text.matchAll(mention)].at(-1)?.index;
    if (offset !== undefined) return `${file}:${lineAt(text, offset)}`;
  }
  return String(files.at(-1));
}

/** A file's lines, all ASCII. A CSV file holds one family. For dnsmasq, pass only leases that fit its file. */
export function* leaseFileLines(format: LeaseFormat, family: Family, leases: Iterable<Lease>): Generator<string> {
  if (format === 'json') {
    let previous = '[';
    for (const lease of leases) {
      yield previous === '[' ? previous : `${previous},`;
      previous = `  ${toWireJson(toPageForm(lease))}`;
    }
    yield* [previous, ']'];
    return;
  }
  if (format === 'csv') yield CSV_HEADERS[family];
  for (const lease of leases) yield format === 'csv' ? keaCsvRow(lease) : dnsmasqLine(lease);
}
