import { statSync } from 'node:fs';
import { join } from 'node:path';
import { type Database, open, type RootDatabase } from 'lmdb';
import { addressFromBigInt, addressToBigInt, familyOf, ipv4FromNumber, ipv4ToNumber } from '../../dhcp/address.js';
import { systemClock, within } from '../../runtime/clock.js';
import { messageOf, UserError } from '../../runtime/errors.js';
import type { Binding } from '../binding.js';
import { decodeBinding, decodeSummary, encodeBinding } from './binding-record.js';
import { checkStoreFile, DamagedStore, lmdbOptions } from './damage.js';
import type { Disk } from './disk.js';
import type { StoreMetadata } from './metadata.js';
import type { Summary } from './summary.js';

/** Addresses as LMDB keys, in network byte order, so that the keys sort as the addresses do. */
export const addressKeys = {
  writeKey(address: string, target: Buffer, start: number): number {
    if (familyOf(address) === 4) return target.writeUInt32BE(ipv4ToNumber(address), start);
    const value = addressToBigInt(address);
    return target.writeBigUInt64BE(BigInt.asUintN(64, value), target.writeBigUInt64BE(value >> 64n, start));
  },

  readKey(source: Buffer, start: number, end: number): string {
    if (end - start === 4) return ipv4FromNumber(source.readUInt32BE(start));
    return addressFromBigInt((source.readBigUInt64BE(start) << 64n) | source.readBigUInt64BE(start + 8), 6);
  },
};

/** Sorts before every other key of either family. */
export const LOWEST_ADDRESS = '0.0.0.0';

/** Raise it, and migrate the older ones, whenever keys, rows or metadata change meaning. */
const STORE_FORMAT = 1;

const STUCK_AFTER_MS = 10_000;

const METADATA_NUMBERS = [
  'lastChange',
  'lastStamp',
  'steadyMs',
  'wallOffsetMs',
  'unwitnessedMs',
  'received',
  'acknowledged',
  'resendThrough',
] as const;

/** With an encoder, lmdb lends its read buffer instead of copying it. The bytes last until the next read. */
const LENT_BYTES = { encode: (bytes: Buffer) => bytes, decode: (bytes: Buffer) => bytes };

/** lmdb rejects with a general error that holds the real one in a second promise. */
async function causeOf(error: unknown): Promise<unknown> {
  const { commitError } = error as { commitError?: Promise<unknown> };
  return commitError ? commitError.catch((cause: unknown) => cause) : error;
}

/** A copy has a birth time of its own. Where Linux keeps none, Node gives 0 or the time of the last change. */
function birthOf(directory: string): { time: string; isKnown: boolean } {
  const { birthtimeNs, ctimeNs } = statSync(join(directory, 'data.mdb'), { bigint: true });
  return { time: String(birthtimeNs), isKnown: birthtimeNs > 0n && birthtimeNs !== ctimeNs };
}

export class LmdbDisk implements Disk {
  readonly isCopy: boolean;
  readonly #root: RootDatabase;
  readonly #bindings: Database<Buffer, string>;
  readonly #meta: Database<unknown, string>;
  #hasFailed = false;
  #hasNotedBirth = false;

  /** Throws `DamagedStore`, as does any read of a bad row. */
  constructor(
    readonly directory: string,
    { hasPassedTrial = false } = {},
  ) {
    checkStoreFile(directory, hasPassedTrial);
    this.#root = open(lmdbOptions(directory));
    try {
      const table = { name: 'bindings', keyEncoder: addressKeys, encoder: LENT_BYTES };
      this.#bindings = this.#root.openDB(table);
      this.#meta = this.#root.openDB({ name: 'meta', encoding: 'json' });
      this.#checkFormat();
      const birth = this.#readMeta('birth');
      this.isCopy = typeof birth === 'string' && birth !== birthOf(directory).time;
    } catch (error) {
      void this.#root.close();
      throw error;
    }
  }

  readMetadata(): Partial<StoreMetadata> | undefined {
    const metadata = this.#readMeta('facts') as Partial<StoreMetadata> | undefined;
    const isSound = metadata
      ? typeof metadata.storeId === 'string' && METADATA_NUMBERS.every((name) => typeof metadata[name] === 'number')
      : this.#bindings.getKeysCount({ start: LOWEST_ADDRESS, limit: 1 }) === 0;
    if (!isSound) throw new DamagedStore('its change numbers are lost');
    return metadata;
  }

  read(address: string): Binding | undefined {
    const bytes = this.#bindings.get(address);
    return bytes && decodeBinding(address, bytes);
  }

  scan(after?: string): Iterable<Binding> {
    const range = { start: after ?? LOWEST_ADDRESS, exclusiveStart: after !== undefined };
    return this.#bindings.getRange(range).map(({ key, value }) => decodeBinding(key, value));
  }

  countBindings(): number {
    // The trial has counted the rows, so the number is true.
    return (this.#bindings.getStats() as { entryCount: number }).entryCount;
  }

  summaries(): Iterable<Summary> {
    return this.#bindings.getRange({ start: LOWEST_ADDRESS }).map(({ key, value }) => decodeSummary(key, value));
  }

  async commit(bindings: ReadonlyMap<string, Binding | undefined>, metadata: StoreMetadata): Promise<void> {
    try {
      // lmdb would commit the first part of a batch that throws.
      const rows = Array.from(bindings, ([address, binding]) => [address, binding && encodeBinding(binding)] as const);
      const birth = this.#hasNotedBirth ? undefined : birthOf(this.directory);
      const batch = this.#root.batch(() => {
        for (const [address, row] of rows)
          void (row ? this.#bindings.put(address, row) : this.#bindings.remove(address));
        void this.#meta.put('facts', metadata);
        if (birth) void this.#meta.put('birth', birth.isKnown ? birth.time : null);
      });
      await this.#unlessStuck(batch);
      this.#hasFailed = false;
      this.#hasNotedBirth ||= birth?.isKnown === true;
    } catch (error) {
      this.#hasFailed = true;
      throw new Error(`cannot write to ${this.directory}: ${messageOf(await causeOf(error))}`);
    }
  }

  close(): Promise<void> {
    return this.#unlessStuck(this.#root.close());
  }

  /** After a failed write of its meta page, LMDB never answers again. */
  async #unlessStuck(work: Promise<unknown>): Promise<void> {
    const finished = work.then(() => true);
    if (await (this.#hasFailed ? within(systemClock, STUCK_AFTER_MS, finished) : finished)) return;
    throw new Error('LMDB has given up after a disk error, and Tandem must be restarted');
  }

  #readMeta(key: string): unknown {
    try {
      return this.#meta.get(key);
    } catch {
      throw new DamagedStore(`its entry "${key}" cannot be read`);
    }
  }

  #checkFormat(): void {
    const format = this.#readMeta('format');
    if (format === undefined) this.#meta.putSync('format', STORE_FORMAT);
    else if (format !== STORE_FORMAT) {
      throw new UserError(
        `The lease store in ${this.directory} has format ${JSON.stringify(format)}, and this Tandem reads format ` +
          `${STORE_FORMAT}. Run the newer Tandem that wrote it.`,
      );
    }
  }
}
