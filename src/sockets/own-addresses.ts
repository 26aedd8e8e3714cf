import { networkInterfaces } from 'node:os';
import { type Family, prefixOf } from '../dhcp/address.js';

export interface OwnAddress {
  interface: string;
  address: string;
  /** The network that it lies in, such as `192.0.2.0/24`. */
  prefix: string;
}

/** This host's addresses on interfaces that are up, without loopback. */
export function ownAddresses(family: Family): OwnAddress[] {
  return Object.entries(networkInterfaces()).flatMap(([name, entries = []]) =>
    entries
      .filter((entry) => !entry.internal && entry.family === `IPv${family}`)
      .map(({ address, cidr }) => ({
        // An alias such as eth0:1 is an address of eth0.
        interface: name.replace(/:.*/, ''),
        address,
        prefix: prefixOf(address, cidr?.split('/')[1] ?? (family === 4 ? 32 : 128)),
      })),
  );
}
