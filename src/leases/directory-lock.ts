import { closeSync, mkdirSync, openSync } from 'node:fs';
import { join } from 'node:path';
import koffi from 'koffi';
import { messageOf, UserError } from '../runtime/errors.js';

const EXCLUSIVE_WITHOUT_WAITING = 2 | 4;

/** Creates the data directory and keeps other processes out of it. The kernel lifts the lock if this one dies. */
export function lockDirectory(directory: string): () => void {
  let descriptor: number;
  try {
    mkdirSync(directory, { recursive: true, mode: 0o750 });
    descriptor = openSync(join(directory, 'lock'), 'a');
  } catch (error) {
    throw new UserError(
      `Cannot use the data directory ${directory} (${messageOf(error)}). ` +
        'Give this user write access to it, or set "data-directory" to another.',
    );
  }
  const flock = koffi.load(null).func('int flock(int, int)');
  if (flock(descriptor, EXCLUSIVE_WITHOUT_WAITING) !== 0) {
    closeSync(descriptor);
    throw new UserError(
      `Another Tandem process is using the data directory ${directory}. ` +
        'Stop it first, or give each node its own "data-directory".',
    );
  }
  return () => closeSync(descriptor);
}
