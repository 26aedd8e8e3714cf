import { addressToBigInt } from '../dhcp/address.js';
import type { Relationship } from '../ha/relationship.js';
import { type Binding, isEnded } from '../leases/binding.js';
import type { Lease } from '../leases/lease.js';
import type { StoreChange } from '../leases/store/store.js';
import { BINDINGS_PER_TURN, walkStore } from '../leases/store/walk.js';
import type { SubnetTable } from '../leases/subnets.js';

/** As in Kea, `addresses` includes the declined ones. */
export interface SubnetCount {
  addresses: number;
  prefixes: number;
  declined: number;
}

export const noLeases = (): SubnetCount => ({ addresses: 0, prefixes: 0, declined: 0 });

/** By the prefix of the subnet, as the partner's id for it may differ. */
type Counts = Map<string, SubnetCount>;

function add(counts: Counts, subnets: SubnetTable, lease: Lease, amount: number): void {
  const prefix = subnets.containing(lease.address)?.prefix ?? '';
  const count = counts.get(prefix) ?? noLeases();
  counts.set(prefix, count);
  count[lease.prefixLength === undefined ? 'addresses' : 'prefixes'] += amount;
  if (lease.state === 'declined') count.declined += amount;
}

/** Counts leases by subnet. It reads the store on first use and when the subnets change, and follows its changes in between. */
export class Census {
  /** Leases that this server has given to new clients since it started. */
  readonly granted: Counts = new Map();
  #current: { subnets: SubnetTable; counts: Promise<Counts> } | undefined;
  #follow = (_: StoreChange): void => {};

  constructor(private readonly relationship: Relationship) {
    const grant = (lease: Lease): void => add(this.granted, relationship.allocator.subnets, lease, 1);
    relationship.rules.store.changed.listen((change) => {
      const { previous, next, cause } = change;
      const isNew = !previous || isEnded(previous) || previous.generation !== next?.generation;
      if (cause === 'client' && isNew && next && !isEnded(next)) grant(next.lease);
      this.#follow(change);
    });
    relationship.committer.grantedElsewhere.listen((lease, cause) => cause === 'client' && grant(lease));
  }

  counts(): Promise<Counts> {
    const { subnets } = this.relationship.allocator;
    if (this.#current?.subnets !== subnets) this.#current = { subnets, counts: this.#count(subnets) };
    return this.#current.counts;
  }

  async #count(subnets: SubnetTable): Promise<Counts> {
    const { store } = this.relationship.rules;
    const counts: Counts = new Map();
    const count = (binding: Binding | undefined, amount: number): void => {
      if (binding && !isEnded(binding)) add(counts, subnets, binding.lease, amount);
    };
    // An address that changes before the walk reaches it is counted here, and the walk skips it.
    const changedAhead = new Set<string>();
    let reached: bigint | 'end' = -1n;
    this.#follow = ({ address, previous, next }) => {
      if (reached === 'end' || addressToBigInt(address) <= reached || changedAhead.has(address)) count(previous, -1);
      else changedAhead.add(address);
      count(next, 1);
    };
    await store.flush().catch(() => {});
    await walkStore(store, (slice) => {
      for (const binding of slice) if (!changedAhead.has(binding.lease.address)) count(binding, 1);
      const last = slice[BINDINGS_PER_TURN - 1];
      reached = last ? addressToBigInt(last.lease.address) : 'end';
    });
    changedAhead.clear();
    return counts;
  }
}
