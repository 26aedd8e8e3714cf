import { addressFromBigInt, addressToBigInt, familyOf, ipv4FromNumber, type Ordinal } from '../../dhcp/address.js';
import { ownerOf, type Side } from '../binding.js';
import type { Standing } from '../store/summary.js';
import type { Pool } from '../subnets.js';

/** New addresses come from the first 8,388,608 of a pool: half a /8, or the start of an IPv6 pool. */
const MAX_SLOTS = 1 << 22;
/** How many addresses of one kind a search examines before it leaves the rest to the next search. */
const MAX_PROBES = 512;

export type Slot = Standing | 'unused' | 'reserved';
const SLOTS: readonly Slot[] = ['unused', 'settled', 'ended', 'bound', 'reserved'];

/** The addresses of one pool that one server owns, a byte each. */
export class PoolHalf {
  readonly #slots: Uint8Array;
  readonly #counts = SLOTS.map(() => 0);
  readonly #first: bigint;
  readonly #stride: bigint;
  /** The first address again, in an IPv4 pool, whose sums need no BigInt. */
  readonly #first4: number | undefined;
  #cursor = -1;
  /** Roughly how many of its addresses are on offer. */
  offered = 0;

  /** Searching `downwards` keeps a borrower out of the owner's way. */
  constructor(
    pool: Pool,
    owner: Side,
    private readonly downwards: boolean,
  ) {
    const step = pool.delegatedLength === undefined ? 1n : 1n << BigInt(128 - pool.delegatedLength);
    const startsHere = ownerOf({ address: pool.first, prefixLength: pool.delegatedLength }) === owner;
    this.#first = addressToBigInt(pool.first) + (startsHere ? 0n : step);
    this.#stride = 2n * step;
    this.#first4 = familyOf(pool.first) === 4 ? Number(this.#first) : undefined;
    const span = addressToBigInt(pool.last) - this.#first;
    this.#slots = new Uint8Array(span < 0n ? 0 : Math.min(MAX_SLOTS, Number(span / this.#stride) + 1));
    this.#counts[0] = this.#slots.length;
  }

  get size(): number {
    return this.#slots.length;
  }

  count(slot: Slot): number {
    return this.#counts[SLOTS.indexOf(slot)] as number;
  }

  /** Does nothing for an address of the other half. */
  mark(address: Ordinal, slot: Slot): void {
    const index = this.#indexOf(address);
    if (index < 0) return;
    const before = this.#slots[index];
    if (before === undefined || SLOTS[before] === 'reserved') return;
    const after = SLOTS.indexOf(slot);
    this.#slots[index] = after;
    if (slot === 'bound' && this.offered > 0) this.offered--;
    (this.#counts[before] as number)--;
    (this.#counts[after] as number)++;
  }

  /** Unused addresses come first, so that former clients can have theirs again. */
  find(accept: (address: string) => boolean): string | undefined {
    for (const code of [0, 1, 2]) {
      for (let probes = Math.min(this.#counts[code] as number, MAX_PROBES); probes > 0; probes--) {
        this.#cursor = this.#next(code);
        const address = this.#addressAt(this.#cursor);
        if (accept(address)) return address;
      }
    }
    return undefined;
  }

  #indexOf(address: Ordinal): number {
    if (typeof address === 'number') {
      const offset = address - (this.#first4 as number);
      return offset % 2 === 0 ? offset / 2 : -1;
    }
    const offset = address - this.#first;
    return offset % this.#stride === 0n ? Number(offset / this.#stride) : -1;
  }

  #addressAt(index: number): string {
    if (this.#first4 !== undefined) return ipv4FromNumber(this.#first4 + 2 * index);
    return addressFromBigInt(this.#first + BigInt(index) * this.#stride, 6);
  }

  #next(code: number): number {
    const slots = this.#slots;
    if (this.downwards) {
      const index = this.#cursor > 0 ? slots.lastIndexOf(code, this.#cursor - 1) : -1;
      return index === -1 ? slots.lastIndexOf(code) : index;
    }
    const index = slots.indexOf(code, this.#cursor + 1);
    return index === -1 ? slots.indexOf(code) : index;
  }
}
