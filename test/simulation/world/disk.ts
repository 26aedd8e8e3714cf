import { addressToBigInt } from '../../../src/dhcp/address.js';
import { summaryOf } from '../../../src/leases/summary.js';

/** Outlives its node's crashes. A commit takes a while, and one that a crash interrupts is all there or not at all. */
export class SimulatedDisk {
  bindings = new Map();
  facts = undefined;
  isFull = false;
  /** Addresses written since the checker last looked. */
  touched = new Set();
  #underWay = undefined;
  #stalledUntil = 0;

  constructor(world) {
    this.world = world;
  }

  /** The disk as one run of the node sees it. */
  open(clock) {
    const { random, weather } = this.world;
    return {
      readFacts: () => this.facts,
      read: (address) => this.bindings.get(address),
      summaries: () => [...this.bindings.values()].map(summaryOf),
      scan: (after) =>
        [...this.bindings.keys()]
          .filter((address) => after === undefined || addressToBigInt(address) > addressToBigInt(after))
          .sort((a, b) => Number(addressToBigInt(a) - addressToBigInt(b)))
          .map((address) => this.bindings.get(address)),
      commit: (bindings, facts) =>
        new Promise((resolve, reject) => {
          const commit = { bindings: new Map(bindings), facts: { ...facts } };
          this.#underWay = commit;
          const delayMs =
            Math.max(0, this.#stalledUntil - this.world.time.now) +
            random.between(1, random.chance(weather.slowDisk) ? 600 : weather.diskMs);
          clock.setTimeout(() => (this.#apply(commit) ? resolve() : reject(new Error('is full'))), delayMs);
        }),
      close: async () => {},
    };
  }

  stall(durationMs) {
    this.#stalledUntil = this.world.time.now + durationMs;
  }

  losePower() {
    this.#stalledUntil = 0;
    if (this.#underWay && this.world.random.chance(0.3)) this.#apply(this.#underWay);
    this.#underWay = undefined;
  }

  #apply({ bindings, facts }) {
    this.#underWay = undefined;
    if (this.isFull) return false;
    for (const [address, binding] of bindings) {
      if (binding) this.bindings.set(address, binding);
      else this.bindings.delete(address);
      this.touched.add(address);
    }
    this.facts = facts;
    return true;
  }
}
