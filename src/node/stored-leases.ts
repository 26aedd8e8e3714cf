import { randomUUID } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, renameSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Settings } from '../config/settings.js';
import type { Family } from '../dhcp/address.js';
import { isReleased, leaseOf } from '../leases/binding.js';
import type { Lease } from '../leases/lease.js';
import { BindingRules } from '../leases/rules/binding-rules.js';
import { DamagedStore } from '../leases/store/damage.js';
import { LmdbDisk } from '../leases/store/lmdb-disk.js';
import { LeaseStore } from '../leases/store/store.js';
import { partnerOf } from '../replication/peers.js';
import type { RelationshipSettings } from '../replication/settings.js';
import { type Clock, systemClock } from '../runtime/clock.js';
import { messageOf, UserError } from '../runtime/errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { DataDirectory } from './data-directory.js';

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

function readStore(
  directory: string,
  { self }: RelationshipSettings,
  clock: Clock,
  hasPassedTrial = false,
): LeaseStore {
  const disk = new LmdbDisk(directory, { hasPassedTrial });
  try {
    return new LeaseStore(disk, clock, { side: self.role === 'primary' ? 0 : 1, newId: randomUUID });
  } catch (error) {
    void disk.close();
    throw error;
  }
}

function explained(error: unknown, dataDirectory: string, damageAdvice: string): UserError {
  if (error instanceof UserError) return error;
  return new UserError(
    error instanceof DamagedStore
      ? `A lease store in ${dataDirectory} is damaged (${error.message}). ${damageAdvice}`
      : `Cannot open the lease store in ${dataDirectory} (${messageOf(error)}). Free some space, or give this user write access.`,
  );
}

/**
 * The caller has locked the data directory. With a partner to refill it, a damaged store is put aside and replaced.
 * Throws `UserError`.
 */
export function openStore(
  settings: Settings,
  family: Family,
  relationship: RelationshipSettings,
  { clock, log }: Pick<Runtime, 'clock' | 'log'>,
  soundStores?: ReadonlySet<string>,
): LeaseStore {
  try {
    const directory = storeDirectory(settings, family, relationship);
    const damaged = join(settings.dataDirectory, `damaged-leases${family}`);
    let store: LeaseStore;
    try {
      store = readStore(directory, relationship, clock, soundStores?.has(directory));
    } catch (error) {
      if (!(error instanceof DamagedStore) || !partnerOf(relationship)) throw error;
      const kept = join(damaged, `${basename(directory)}-${clock.wallMs()}`);
      mkdirSync(damaged, { recursive: true });
      renameSync(directory, kept);
      log.error(
        { server: relationship.self.name },
        `The lease store in ${directory} is damaged (${error.message}). It has been moved to ${kept}, and this node ` +
          'refills from its partner. Check the disk. If the partner has lost its leases too, give ha-partner-down.',
      );
      store = readStore(directory, relationship, clock);
    }
    // It has forgotten its own grants, so it must bind nobody before it has synced, even if it starts alone.
    const { established, partnerStoreId } = store.metadata;
    if (!established && partnerStoreId === null && existsSync(damaged)) store.note({ needsSync: 'damaged' });
    return store;
  } catch (error) {
    const advice = `This node has no partner to refill it. Move the folder leases${family} away, and import leases from another server or a copy.`;
    throw explained(error, settings.dataDirectory, advice);
  }
}

function openAsItIs(settings: Settings, family: Family, relationship: RelationshipSettings): LeaseStore {
  try {
    return readStore(storeDirectory(settings, family, relationship), relationship, systemClock);
  } catch (error) {
    throw explained(error, settings.dataDirectory, 'Start this node while its partner runs: it refills from there.');
  }
}

export interface StoredLeases {
  /** Takes each lease unless the store has a later one for its address, and returns how many it took. */
  add(leases: Iterable<Lease>): number;
  /** What the store had when it was opened, in address order, without released leases. */
  all(): Iterable<Lease>;
}

/** Works on a stopped node's store. Everything that `work` adds without yielding is stored in one transaction. */
export async function withStoredLeases<Result>(
  settings: Settings,
  family: Family,
  relationship: RelationshipSettings,
  work: (stored: StoredLeases) => Result | Promise<Result>,
): Promise<Result> {
  const directory = new DataDirectory(settings.dataDirectory);
  try {
    const store = openAsItIs(settings, family, relationship);
    const rules = new BindingRules(store, systemClock);
    let hasAdded = false;
    try {
      return await work({
        add(leases) {
          hasAdded = true;
          let taken = 0;
          for (const lease of leases) taken += Number(rules.adopt(lease, 'import'));
          return taken;
        },
        *all() {
          for (const binding of store.scan()) if (!isReleased(binding)) yield leaseOf(binding);
        },
      });
    } finally {
      // An export must succeed even on a full disk, where closing the store fails.
      await (hasAdded ? store.close() : store.close().catch(() => {}));
    }
  } finally {
    directory.close();
  }
}
