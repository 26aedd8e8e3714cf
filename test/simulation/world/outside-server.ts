import { sameClient } from '../../../src/leases/lease.js';
import { sleep } from '../../../src/runtime/clock.js';

/**
 * A server with a lease table of its own and no notion of a partner, which the gate must keep in line. It gives the
 * lowest free address by its own wall clock, and can die and come back empty. It says nothing about Kea or dnsmasq.
 */
export class OutsideServer {
  type = 'kea';
  health = { healthy: true, reason: 'The outside server answers.' };

  /** `table` outlives the sidecar. */
  constructor(engine, table, clock, world) {
    Object.assign(this, { engine, table, clock, world });
    const slowly = async (act) => {
      await sleep(clock, world.random.between(1, 20));
      if (!this.health.healthy) throw new Error('connection refused');
      return act();
    };
    this.copy = {
      concurrency: 2,
      async *list() {
        yield await slowly(() => [...table.values()]);
      },
      write: (lease) => slowly(() => table.set(lease.address, lease)),
      remove: (address) => slowly(() => table.delete(address)),
    };
  }

  get subnets() {
    return this.engine.subnets;
  }

  reconfigure(settings) {
    this.engine.reconfigure(settings);
    this.events?.changed();
  }

  async start(events) {
    this.events = events;
    events.restarted();
  }

  async stop() {}

  die() {
    this.health = { healthy: false, reason: 'The outside server is dead.' };
    this.events.changed();
  }

  restartEmpty() {
    this.table.clear();
    this.health = { healthy: true, reason: 'The outside server answers.' };
    this.events.restarted();
  }

  async ask(query, hints) {
    await sleep(this.clock, this.world.random.between(1, 10));
    if (!this.health.healthy) return undefined;
    const reply = await this.engine.ask(query, { ...hints, addresses: this.#addresses });
    const cltt = Math.floor(this.clock.wallMs() / 1000);
    for (const grant of reply?.kind === 'ack' ? reply.grants : []) {
      const subnetId = this.subnets.containing(grant.address).id;
      this.table.set(grant.address, { ...query.client, ...grant, subnetId, cltt, state: 'assigned' });
    }
    return reply;
  }

  #addresses = {
    leasesOf: (client) => [...this.table.values()].filter((lease) => sameClient(lease, client)),
    holderOf: (address) => {
      const lease = this.table.get(address);
      return lease && (lease.cltt + lease.validLifetime) * 1000 > this.clock.wallMs() ? lease : undefined;
    },
    mayOffer: (address, client) => sameClient(this.#addresses.holderOf(address) ?? client, client),
    pick: (pools, client) =>
      pools
        .flatMap((pool) => this.world.addressesIn(pool))
        .find((address) => !this.subnets.isReserved(address) && this.#addresses.mayOffer(address, client)),
  };
}
