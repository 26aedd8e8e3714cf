import { isIPv6 } from 'node:net';
import { type Database, open, type RootDatabase } from 'lmdb';
import { addressToBigInt, familyOf, ipv4ToNumber } from '../dhcp/address.js';
import { messageOf, UserError } from '../runtime/errors.js';
import type { Binding } from './binding.js';
import type { Disk, StoreFacts } from './disk.js';
import { fromLeaseRow, type LeaseRow, toLeaseRow } from './lease-row.js';
import { checkStoreFile, DamagedStore } from './store-damage.js';

/** Raise it, and migrate the older ones, whenever keys, rows or facts change meaning. */
export const STORE_FORMAT = 1;

type Row = [
  lease: LeaseRow,
  generation: number,
  primaryGrants: number,
  otherGrants: number,
  primaryReleased: number,
  otherReleased: number,
  stamp: number,
  heldUntil: number,
  change: number,
  born: number,
  /** 1: closed, 2: ended by the partner, 4: echo. */
  flags: number,
];

const FACT_NUMBERS = [
  'lastChange',
  'lastStamp',
  'steadyMs',
  'wallOffsetMs',
  'unwitnessedMs',
  'received',
  'acknowledged',
  'resendThrough',
] as const;
const LEASE_TYPES = 'string number string string number number string number number object'.split(' ');

function encode(binding: Binding): string {
  const { grants, released } = binding;
  const row: Row = [
    toLeaseRow(binding.lease),
    binding.generation,
    grants[0],
    grants[1],
    released[0],
    released[1],
    binding.stamp,
    binding.heldUntil,
    binding.change,
    binding.born,
    Number(binding.closed) + 2 * Number(binding.partnerEnded) + 4 * Number(binding.echo),
  ];
  return JSON.stringify(row);
}

/** LMDB has no checksums. A row that is wrong and yet well formed is for `tandem verify` to find. */
function parseRow(text: string): Row {
  try {
    const row = JSON.parse(text) as Row;
    const lease = row[0];
    const hasNumbers = row.length >= 11 && row.every((value, index) => index === 0 || typeof value === 'number');
    if (hasNumbers && LEASE_TYPES.every((type, index) => typeof lease[index] === type)) return row;
  } catch {}
  throw new DamagedStore('a row cannot be read');
}

function decode(text: string): Binding {
  const row = parseRow(text);
  return {
    lease: fromLeaseRow(row[0]),
    generation: row[1],
    grants: [row[2], row[3]],
    released: [row[4], row[5]],
    stamp: row[6],
    heldUntil: row[7],
    change: row[8],
    born: row[9],
    closed: (row[10] & 1) !== 0,
    partnerEnded: (row[10] & 2) !== 0,
    echo: (row[10] & 4) !== 0,
  };
}

/** Network byte order, so that the keys sort as the addresses do. */
function keyOf(address: string): Buffer {
  if (familyOf(address) === 6) return Buffer.from(addressToBigInt(address).toString(16).padStart(32, '0'), 'hex');
  const key = Buffer.allocUnsafe(4);
  key.writeUInt32BE(ipv4ToNumber(address));
  return key;
}

function isKeyOf(key: Buffer, address: string): boolean {
  if (key.length === 4) return key.readUInt32BE(0) === ipv4ToNumber(address);
  return isIPv6(address) && key.equals(keyOf(address));
}

/** lmdb rejects with a general error that holds the real one in a second promise. */
async function causeOf(error: unknown): Promise<unknown> {
  const { commitError } = error as { commitError?: Promise<unknown> };
  return commitError ? commitError.catch((cause: unknown) => cause) : error;
}

export class LmdbDisk implements Disk {
  readonly #root: RootDatabase;
  readonly #bindings: Database<string, Buffer>;
  readonly #meta: Database<unknown, string>;

  /** Throws `DamagedStore`, as does any read of a bad row. */
  constructor(readonly directory: string) {
    // With overlapping sync a commit would resolve before it is flushed.
    const options = { path: directory, noSubdir: false, overlappingSync: false, eventTurnBatching: false };
    checkStoreFile(options);
    this.#root = open(options);
    try {
      this.#bindings = this.#root.openDB({ name: 'bindings', keyEncoding: 'binary', encoding: 'string' });
      this.#meta = this.#root.openDB({ name: 'meta', encoding: 'json' });
      this.#checkFormat();
    } catch (error) {
      void this.#root.close();
      throw error;
    }
  }

  readFacts(): StoreFacts | undefined {
    const facts = this.#readMeta('facts') as StoreFacts | undefined;
    const isSound = facts
      ? typeof facts.storeId === 'string' && FACT_NUMBERS.every((name) => typeof facts[name] === 'number')
      : this.#bindings.getKeysCount({ limit: 1 }) === 0;
    if (!isSound) throw new DamagedStore('its change numbers are lost');
    return facts;
  }

  read(address: string): Binding | undefined {
    const text = this.#bindings.get(keyOf(address));
    return text === undefined ? undefined : decode(text);
  }

  *scan(after?: string): Iterable<Binding> {
    const range = after === undefined ? {} : { start: keyOf(after), exclusiveStart: true };
    for (const { key, value } of this.#bindings.getRange(range)) {
      const binding = decode(value);
      if (!isKeyOf(key, binding.lease.address)) throw new DamagedStore('a row stands under another address');
      yield binding;
    }
  }

  async commit(bindings: ReadonlyMap<string, Binding | undefined>, facts: StoreFacts): Promise<void> {
    try {
      await this.#root.batch(() => {
        for (const [address, binding] of bindings) {
          if (binding) void this.#bindings.put(keyOf(address), encode(binding));
          else void this.#bindings.remove(keyOf(address));
        }
        void this.#meta.put('facts', facts);
      });
    } catch (error) {
      throw new Error(`cannot write to ${this.directory}: ${messageOf(await causeOf(error))}`);
    }
  }

  close(): Promise<void> {
    return this.#root.close();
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
