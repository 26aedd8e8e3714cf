import { type Binding, isEnded, ownerOf, type Side } from './binding.js';

export type Standing = 'bound' | 'ended' | 'settled';

/** `settled`: both servers have stored that the binding is over. */
export function standingOf(binding: Binding): Standing {
  if (!isEnded(binding)) return 'bound';
  return binding.partnerEnded ? 'settled' : 'ended';
}

const STANDINGS: readonly Standing[] = ['bound', 'ended', 'settled'];
const STANDING_BITS = 3;
const OWNED_BY_OTHER = 4;
const ECHO = 8;
const SLACK_ENTRIES = 1024;

const flagsOf = (binding: Binding): number =>
  STANDINGS.indexOf(standingOf(binding)) | (ownerOf(binding.lease) * OWNED_BY_OTHER) | (binding.echo ? ECHO : 0);

/**
 * One small entry per binding, in the order of their change numbers. It answers "what changed since" and "what has
 * run out" without reading the disk. Columns rather than objects keep a million entries small.
 */
export class Catalog {
  #changes: number[] = [];
  /** Undefined where a later change has replaced the entry. */
  #addresses: (string | undefined)[] = [];
  #deadlines: number[] = [];
  #flags: number[] = [];
  #size = 0;
  #bound = 0;

  /** `bindings` may come in any order. */
  constructor(bindings: Iterable<Binding>) {
    for (const binding of bindings) this.#append(binding);
    const changes = this.#changes;
    this.#keep([...changes.keys()].sort((a, b) => (changes[a] as number) - (changes[b] as number)));
  }

  /** How many bindings have not ended. */
  get bound(): number {
    return this.#bound;
  }

  replace(previous: Binding | undefined, next: Binding | undefined): void {
    if (previous) {
      const index = this.#firstAfter(previous.change - 1);
      this.#bound -= Number(!isEnded(previous));
      if (next?.change === previous.change) {
        this.#deadlines[index] = next.heldUntil;
        this.#flags[index] = flagsOf(next);
        this.#bound += Number(!isEnded(next));
        return;
      }
      this.#addresses[index] = undefined;
      this.#size--;
    }
    if (next) this.#append(next);
    if (this.#changes.length > 2 * this.#size + SLACK_ENTRIES) {
      this.#keep([...this.#changes.keys()].filter((index) => this.#addresses[index] !== undefined));
    }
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

  #append(binding: Binding): void {
    this.#changes.push(binding.change);
    this.#addresses.push(binding.lease.address);
    this.#deadlines.push(binding.heldUntil);
    this.#flags.push(flagsOf(binding));
    this.#size++;
    this.#bound += Number(!isEnded(binding));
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
