import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '../config/settings.js';
import type { Family } from '../dhcp/address.js';
import type { RelationshipSettings } from '../ha/settings.js';
import { isReleased, leaseOf } from '../leases/binding.js';
import { lockDirectory } from '../leases/directory-lock.js';
import type { Lease } from '../leases/lease.js';
import { Ledger } from '../leases/ledger.js';
import { LmdbDisk } from '../leases/lmdb-disk.js';
import { LeaseStore } from '../leases/store.js';
import { type Clock, systemClock } from '../runtime/clock.js';
import { messageOf, UserError } from '../runtime/errors.js';

/** `leases4/<this-server-name>`. A node with one relationship keeps its store when it is renamed. */
function storeDirectory(settings: Settings, family: Family, relationship: RelationshipSettings): string {
  const parent = join(settings.dataDirectory, `leases${family}`);
  const directory = join(parent, encodeURIComponent(relationship.self.name).replaceAll('.', '%2E'));
  mkdirSync(parent, { recursive: true });
  const [only, ...others] = readdirSync(parent);
  if (settings.relationships.length === 1 && only !== undefined && others.length === 0 && !existsSync(directory)) {
    renameSync(join(parent, only), directory);
  }
  return directory;
}

/** The caller holds the data directory's lock. */
export function openStore(
  settings: Settings,
  family: Family,
  relationship: RelationshipSettings,
  clock: Clock,
): LeaseStore {
  const directory = storeDirectory(settings, family, relationship);
  try {
    const side = relationship.self.role === 'primary' ? 0 : 1;
    return new LeaseStore(new LmdbDisk(directory), clock, { side, newStoreId: randomUUID() });
  } catch (error) {
    if (error instanceof UserError) throw error;
    throw new UserError(
      `Cannot read the lease store in ${directory} (${messageOf(error)}). If it is damaged, move that folder out of ` +
        'the data directory and start this node while its partner runs: it refills from there.',
    );
  }
}

export interface StoredLeases {
  /** Takes each lease unless the store has a later one for its address, and returns how many it took. */
  add(leases: Iterable<Lease>): number;
  /** What the store held when it was opened, in address order, without released leases. */
  all(): Iterable<Lease>;
}

/** Works on a stopped node's store. Everything that `work` adds without yielding is stored in one transaction. */
export async function withStoredLeases<Result>(
  settings: Settings,
  family: Family,
  relationship: RelationshipSettings,
  work: (stored: StoredLeases) => Result | Promise<Result>,
): Promise<Result> {
  const unlock = lockDirectory(settings.dataDirectory);
  try {
    const store = openStore(settings, family, relationship, systemClock);
    const ledger = new Ledger(store, systemClock);
    try {
      return await work({
        add(leases) {
          let taken = 0;
          for (const lease of leases) taken += Number(ledger.adopt(lease, 'import'));
          return taken;
        },
        *all() {
          for (const binding of store.scan()) if (!isReleased(binding)) yield leaseOf(binding);
        },
      });
    } finally {
      await store.close();
    }
  } finally {
    unlock();
  }
}
