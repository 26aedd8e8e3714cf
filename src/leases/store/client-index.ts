/** The most recent bindings remembered under one identifier. */
export const MAX_BINDINGS_PER_KEY = 64;
const LEAST_BITS = 6;
const FULLEST = 0.6;

/**
 * From the hash of a client's identifier to the change numbers of its bindings. An open-addressed table in typed
 * arrays, because a Map of a million entries takes seconds to fill and burdens the garbage collector.
 */
export class ClientIndex {
  #bits: number;
  /** 0 marks a free slot. */
  #keys: Int32Array;
  #changes: Float64Array;
  #size = 0;

  constructor(expectedCount = 0) {
    this.#bits = Math.max(Math.ceil(Math.log2(expectedCount / FULLEST)), LEAST_BITS);
    this.#keys = new Int32Array(1 << this.#bits);
    this.#changes = new Float64Array(this.#keys.length);
  }

  find(key: number): number[] {
    const found: number[] = [];
    for (let slot = this.#home(key); this.#keys[slot] !== 0; slot = this.#after(slot)) {
      if (this.#keys[slot] === key) found.push(this.#changes[slot] as number);
    }
    return found;
  }

  add(key: number, change: number): void {
    let slot = this.#home(key);
    let sameKey = 0;
    for (; this.#keys[slot] !== 0; slot = this.#after(slot)) sameKey += Number(this.#keys[slot] === key);
    this.#keys[slot] = key;
    this.#changes[slot] = change;
    if (++this.#size > this.#keys.length * FULLEST) this.#grow();
    if (sameKey >= MAX_BINDINGS_PER_KEY) this.remove(key, Math.min(...this.find(key)));
  }

  remove(key: number, change: number): void {
    const mask = this.#keys.length - 1;
    let gap = this.#home(key);
    for (; this.#keys[gap] !== key || this.#changes[gap] !== change; gap = this.#after(gap)) {
      if (this.#keys[gap] === 0) return;
    }
    // Later entries move up, so that no search ends early at the gap.
    for (let slot = this.#after(gap); this.#keys[slot] !== 0; slot = this.#after(slot)) {
      const moved = this.#keys[slot] as number;
      if (((slot - this.#home(moved)) & mask) < ((slot - gap) & mask)) continue;
      this.#keys[gap] = moved;
      this.#changes[gap] = this.#changes[slot] as number;
      gap = slot;
    }
    this.#keys[gap] = 0;
    this.#size--;
  }

  #home(key: number): number {
    return Math.imul(key, 0x9e3779b1) >>> (32 - this.#bits);
  }

  #after(slot: number): number {
    return (slot + 1) & (this.#keys.length - 1);
  }

  #grow(): void {
    const [keys, changes] = [this.#keys, this.#changes];
    this.#keys = new Int32Array(1 << ++this.#bits);
    this.#changes = new Float64Array(this.#keys.length);
    this.#size = 0;
    for (let slot = 0; slot < keys.length; slot++) {
      if (keys[slot] !== 0) this.add(keys[slot] as number, changes[slot] as number);
    }
  }
}
