import type { Holding } from './clients.js';

/** Throws unless every client has an address of its own, and each node, by name, has it on record. */
export function checkNothingLost(holdings: readonly Holding[], records: Record<string, Map<string, string>>): void {
  const holders = new Map<string, string>();
  for (const { address, mac } of holdings) {
    if (holders.has(address)) throw new Error(`${address} was given to both ${holders.get(address)} and ${mac}`);
    holders.set(address, mac);
    for (const [name, leases] of Object.entries(records))
      if (leases.get(address) !== mac) throw new Error(`${name} lacks the lease of ${address} to ${mac}`);
  }
}
