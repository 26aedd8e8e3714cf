import { createWriteStream, existsSync, renameSync, rmSync, statSync } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import type { Settings } from '../../../config/settings.js';
import { fitsDnsmasq } from '../../../leases/formats/dnsmasq.js';
import { type LeaseFormat, leaseFileLines } from '../../../leases/formats/lease-file.js';
import type { Lease } from '../../../leases/lease.js';
import { withStoredLeases } from '../../../node/stored-leases.js';
import { messageOf, UserError } from '../../../runtime/errors.js';
import { counted } from '../../../runtime/words.js';
import { hasReaderLeft } from '../../output.js';
import { chosenRelationships, familiesOf } from '../../settings-scope.js';

const CHUNK_LENGTH = 65_536;

export interface ExportOptions {
  format?: LeaseFormat | undefined;
  family?: '4' | '6' | undefined;
  force?: boolean | undefined;
  serverName?: string | undefined;
}

function formatFor(file = ''): LeaseFormat {
  if (/\.json$/i.test(file)) return 'json';
  return /\.leases$/i.test(file) ? 'dnsmasq' : 'csv';
}

function* chunksOf(lines: Iterable<string>): Generator<string> {
  let chunk = '';
  for (const line of lines) {
    chunk += `${line}\n`;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = '';
  }
  yield chunk;
}

/** The file appears whole or not at all. */
async function writeFile(file: string, chunks: Iterable<string>): Promise<void> {
  // Renaming onto a device or a pipe would replace it.
  if (statSync(file, { throwIfNoEntry: false })?.isFile() === false) return pipeline(chunks, createWriteStream(file));
  const partial = `${file}.${process.pid}.partial`;
  try {
    await pipeline(chunks, createWriteStream(partial, { flags: 'wx', flush: true }));
    renameSync(partial, file);
  } finally {
    rmSync(partial, { force: true });
  }
}

/** Writes to standard output if there is no `file`. Returns the lines of a report. */
export async function exportLeases(
  settings: Settings,
  target: string | undefined,
  options: ExportOptions,
): Promise<string[]> {
  const file = target === '-' ? undefined : target;
  const format = options.format ?? formatFor(file);
  const families = familiesOf(settings).filter((family) => String(family) === (options.family ?? String(family)));
  if (!families[0]) throw new UserError(`This node does not serve DHCPv${options.family}. Leave out --family.`);
  if (format === 'csv' && families.length > 1)
    throw new UserError("Kea's CSV holds one family. Give --family 4 or --family 6.");
  if (file && existsSync(file) && !options.force)
    throw new UserError(`${file} exists. Choose another name, or give --force.`);
  if (!existsSync(settings.dataDirectory)) {
    throw new UserError(
      `There is no store in ${settings.dataDirectory}. Check "data-directory", or run the node first.`,
    );
  }
  const all: Lease[] = [];
  for (const family of families) {
    for (const relationship of chosenRelationships(settings, options.serverName)) {
      await withStoredLeases(settings, family, relationship, (stored) => {
        for (const lease of stored.all()) all.push(lease);
      });
    }
  }
  const leases = format === 'dnsmasq' ? all.filter(fitsDnsmasq) : all;
  const chunks = chunksOf(leaseFileLines(format, families[0], leases));
  try {
    await (file ? writeFile(file, chunks) : pipeline(chunks, process.stdout, { end: false }));
  } catch (error) {
    if (hasReaderLeft(error)) return [];
    throw new UserError(
      `Cannot write ${file ?? 'the output'} (${messageOf(error)}). Check its folder and the free space.`,
    );
  }
  const unfit = all.length - leases.length;
  return [
    `Exported ${counted(leases.length, 'lease')}${file ? ` to ${file}` : ''}.`,
    ...(unfit > 0
      ? [`Left out ${counted(unfit, 'lease')} that dnsmasq cannot hold: ended, declined or delegated.`]
      : []),
  ];
}
