import type { Ordinal } from '../../dhcp/address.js';
import type { Client } from '../../dhcp/exchange.js';
import type { Side } from '../binding.js';
import { ClientIndex } from './client-index.js';
import { Entries } from './index-entries.js';
import { clientKeysOf, STANDINGS, type Standing, type Summary } from './summary.js';

const STANDING_BITS = 3;
const OWNED_BY_OTHER = 4;
const KIND_BITS = STANDING_BITS | OWNED_BY_OTHER;
const FROM_PARTNER = 8;
/** A later change has replaced the entry. */
const REPLACED = 16;
const SLACK_ENTRIES = 1024;

const flagsOf = ({ standing, owner, fromPartner }: Summary): number =>
  STANDINGS.indexOf(standing) | (owner * OWNED_BY_OTHER) | (fromPartner ? FROM_PARTNER : 0);

/**
 * One small entry per binding, in the order of their change numbers. It answers "what changed since", "what has run
 * out" and "what has this client had" without reading the disk.
 */
export class LeaseIndex {
  /** The last change that did not merely come from the partner. */
  lastOwnChange = 0;
  /** How many bindings have not ended. */
  bound = 0;
  #entries: Entries;
  /** A lower bound of the deadlines, for each standing and owner. Until it has passed, `overdue` need not search. */
  readonly #earliest = new Float64Array(KIND_BITS + 1).fill(Number.POSITIVE_INFINITY);
  #size = 0;
  readonly #clients: ClientIndex;

  /** `summaries` may come in any order. */
  constructor(summaries: Iterable<Summary>, expectedCount = 0) {
    this.#entries = new Entries(expectedCount);
    this.#clients = new ClientIndex(expectedCount);
    for (const summary of summaries) this.#append(summary);
    this.#entries = this.#entries.sorted();
  }

  /** A `next` with the change number of `previous` must name the same client, as the client index is left alone. */
  replace(previous: Summary | undefined, next: Summary | undefined): void {
    if (previous) {
      const index = this.#entries.firstAfter(previous.change - 1);
      this.bound -= Number(previous.standing === 'bound');
      if (next?.change === previous.change) {
        this.#fill(index, next);
        return;
      }
      for (const key of previous.clientKeys) if (key !== 0) this.#clients.remove(key, previous.change);
      this.#entries.flags[index] = REPLACED;
      this.#size--;
    }
    if (next) this.#append(next);
    if (this.#entries.length > 2 * this.#size + SLACK_ENTRIES) {
      const kept: number[] = [];
      this.#visit((index) => kept.push(index));
      this.#entries = this.#entries.picked(kept);
    }
  }

  /** Addresses that may be the client's. Identifiers are known by their hashes, so the caller must check. */
  candidatesFor(client: Client): string[] {
    const addresses: string[] = [];
    for (const key of clientKeysOf(client)) {
      for (const change of key === 0 ? [] : this.#clients.find(key)) {
        const address = this.#entries.addressAt(this.#entries.firstAfter(change - 1));
        if (!addresses.includes(address)) addresses.push(address);
      }
    }
    return addresses;
  }

  /** Up to `limit` addresses changed after `cursor`, without those that came from the partner after `resendThrough`. */
  changedAfter(cursor: number, limit: number, resendThrough: number): { addresses: string[]; left: number } {
    const entries = this.#entries;
    const addresses: string[] = [];
    for (let index = entries.firstAfter(cursor); index < entries.length; index++) {
      if (!this.#isWanted(index, resendThrough)) continue;
      if (addresses.length === limit) {
        return { addresses, left: this.countAfter((entries.changes[index] as number) - 1, resendThrough) };
      }
      addresses.push(entries.addressAt(index));
    }
    return { addresses, left: 0 };
  }

  countAfter(cursor: number, resendThrough: number): number {
    let count = 0;
    for (let index = this.#entries.firstAfter(cursor); index < this.#entries.length; index++) {
      count += Number(this.#isWanted(index, resendThrough));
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
    const { deadlines, flags, length } = this.#entries;
    for (let index = 0; index < length; index++) {
      const deadline = deadlines[index] as number;
      const bits = flags[index] as number;
      if (bits === REPLACED) continue;
      this.#noteDeadline(bits, deadline);
      if (deadline <= time && (bits & mask) === wanted) found.push(this.#entries.addressAt(index));
    }
    return found;
  }

  forEach(visit: (address: string, standing: Standing) => void): void {
    this.#visit((index, standing) => visit(this.#entries.addressAt(index), standing));
  }

  /** The same with the `ordinalOf` each address, which is faster. */
  forEachOrdinal(visit: (ordinal: Ordinal, standing: Standing) => void): void {
    this.#visit((index, standing) => visit(this.#entries.ordinalAt(index), standing));
  }

  /** `visit` must not write to the store. */
  #visit(visit: (index: number, standing: Standing) => void): void {
    const { flags, length } = this.#entries;
    for (let index = 0; index < length; index++) {
      if (flags[index] !== REPLACED) visit(index, STANDINGS[(flags[index] as number) & STANDING_BITS] as Standing);
    }
  }

  #isWanted(index: number, resendThrough: number): boolean {
    const bits = this.#entries.flags[index] as number;
    const isFromPartner = (bits & FROM_PARTNER) !== 0 && (this.#entries.changes[index] as number) > resendThrough;
    return !isFromPartner && bits !== REPLACED;
  }

  #append(summary: Summary): void {
    this.#fill(this.#entries.push(summary.change, summary.address), summary);
    for (const key of summary.clientKeys) if (key !== 0) this.#clients.add(key, summary.change);
    this.#size++;
    if (!summary.fromPartner) this.lastOwnChange = Math.max(this.lastOwnChange, summary.change);
  }

  #fill(index: number, summary: Summary): void {
    const bits = flagsOf(summary);
    this.#entries.flags[index] = bits;
    this.#entries.deadlines[index] = summary.heldUntil;
    this.#noteDeadline(bits, summary.heldUntil);
    this.bound += Number(summary.standing === 'bound');
  }

  #noteDeadline(bits: number, deadline: number): void {
    if (deadline < (this.#earliest[bits & KIND_BITS] as number)) this.#earliest[bits & KIND_BITS] = deadline;
  }
}
