import { familyOf, inPrefix, isLinkLocal } from '../../dhcp/address.js';
import { fromColonHex } from '../../dhcp/bytes.js';
import { hostAddresses } from '../interfaces.js';
import { interfaceIndex } from '../libc.js';

/** What Node gives for loopback and for tunnels, which have neither ARP nor neighbour discovery. */
const NO_HW_ADDRESS = '00:00:00:00:00:00';

/** An interface, and the addresses to ask from on it. */
export interface Link {
  index: number;
  hwAddress: Buffer;
  source: string;
}

/** A way to look for the neighbours of one family. Any call but `close` may throw. */
export interface Prober {
  /** How many addresses it can look for at once. */
  readonly maxProbes: number;
  ask(address: string, link: Link): void;
  /** The addresses that have answered. It may name some that nobody asked for. */
  answers(): string[];
  close(): void;
}

/** The attached links on which another host could have this address. */
export function linksOf(address: string): Link[] {
  const present = hostAddresses(familyOf(address));
  if (present.some((entry) => entry.address === address)) return [];
  return [...new Set(present.map(({ label }) => label))].flatMap((label) => {
    const own = present.filter((entry) => entry.label === label && entry.mac !== NO_HW_ADDRESS);
    const near = own.find(({ cidr }) => cidr !== null && inPrefix(address, cidr));
    if (!near) return [];
    // A firewall that shuts out this host's global address seldom shuts out the link-local one.
    const source = own.find((entry) => isLinkLocal(entry.address)) ?? near;
    return [{ index: interfaceIndex(near.device), hwAddress: fromColonHex(near.mac), source: source.address }];
  });
}
