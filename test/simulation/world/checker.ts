import { isEnded, isProposal } from '../../../src/leases/binding.js';
import { clientKey, sameClient } from '../../../src/leases/lease.js';

/** The promises, checked against what clients believe and what is on the disks. */
export class Checker {
  constructor(world) {
    this.world = world;
  }

  /** An ACK is leaving a host. */
  acknowledging(host, client, grants) {
    for (const { address } of grants) {
      if (!this.#isOnDisk(host, client, address)) {
        this.world.fail(`lost: ${host.name} acknowledged ${address} to ${client.name} without having it on disk`);
      }
    }
  }

  /** A client's belief only ever begins here, so this checks every moment. */
  bound(client) {
    for (const address of client.addresses) {
      const other = this.world.clients.find((each) => each !== client && each.addresses.includes(address));
      if (other) this.world.fail(`duplicate: ${client.name} and ${other.name} both hold ${address}`);
    }
  }

  refused(client, host) {
    // One server may have heard a DECLINE that the other missed, and either word may win.
    const isDue = client.addresses.length > 0 && !client.addresses.some((address) => client.declined.has(address));
    const reserved = this.world.subnet.reservations[this.world.clients.indexOf(client)]?.address;
    const movesToItsReservation = reserved !== undefined && !client.addresses.includes(reserved);
    if (isDue && !movesToItsReservation)
      this.world.fail(`lost: ${host.name} refused ${client.name} its ${client.addresses}`);
  }

  /** After every step: each lease that a client believes in is on some disk. */
  afterStep() {
    const { hosts, clients } = this.world;
    for (const { disk } of hosts) {
      for (const address of disk.touched) {
        const client = clients.find((each) => each.addresses.includes(address));
        if (client && !hosts.some((host) => this.#isOnDisk(host, client, address))) {
          this.world.fail(`lost: no disk has ${address} for ${client.name}`);
        }
      }
      disk.touched.clear();
    }
  }

  /** What a disk says about each address, without what is local to it. */
  view({ disk }) {
    const lines = [...disk.bindings.values()].map((binding) => {
      const { lease, generation, grants } = binding;
      return [lease.address, generation, grants, isEnded(binding) ? 'ended' : clientKey(lease), lease.cltt].join(' ');
    });
    return lines.sort().join('\n');
  }

  storesAgree() {
    const [first, ...others] = this.world.hosts.map((host) => this.view(host));
    return others.every((view) => view === first);
  }

  #isOnDisk({ disk }, client, address) {
    const binding = disk.bindings.get(address);
    if (!binding || isEnded(binding) || isProposal(binding)) return false;
    return (
      (binding.lease.state === 'declined' && client.declined.has(address)) || sameClient(binding.lease, client.identity)
    );
  }
}
