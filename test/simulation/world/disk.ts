import { addressToBigInt } from '../../../src/dhcp/address.js';
import { summaryOf } from '../../../src/leases/store/summary.js';

/** Outlives its node's crashes. A commit takes a while, and one that a crash interrupts is all there or not at all. */
export class SimulatedDisk {
  bindings = new Map();
  metadata = undefined;
  isFull = false;
  /** Its file shows that it is a copy, until the next commit. */
  isCopy = false;
  /** What has happened to this store, since the pair was last well, that may lead beyond the first promise. */
  doubts = {};
  /** When the last commit began, by the true time and by the host's wall clock. */
  stamp = undefined;
  #underWay = undefined;
  #stalledUntil = 0;

  constructor(host) {
    Object.assign(this, { host, world: host.world, since: host.world.time.now });
  }

  get isBusy() {
    return this.#underWay !== undefined;
  }

  /** When the store's own clock will show `steadyMs`, if the node runs on from its last commit. */
  trueTimeOf(steadyMs) {
    return this.stamp.at + steadyMs - this.metadata.steadyMs;
  }

  copyFor(host) {
    const { bindings, metadata, stamp, doubts } = this;
    return Object.assign(new SimulatedDisk(host), {
      bindings: new Map(bindings),
      metadata,
      stamp,
      doubts: { ...doubts },
    });
  }

  /** The disk as one run of the node sees it. */
  open(clock) {
    const { random, weather } = this.world;
    let isFirst = true;
    return {
      isCopy: this.isCopy,
      readMetadata: () => this.metadata,
      read: (address) => this.bindings.get(address),
      summaries: () => [...this.bindings.values()].map(summaryOf),
      scan: (after) =>
        [...this.bindings.keys()]
          .filter((address) => after === undefined || addressToBigInt(address) > addressToBigInt(after))
          .sort((a, b) => Number(addressToBigInt(a) - addressToBigInt(b)))
          .map((address) => this.bindings.get(address)),
      commit: (bindings, metadata) =>
        new Promise((resolve, reject) => {
          const stamp = { at: this.world.time.now, wallMs: clock.wallMs() };
          const { hasHeardPartner } = this.host;
          const commit = { bindings: new Map(bindings), metadata: { ...metadata }, stamp, isFirst, hasHeardPartner };
          isFirst = false;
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

  #apply({ bindings, metadata, stamp, isFirst, hasHeardPartner }) {
    this.#underWay = undefined;
    if (this.isFull) return false;
    for (const [address, binding] of bindings) {
      if (binding) this.bindings.set(address, binding);
      else this.bindings.delete(address);
    }
    Object.assign(this, { metadata, stamp, isCopy: false });
    if (hasHeardPartner) this.doubts.isUnaware = false;
    // A start sets the store's clock anew, which moves every hold.
    this.world.checker.stored(this, (isFirst ? this.bindings : bindings).keys());
    return true;
  }
}
