import { familyOf, ipv4FromNumber, ipv4ToNumber, type Ordinal, ordinalOf } from '../../dhcp/address.js';

const LEAST_CAPACITY = 64;
const GROWTH = 1.5;
const RADIX = 2048;

/** The lease index's entries, as columns of typed arrays: a million take 21 MB, which the garbage collector never scans. */
export class Entries {
  length = 0;
  changes: Float64Array;
  deadlines: Float64Array;
  flags: Uint8Array;
  #addresses4: Uint32Array;
  /** Empty in a store of IPv4 addresses. */
  readonly #addresses6: (string | undefined)[] = [];

  constructor(capacity: number) {
    const size = Math.max(LEAST_CAPACITY, capacity);
    this.changes = new Float64Array(size);
    this.deadlines = new Float64Array(size);
    this.flags = new Uint8Array(size);
    this.#addresses4 = new Uint32Array(size);
  }

  /** Gives the index, at which the caller fills in the rest. */
  push(change: number, address: string): number {
    if (this.length === this.changes.length) this.#grow();
    const index = this.length++;
    this.changes[index] = change;
    if (familyOf(address) === 4) this.#addresses4[index] = ipv4ToNumber(address);
    else this.#addresses6[index] = address;
    return index;
  }

  addressAt(index: number): string {
    return this.#addresses6[index] ?? ipv4FromNumber(this.#addresses4[index] as number);
  }

  ordinalAt(index: number): Ordinal {
    const address6 = this.#addresses6[index];
    return address6 === undefined ? (this.#addresses4[index] as number) : ordinalOf(address6);
  }

  /** The entries must be sorted. */
  firstAfter(change: number): number {
    let low = 0;
    for (let high = this.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((this.changes[middle] as number) <= change) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** In the order of their change numbers. */
  sorted(): Entries {
    return this.picked(ascendingOrder(this.changes.subarray(0, this.length)));
  }

  picked(indexes: ArrayLike<number>): Entries {
    const picked = new Entries(Math.ceil(indexes.length * GROWTH));
    for (; picked.length < indexes.length; picked.length++) {
      const from = indexes[picked.length] as number;
      picked.changes[picked.length] = this.changes[from] as number;
      picked.deadlines[picked.length] = this.deadlines[from] as number;
      picked.flags[picked.length] = this.flags[from] as number;
      picked.#addresses4[picked.length] = this.#addresses4[from] as number;
      if (this.#addresses6.length > 0) picked.#addresses6[picked.length] = this.#addresses6[from];
    }
    return picked;
  }

  #grow(): void {
    const larger = new Entries(Math.ceil(this.length * GROWTH));
    larger.changes.set(this.changes);
    larger.deadlines.set(this.deadlines);
    larger.flags.set(this.flags);
    larger.#addresses4.set(this.#addresses4);
    this.changes = larger.changes;
    this.deadlines = larger.deadlines;
    this.flags = larger.flags;
    this.#addresses4 = larger.#addresses4;
  }
}

/** The indexes of whole numbers, lowest first. A radix sort saves 0.1 to 0.25 s of a start with a million leases. */
function ascendingOrder(values: Float64Array): Uint32Array {
  const { length } = values;
  let order = new Uint32Array(length);
  let highest = 0;
  for (let index = 0; index < length; index++) {
    order[index] = index;
    highest = Math.max(highest, values[index] as number);
  }
  for (let unit = 1; unit <= highest; unit *= RADIX) order = byDigit(values, order, unit);
  return order;
}

function byDigit(values: Float64Array, order: Uint32Array, unit: number): Uint32Array<ArrayBuffer> {
  const digitAt = (index: number): number => ((values[index] as number) / unit) & (RADIX - 1);
  const starts = new Uint32Array(RADIX + 1);
  for (let index = 0; index < values.length; index++) (starts[digitAt(index) + 1] as number)++;
  for (let digit = 1; digit < RADIX; digit++) (starts[digit] as number) += starts[digit - 1] as number;
  const sorted = new Uint32Array(order.length);
  for (let at = 0; at < order.length; at++) {
    const index = order[at] as number;
    sorted[(starts[digitAt(index)] as number)++] = index;
  }
  return sorted;
}
