import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { lockDirectory } from '../leases/directory-lock.js';
import { tryEarly } from '../leases/store-damage.js';

/** Runs `load` while other processes try the stores in a data directory. Throws `UserError` if that is in use. */
export async function whileTryingStores<Loaded>(dataDirectory: string, load: () => Promise<Loaded>): Promise<Loaded> {
  const unlock = lockDirectory(dataDirectory);
  try {
    // Whatever goes wrong here goes wrong again when the store is opened, and is explained there.
    const [loaded] = await Promise.all([load(), tryAll(dataDirectory).catch(() => {})]);
    return loaded;
  } finally {
    unlock();
  }
}

/** One at a time, as a hub may have many. */
async function tryAll(dataDirectory: string): Promise<void> {
  for (const family of readdirSync(dataDirectory).filter((name) => /^leases[46]$/.test(name))) {
    for (const name of readdirSync(join(dataDirectory, family))) await tryEarly(join(dataDirectory, family, name));
  }
}
