/** LMDB trusts its file: reading a damaged one can kill the process. So another process reads it first. */
import { execFile, spawnSync } from 'node:child_process';
import { accessSync, constants, mkdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

/** The store's content is wrong, as opposed to out of reach. The message says what was found. */
export class DamagedStore extends Error {}

/** A million leases take under a second. */
const TRIAL_LIMIT_MS = 300_000;
/** More than LMDB needs for an empty store. It writes its lock file through a map, which a full disk makes fatal. */
const ROOM_BYTES = 64 * 1024;
const CRASHES = ['SIGBUS', 'SIGSEGV', 'SIGABRT', 'SIGFPE', 'SIGILL'];
const FOUND_DAMAGE = 65;

/** Touches every row, and with a write that it takes back, the list of free pages. */
const TRIAL = `
const [lmdb, options] = [require(process.argv[1]), JSON.parse(process.argv[2])];
// With coders of our own, lmdb copies each key and row without making a buffer for it.
const same = (bytes) => bytes;
const keyEncoder = { readKey: () => 0, writeKey: (key, target, start) => target.writeUInt8(0, start) };
try {
  const root = lmdb.open(options);
  for (const name of ['meta', 'bindings']) {
    const table = root.openDB({ name, keyEncoder, encoder: { encode: same, decode: same } });
    let rows = 0;
    for (const _ of table.getRange({ start: 0 })) rows++;
    if (rows !== table.getStats().entryCount) throw new Error('rows are missing');
    root.transactionSync(() => (table.putSync(0, Buffer.of(0)), lmdb.ABORT));
  }
} catch (error) {
  require('node:fs').writeSync(1, String(error.message));
  // A positive code is the system's, and says nothing of the content.
  process.exit(error.code > 0 ? 1 : ${FOUND_DAMAGE});
}`;

/** With overlapping sync a commit would resolve before it is flushed. */
export const lmdbOptions = (path: string) => ({
  path,
  noSubdir: false,
  overlappingSync: false,
  eventTurnBatching: false,
});

function trialOf(path: string) {
  const args = ['--eval', TRIAL, createRequire(import.meta.url).resolve('lmdb'), JSON.stringify(lmdbOptions(path))];
  return [args, { env: { ...process.env, NODE_OPTIONS: '' }, encoding: 'utf8', timeout: TRIAL_LIMIT_MS }] as const;
}

/** The trial without blocking. `checkStoreFile` says what is wrong with a store that does not pass. */
export async function passesTrial(path: string): Promise<boolean> {
  const sizeOf = (name: string): number => statSync(join(path, name), { throwIfNoEntry: false })?.size ?? 0;
  // LMDB would make these files anew, and hide that they were lost.
  if (sizeOf('data.mdb') === 0 || sizeOf('lock.mdb') === 0) return false;
  const failure = await new Promise((resolve) => execFile(process.execPath, ...trialOf(path), resolve));
  return !failure;
}

function requireRoom(directory: string): void {
  const file = join(directory, 'room');
  try {
    writeFileSync(file, Buffer.alloc(ROOM_BYTES));
  } finally {
    rmSync(file, { force: true });
  }
}

/** Throws `DamagedStore`, or the system's error if the store cannot be reached or made. */
export function checkStoreFile(path: string, hasPassedTrial: boolean): void {
  mkdirSync(path, { recursive: true });
  const [data, lock] = ['data.mdb', 'lock.mdb'].map((name) => {
    const stat = statSync(join(path, name), { throwIfNoEntry: false });
    if (stat) accessSync(join(path, name), constants.R_OK | constants.W_OK);
    return stat;
  });
  if (!data || !lock) requireRoom(path);
  if (!data) return;
  if (data.size === 0) throw new DamagedStore('data.mdb is empty');
  if (hasPassedTrial) return;

  const trial = spawnSync(process.execPath, ...trialOf(path));
  const hasCrashed = CRASHES.includes(trial.signal ?? '');
  // A trial that could not run proves nothing, and must not keep a sound store closed.
  if (!hasCrashed && trial.status !== FOUND_DAMAGE) return;
  requireRoom(path);
  throw new DamagedStore(hasCrashed ? `reading data.mdb ends in ${trial.signal}` : trial.stdout);
}
