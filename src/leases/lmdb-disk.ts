import { type Database, open, type RootDatabase } from 'lmdb';
import { addressToBigInt, familyOf, ipv4ToNumber } from '../dhcp/address.js';
import { messageOf, UserError } from '../runtime/errors.js';
import type { Binding } from './binding.js';
import type { Disk, StoreFacts } from './disk.js';
import { fromLeaseRow, type LeaseRow, toLeaseRow } from './lease-row.js';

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

function decode(text: string): Binding {
  const row = JSON.parse(text) as Row;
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

/** lmdb rejects with a general error that holds the real one in a second promise. */
async function causeOf(error: unknown): Promise<unknown> {
  const { commitError } = error as { commitError?: Promise<unknown> };
  return commitError ? commitError.catch((cause: unknown) => cause) : error;
}

export class LmdbDisk implements Disk {
  readonly #root: RootDatabase;
  readonly #bindings: Database<string, Buffer>;
  readonly #meta: Database<unknown, string>;

  constructor(readonly directory: string) {
    // With overlapping sync a commit would resolve before it is flushed.
    this.#root = open({ path: directory, noSubdir: false, overlappingSync: false, eventTurnBatching: false });
    this.#bindings = this.#root.openDB({ name: 'bindings', keyEncoding: 'binary', encoding: 'string' });
    this.#meta = this.#root.openDB({ name: 'meta', encoding: 'json' });
    const format = this.#meta.get('format');
    if (format === undefined) this.#meta.putSync('format', STORE_FORMAT);
    else if (format !== STORE_FORMAT) {
      void this.#root.close();
      throw new UserError(
        `The lease store in ${directory} has format ${JSON.stringify(format)}, and this Tandem reads format ` +
          `${STORE_FORMAT}. Run the newer Tandem that wrote it.`,
      );
    }
  }

  readFacts(): StoreFacts | undefined {
    return this.#meta.get('facts') as StoreFacts | undefined;
  }

  read(address: string): Binding | undefined {
    const text = this.#bindings.get(keyOf(address));
    return text === undefined ? undefined : decode(text);
  }

  *scan(after?: string): Iterable<Binding> {
    const range = after === undefined ? {} : { start: keyOf(after), exclusiveStart: true };
    for (const { value } of this.#bindings.getRange(range)) yield decode(value);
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
}
