// A store on a disk in memory, and the bindings that the tests of its rules begin with.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { BindingRules } from '../../../src/leases/rules/binding-rules.js';
import { LeaseStore } from '../../../src/leases/store/store.js';
import { summaryOf } from '../../../src/leases/store/summary.js';
import { leaseAt, manualClock } from './support.js';

/** What the wall clock and the store's clock show when a test begins. */
export const NOW = Date.UTC(2030, 0, 1);
export const OWN = '10.0.0.2';
export const PARTNERS = '10.0.0.3';
export const CLIENT = { hwAddress: '02:00:00:00:00:01' };
export const OTHER = { hwAddress: '02:00:00:00:00:02' };
export const NEXT_CHANGE = 11;

/** A manual clock whose timers fire as it passes them. */
export function clockWithTimers() {
  const clock = manualClock(NOW);
  const timers = new Set();
  return Object.assign(clock, {
    timers,
    setTimeout(callback, delayMs) {
      const timer = { callback, at: clock.monotonic + delayMs };
      timers.add(timer);
      return timer;
    },
    clearTimeout: (timer) => timers.delete(timer),
    async run(durationMs) {
      const end = clock.monotonic + durationMs;
      for (;;) {
        await nextTurn();
        const [timer] = [...timers].filter(({ at }) => at <= end).sort((a, b) => a.at - b.at);
        if (!timer) return clock.pass(end - clock.monotonic);
        timers.delete(timer);
        clock.pass(Math.max(0, timer.at - clock.monotonic));
        timer.callback();
      }
    },
  });
}

export class MemoryDisk {
  /** The addresses of each commit that has begun. */
  commits = [];
  error = undefined;
  isClosed = false;
  #stall = undefined;

  constructor(metadata, bindings = []) {
    this.metadata = metadata;
    this.bindings = new Map(bindings.map((binding) => [binding.lease.address, binding]));
  }

  readMetadata = () => this.metadata;
  read = (address) => this.bindings.get(address);
  summaries = () => [...this.bindings.values()].map(summaryOf);

  /** The commits that begin from now on wait until the returned function is called. */
  stall() {
    let resume;
    this.#stall = new Promise((resolve) => {
      resume = resolve;
    });
    return resume;
  }

  async commit(bindings, metadata) {
    this.commits.push([...bindings.keys()]);
    await this.#stall;
    if (this.error) throw new Error(this.error);
    for (const [address, binding] of bindings) {
      if (binding) this.bindings.set(address, binding);
      else this.bindings.delete(address);
    }
    this.metadata = structuredClone(metadata);
  }

  async close() {
    this.isClosed = true;
  }
}

/** Of a primary that has served beside its partner. */
export const SETTLED_FACTS = {
  storeId: 'mine',
  side: 0,
  lastChange: NEXT_CHANGE - 1,
  lastStamp: 400,
  steadyMs: NOW,
  privateFrom: null,
  established: true,
  needsSync: null,
  partnerKind: 'tandem',
  partnerStoreId: 'theirs',
};

export function identityOf(side) {
  let count = 0;
  return { side, newId: () => `id-${++count}` };
}

/** `changes` gathers what the store announces. */
export function openStore({ bindings, metadata, policy, clock = clockWithTimers(), ...rest } = {}) {
  const { disk = new MemoryDisk({ ...SETTLED_FACTS, ...metadata }, bindings), side = disk.metadata?.side ?? 0 } = rest;
  const store = new LeaseStore(disk, clock, identityOf(side));
  const rules = new BindingRules(store, clock);
  rules.policy = { ...rules.policy, ...policy };
  const changes = [];
  store.changed.listen((change) => changes.push(change));
  return { store, rules, clock, disk, changes, causes: () => changes.map(({ cause }) => cause) };
}

/** `CLIENT` holds it for another 100 s. `lease` gives only the fields that differ. */
export const bindingAt = (address, { lease, ...fields } = {}) => ({
  lease: leaseAt(address, lease),
  generation: 40,
  grants: [1, 1],
  released: [-1, -1],
  stamp: 80,
  heldUntil: NOW + 100_000,
  change: 5,
  born: 0,
  closed: false,
  partnerEnded: false,
  fromPartner: false,
  unconfirmed: false,
  ...fields,
});

export const HELD = {};
/** Its time is up, but no sweep has closed it. */
export const OVERDUE = { heldUntil: NOW };
export const CLOSED = { heldUntil: NOW, closed: true };
export const RELEASED = { heldUntil: NOW, released: [1, 1] };
export const SETTLED = { ...CLOSED, partnerEnded: true };
export const PROPOSED = { generation: 41, stamp: 41, grants: [0, 0] };
export const UNCONFIRMED = { unconfirmed: true };

/** A store with at most one binding. */
export const storeWith = (address, fields, options = {}) =>
  openStore({ ...options, bindings: fields ? [bindingAt(address, fields)] : [] });

export const WHOLE_POOL = { authority: 'whole-pool', unconfirmedLifetime: 120 };
