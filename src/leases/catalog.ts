import { familyOf, ipv4FromNumber, ipv4ToNumber, type Ordinal, ordinalOf } from '../dhcp/address.js';
import type { Client } from '../dhcp/exchange.js';
import type { Side } from './binding.js';
import { ClientIndex } from './client-index.js';
import { clientKeysOf, STANDINGS, type Standing, type Summary } from './summary.js';

const STANDING_BITS = 3;
const OWNED_BY_OTHER = 4;
const KIND_BITS = STANDING_BITS | OWNED_BY_OTHER;
const ECHO = 8;
const SLACK_ENTRIES = 1024;

const flagsOf = ({ standing, owner, echo }: Summary): number =>
  STANDINGS.indexOf(standing) | (owner * OWNED_BY_OTHER) | (echo ? ECHO : 0);

/** An IPv4 address as a signed 32-bit number, which a 64-bit V8 keeps inside the array and need not collect. */
type PackedAddress = number | string;
const pack = (address: string): PackedAddress => (familyOf(address) === 4 ? ipv4ToNumber(address) | 0 : address);
const unpack = (packed: PackedAddress): string => (typeof packed === 'number' ? ipv4FromNumber(packed >>> 0) : packed);

function firstAfter(changes: ArrayLike<number>, change: number): number {
  let low = 0;
  for (let high = changes.length; low < high; ) {
    const middle = (low + high) >>> 1;
    if ((changes[middle] as number) <= change) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The indexes of distinct numbers, smallest first. A typed array sorts many times faster than a comparison can. */
function sortedIndexes(changes: number[]): number[] {
  const sorted = new Float64Array(changes).sort();
  const indexes = new Array<number>(changes.length).fill(0);
  changes.forEach((change, index) => {
    indexes[firstAfter(sorted, change) - 1] = index;
  });
  return indexes;
}

/**
 * One small entry per binding, in the order of their change numbers. It answers "what changed since", "what has run
 * out" and "what has this client had" without reading the disk. Columns rather than objects keep a million small.
 */
export class Catalog {
  /** The last change that did not merely come from the partner. */
  lastOwnChange = 0;
  /** How many bindings have not ended. */
  bound = 0;
  #changes: number[] = [];
  /** Undefined where a later change has replaced the entry. */
  #addresses: (PackedAddress | undefined)[] = [];
  #deadlines: number[] = [];
  #flags: number[] = [];
  /** For each standing and owner: no deadline is earlier. It spares a large store most searches for what is overdue. */
  readonly #earliest = new Float64Array(KIND_BITS + 1).fill(Number.POSITIVE_INFINITY);
  #size = 0;
  readonly #clients = new ClientIndex();

  /** `summaries` may come in any order. */
  constructor(summaries: Iterable<Summary>) {
    for (const summary of summaries) this.#append(summary);
    this.#keep(sortedIndexes(this.#changes));
  }

  /** If `next` keeps the change number, it keeps the client too. */
  replace(previous: Summary | undefined, next: Summary | undefined): void {
    if (previous) {
      const index = firstAfter(this.#changes, previous.change - 1);
      this.bound -= Number(previous.standing === 'bound');
      if (next?.change === previous.change) {
        this.#deadlines[index] = next.heldUntil;
        this.#flags[index] = flagsOf(next);
        this.#noteDeadline(index);
        this.bound += Number(next.standing === 'bound');
        return;
      }
      for (const key of previous.clientKeys) if (key !== 0) this.#clients.remove(key, previous.change);
      this.#addresses[index] = undefined;
      this.#size--;
    }
    if (next) this.#append(next);
    if (this.#changes.length > 2 * this.#size + SLACK_ENTRIES) {
      this.#keep(this.#changes.map((_, index) => index).filter((index) => this.#addresses[index] !== undefined));
    }
  }

  /** Addresses that may be the client's. Identifiers are known by their hashes, so the caller must check. */
  candidatesFor(client: Client): string[] {
    const addresses: string[] = [];
    for (const key of clientKeysOf(client)) {
      for (const change of key === 0 ? [] : this.#clients.find(key)) {
        const address = this.#addressAt(firstAfter(this.#changes, change - 1));
        if (!addresses.includes(address)) addresses.push(address);
      }
    }
    return addresses;
  }

  /** Up to `limit` addresses changed after `cursor`, leaving out echoes later than `echoesThrough`. */
  changedAfter(cursor: number, limit: number, echoesThrough: number): { addresses: string[]; left: number } {
    const addresses: string[] = [];
    for (let index = firstAfter(this.#changes, cursor); index < this.#changes.length; index++) {
      if (!this.#isWanted(index, echoesThrough)) continue;
      if (addresses.length === limit) {
        return { addresses, left: this.countAfter((this.#changes[index] as number) - 1, echoesThrough) };
      }
      addresses.push(this.#addressAt(index));
    }
    return { addresses, left: 0 };
  }

  countAfter(cursor: number, echoesThrough: number): number {
    let count = 0;
    for (let index = firstAfter(this.#changes, cursor); index < this.#changes.length; index++) {
      count += Number(this.#isWanted(index, echoesThrough));
    }
    return count;
  }

  /** The addresses of one standing and owner (or either) whose `heldUntil` has passed. */
  overdue(standing: Standing, time: number, owner?: Side): string[] {
    const mask = STANDING_BITS | (owner === undefined ? 0 : OWNED_BY_OTHER);
    const wanted = STANDINGS.indexOf(standing) | ((owner ?? 0) * OWNED_BY_OTHER);
    const found: string[] = [];
    if (!this.#earliest.some((deadline, kind) => deadline <= time && (kind & mask) === wanted)) return found;
    this.#earliest.fill(Number.POSITIVE_INFINITY);
    for (let index = 0; index < this.#deadlines.length; index++) {
      if (this.#addresses[index] === undefined) continue;
      this.#noteDeadline(index);
      const isDue = (this.#deadlines[index] as number) <= time && ((this.#flags[index] as number) & mask) === wanted;
      if (isDue) found.push(this.#addressAt(index));
    }
    return found;
  }

  forEach(visit: (address: string, standing: Standing) => void): void {
    this.#visit((packed, standing) => visit(unpack(packed), standing));
  }

  /** The same with the `ordinalOf` each address, which is faster. */
  forEachOrdinal(visit: (ordinal: Ordinal, standing: Standing) => void): void {
    this.#visit((packed, standing) => visit(typeof packed === 'number' ? packed >>> 0 : ordinalOf(packed), standing));
  }

  #visit(visit: (packed: PackedAddress, standing: Standing) => void): void {
    this.#addresses.forEach((packed, index) => {
      if (packed !== undefined) visit(packed, STANDINGS[(this.#flags[index] as number) & STANDING_BITS] as Standing);
    });
  }

  #addressAt(index: number): string {
    return unpack(this.#addresses[index] as PackedAddress);
  }

  #noteDeadline(index: number): void {
    const kind = (this.#flags[index] as number) & KIND_BITS;
    this.#earliest[kind] = Math.min(this.#earliest[kind] as number, this.#deadlines[index] as number);
  }

  #isWanted(index: number, echoesThrough: number): boolean {
    const isEcho = ((this.#flags[index] as number) & ECHO) !== 0 && (this.#changes[index] as number) > echoesThrough;
    return !isEcho && this.#addresses[index] !== undefined;
  }

  #append(summary: Summary): void {
    this.#changes.push(summary.change);
    this.#addresses.push(pack(summary.address));
    this.#deadlines.push(summary.heldUntil);
    this.#flags.push(flagsOf(summary));
    this.#noteDeadline(this.#flags.length - 1);
    for (const key of summary.clientKeys) if (key !== 0) this.#clients.add(key, summary.change);
    this.#size++;
    this.bound += Number(summary.standing === 'bound');
    if (!summary.echo) this.lastOwnChange = Math.max(this.lastOwnChange, summary.change);
  }

  #keep(indexes: number[]): void {
    const pick = <Value>(column: Value[]): Value[] => indexes.map((index) => column[index] as Value);
    this.#changes = pick(this.#changes);
    this.#addresses = pick(this.#addresses);
    this.#deadlines = pick(this.#deadlines);
    this.#flags = pick(this.#flags);
  }
}
