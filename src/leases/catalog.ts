import type { Client } from '../dhcp/exchange.js';
import type { Side } from './binding.js';
import { ClientIndex } from './client-index.js';
import { clientKeysOf, STANDINGS, type Standing, type Summary } from './summary.js';

const STANDING_BITS = 3;
const OWNED_BY_OTHER = 4;
const ECHO = 8;
const SLACK_ENTRIES = 1024;

const flagsOf = ({ standing, owner, echo }: Summary): number =>
  STANDINGS.indexOf(standing) | (owner * OWNED_BY_OTHER) | (echo ? ECHO : 0);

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
  #addresses: (string | undefined)[] = [];
  #deadlines: number[] = [];
  #flags: number[] = [];
  #size = 0;
  readonly #clients = new ClientIndex();

  /** `summaries` may come in any order. */
  constructor(summaries: Iterable<Summary>) {
    for (const summary of summaries) this.#append(summary);
    const changes = this.#changes;
    this.#keep(changes.map((_, index) => index).sort((a, b) => (changes[a] as number) - (changes[b] as number)));
  }

  /** If `next` keeps the change number, it keeps the client too. */
  replace(previous: Summary | undefined, next: Summary | undefined): void {
    if (previous) {
      const index = this.#firstAfter(previous.change - 1);
      this.bound -= Number(previous.standing === 'bound');
      if (next?.change === previous.change) {
        this.#deadlines[index] = next.heldUntil;
        this.#flags[index] = flagsOf(next);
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
        const address = this.#addresses[this.#firstAfter(change - 1)] as string;
        if (!addresses.includes(address)) addresses.push(address);
      }
    }
    return addresses;
  }

  /** Up to `limit` addresses changed after `cursor`, leaving out echoes later than `echoesThrough`. */
  changedAfter(cursor: number, limit: number, echoesThrough: number): { addresses: string[]; left: number } {
    const addresses: string[] = [];
    for (let index = this.#firstAfter(cursor); index < this.#changes.length; index++) {
      if (!this.#isWanted(index, echoesThrough)) continue;
      if (addresses.length === limit) {
        return { addresses, left: this.countAfter((this.#changes[index] as number) - 1, echoesThrough) };
      }
      addresses.push(this.#addresses[index] as string);
    }
    return { addresses, left: 0 };
  }

  countAfter(cursor: number, echoesThrough: number): number {
    let count = 0;
    for (let index = this.#firstAfter(cursor); index < this.#changes.length; index++) {
      count += Number(this.#isWanted(index, echoesThrough));
    }
    return count;
  }

  /** The addresses of one standing and owner (or either) whose `heldUntil` has passed. */
  overdue(standing: Standing, time: number, owner?: Side): string[] {
    const mask = STANDING_BITS | (owner === undefined ? 0 : OWNED_BY_OTHER);
    const wanted = STANDINGS.indexOf(standing) | ((owner ?? 0) * OWNED_BY_OTHER);
    const found: string[] = [];
    for (let index = 0; index < this.#deadlines.length; index++) {
      if ((this.#deadlines[index] as number) > time || ((this.#flags[index] as number) & mask) !== wanted) continue;
      const address = this.#addresses[index];
      if (address !== undefined) found.push(address);
    }
    return found;
  }

  forEach(visit: (address: string, standing: Standing) => void): void {
    this.#addresses.forEach((address, index) => {
      if (address !== undefined) visit(address, STANDINGS[(this.#flags[index] as number) & STANDING_BITS] as Standing);
    });
  }

  #isWanted(index: number, echoesThrough: number): boolean {
    const isEcho = ((this.#flags[index] as number) & ECHO) !== 0 && (this.#changes[index] as number) > echoesThrough;
    return !isEcho && this.#addresses[index] !== undefined;
  }

  #append(summary: Summary): void {
    this.#changes.push(summary.change);
    this.#addresses.push(summary.address);
    this.#deadlines.push(summary.heldUntil);
    this.#flags.push(flagsOf(summary));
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

  #firstAfter(change: number): number {
    let low = 0;
    for (let high = this.#changes.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((this.#changes[middle] as number) <= change) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}
