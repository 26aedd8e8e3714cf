import { cpSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { LmdbDisk } from '../../../src/leases/store/lmdb-disk.js';
import { openStore } from './memory-store.js';
import { scratchDirectory } from './support.js';

/** Starts and stops a store. Gives what it found. */
async function visit(directory) {
  const disk = new LmdbDisk(directory, { hasPassedTrial: true });
  const { store } = openStore({ disk });
  // A birth time counts only once it differs from the time of the last change, and file times are coarse.
  const times = () => statSync(join(directory, 'data.mdb'), { bigint: true });
  for (let count = 0; count < 1000 && times().birthtimeNs === times().ctimeNs; count++) {
    store.note({});
    await store.flush();
  }
  await store.close();
  return { isCopy: disk.isCopy, needsSync: store.metadata.needsSync };
}

async function usedStore() {
  const [directory, elsewhere] = ['store', 'elsewhere'].map((name) => join(scratchDirectory(), name));
  expect(await visit(directory)).toEqual({ isCopy: false, needsSync: null });
  return { directory, elsewhere };
}

test('a copied store is seen to be a copy at its first start, and needs a sync from then on', async () => {
  const { directory, elsewhere } = await usedStore();
  cpSync(directory, elsewhere, { recursive: true, preserveTimestamps: true });
  expect(await visit(elsewhere)).toEqual({ isCopy: true, needsSync: 'restored' });
  expect(await visit(elsewhere)).toEqual({ isCopy: false, needsSync: 'restored' });
  expect(await visit(directory)).toEqual({ isCopy: false, needsSync: null });
});

test('a moved store is no copy', async () => {
  const { directory, elsewhere } = await usedStore();
  renameSync(directory, elsewhere);
  expect(await visit(elsewhere)).toEqual({ isCopy: false, needsSync: null });
});
