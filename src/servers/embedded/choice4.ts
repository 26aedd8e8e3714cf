import type { Client } from '../../dhcp/exchange.js';
import { knownTo } from '../../leases/subnets.js';
import type { Hints } from '../local-server.js';
import { heldByAnother, type Network, type Networks, openPools } from './networks.js';

/** Which address one DHCPv4 client should have. */
export class Choice4 {
  readonly #holder: Client;
  readonly #reserved: string[] = [];

  constructor(
    private readonly networks: Networks,
    private readonly network: Network,
    private readonly client: Client,
    private readonly hints: Hints,
  ) {
    this.#holder = knownTo(network[0], client);
    for (const subnet of network) {
      const address = networks.hostIn(subnet, client)?.address;
      if (address) this.#reserved.push(address);
    }
  }

  offer(requested: readonly string[]): string | undefined {
    const { addresses, suggestions, scope } = this.hints;
    const wished = [...suggestions.map((suggestion) => suggestion.address), ...requested];
    return (
      this.#reserved.find(this.#isAvailable) ??
      this.#lastAddresses().find((address) => this.#isDynamic(address) && this.#mayOffer(address)) ??
      wished.find((address) => this.#isDynamic(address, scope) && this.#mayOffer(address)) ??
      addresses.pick(openPools(this.network, scope), this.client)
    );
  }

  /** Judges a REQUEST by the client's state (RFC 2131, section 4.3.2). The gate applies the ownership rules afterwards. */
  judge(address: string, state: 'selecting' | 'rebooting' | 'renewing'): 'ack' | 'nak' | 'silence' {
    const subnet = this.networks.subnetOf(this.network, address);
    if (!subnet || heldByAnother(this.hints.addresses, address, this.#holder)) return 'nak';
    if (this.#reserved.includes(address)) return 'ack';
    // A client moves to its reservation as soon as that is free.
    if (this.networks.table.isReserved(address) || this.#reserved.some(this.#isAvailable)) return 'nak';
    const last = this.#lastAddresses();
    if (last.includes(address)) return this.#isDynamic(address) ? 'ack' : 'nak';
    if (state === 'rebooting' && last.length > 0) return 'nak';
    if (state === 'rebooting' && !subnet.authoritative) return 'silence';
    if (this.#isDynamic(address, state === 'selecting' ? this.hints.scope : undefined)) return 'ack';
    return state === 'selecting' || subnet.authoritative ? 'nak' : 'silence';
  }

  readonly #mayOffer = (address: string): boolean => this.hints.addresses.mayOffer(address, this.client);

  /** As in Kea, a reserved address is not taken from another client id, which may be a second client on that MAC. */
  readonly #isAvailable = (reserved: string): boolean =>
    this.#mayOffer(reserved) && !heldByAnother(this.hints.addresses, reserved, this.#holder);

  #lastAddresses(): string[] {
    return this.hints.addresses
      .leasesOf(this.#holder)
      .map((lease) => lease.address)
      .filter((address) => this.networks.subnetOf(this.network, address));
  }

  #isDynamic(address: string, scope?: string): boolean {
    return this.networks.dynamicPoolOf(this.network, address, scope) !== undefined;
  }
}
