const DELETIONS_PER_COPY = 256;

/**
 * A map whose entries come and go by the thousand a second. Each table that V8 retires from such a `Map` points to the
 * next, so once one has grown old, it keeps the values of all the others alive until a full collection. A fresh copy
 * now and then cuts that chain.
 */
export class BusyMap<Key, Value> {
  #map = new Map<Key, Value>();
  #deletions = 0;

  get size(): number {
    return this.#map.size;
  }

  get(key: Key): Value | undefined {
    return this.#map.get(key);
  }

  set(key: Key, value: Value): void {
    this.#map.set(key, value);
  }

  delete(key: Key): void {
    this.#map.delete(key);
    if (++this.#deletions < DELETIONS_PER_COPY + 2 * this.#map.size) return;
    this.#deletions = 0;
    const copy = new Map<Key, Value>();
    this.#map.forEach((value, each) => void copy.set(each, value));
    this.#map = copy;
  }

  /** The entry that has been here longest. */
  get oldest(): [Key, Value] | undefined {
    return this.#map.entries().next().value;
  }
}
