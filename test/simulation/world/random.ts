/** Every choice of a run comes from here (mulberry32), so its seed replays it. */
export class Random {
  #state;

  constructor(seed) {
    this.#state = Math.imul(seed + 1, 0x9e3779b1);
  }

  next() {
    this.#state = (this.#state + 0x6d2b79f5) | 0;
    let value = Math.imul(this.#state ^ (this.#state >>> 15), this.#state | 1);
    value = (value + Math.imul(value ^ (value >>> 7), value | 61)) ^ value;
    return ((value ^ (value >>> 14)) >>> 0) / 2 ** 32;
  }

  chance = (probability) => this.next() < probability;
  between = (least, most) => least + Math.floor(this.next() * (most - least + 1));
  oneOf = (items) => items[this.between(0, items.length - 1)];
}
