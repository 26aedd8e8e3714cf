import type { Client } from '../../dhcp/exchange.js';
import { clientKey, type Lease, sameClient } from '../../leases/lease.js';

/** The leases in dnsmasq: at most one lease for an address, and at most one for a client. */
export class LeaseTable {
  readonly #byAddress = new Map<string, Lease>();
  readonly #byClient = new Map<string, Lease>();

  constructor(leases: readonly Lease[] = []) {
    for (const lease of leases) this.set(lease);
  }

  at(address: string): Lease | undefined {
    return this.#byAddress.get(address);
  }

  of(client: Client): Lease | undefined {
    return this.#byClient.get(clientKey(client));
  }

  has(address: string, client: Client): boolean {
    const lease = this.at(address);
    return lease !== undefined && sameClient(lease, client);
  }

  set(lease: Lease): void {
    const other = this.of(lease);
    if (other) this.delete(other.address);
    this.delete(lease.address);
    this.#byAddress.set(lease.address, lease);
    this.#byClient.set(clientKey(lease), lease);
  }

  /** Makes the next write of this lease go through. The entry stays, because a release must name its client. */
  doubt(address: string): void {
    const lease = this.at(address);
    if (lease) this.set({ ...lease, validLifetime: 0 });
  }

  delete(address: string): void {
    const lease = this.at(address);
    this.#byAddress.delete(address);
    if (lease) this.#byClient.delete(clientKey(lease));
  }
}
