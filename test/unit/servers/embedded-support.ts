import { addressFromBigInt, addressToBigInt, familyOf } from '../../../src/dhcp/address.js';
import { sameClient } from '../../../src/leases/lease.js';
import { systemClock } from '../../../src/runtime/clock.js';
import { Counters, silentLog } from '../../../src/runtime/runtime.js';

export const testRuntime = () => ({ clock: systemClock, log: silentLog, counters: new Counters() });

export const subnetWith = (fields) => ({
  id: 1,
  reservations: (fields.hosts ?? []).flatMap((host) =>
    [host.address ?? [], host.addresses ?? [], host.prefixes?.map((prefix) => prefix.address) ?? []]
      .flat()
      .map((address) => ({ ...host, address })),
  ),
  relays: [],
  hosts: [],
  options: [],
  matchClientId: true,
  validLifetime: 600,
  declineProbationPeriod: 60,
  authoritative: false,
  ...fields,
});

/** Hints from a plain list of leases. `barred` addresses are those that the ownership rules forbid. */
export function hintsWith({ leases = [], barred = [], scope = 'server1', suggestions = [] } = {}) {
  const holderOf = (address) => leases.find((lease) => lease.address === address && lease.state !== 'expired');
  const mayOffer = (address, client) =>
    !barred.includes(address) && (!holderOf(address) || sameClient(holderOf(address), client));
  function pick(pools, client) {
    for (const { first, last, delegatedLength = 128 } of pools) {
      const step = 1n << BigInt(128 - delegatedLength);
      for (let value = addressToBigInt(first); value <= addressToBigInt(last); value += step) {
        const address = addressFromBigInt(value, familyOf(first));
        if (mayOffer(address, client)) return address;
      }
    }
  }
  const leasesOf = (client) => leases.filter((lease) => sameClient(lease, client));
  return { scope, suggestions, addresses: { holderOf, mayOffer, pick, leasesOf } };
}
