import { type NetworkInterfaceInfo, networkInterfaces } from 'node:os';
import { addressBits, type Family, familyOf, isLinkLocal, parseAddress, prefixOf } from '../dhcp/address.js';
import { interfaceIndex } from './libc.js';

/** An address as the system lists it. One with a label such as eth0:1 is an address of the device eth0. */
type HostAddress = NetworkInterfaceInfo & { label: string; device: string };

/** This host's addresses on interfaces that are up and have a carrier. */
export const hostAddresses = (family: Family): HostAddress[] =>
  Object.entries(networkInterfaces())
    .flatMap(([label, infos = []]) => infos.map((info) => ({ ...info, label, device: label.replace(/:.*/, '') })))
    .filter((info) => info.family === `IPv${family}`);

export interface OwnAddress {
  interface: string;
  address: string;
  /** The network that it lies in, such as `192.0.2.0/24`. */
  prefix: string;
}

/** This host's addresses without loopback. */
export const ownAddresses = (family: Family): OwnAddress[] =>
  hostAddresses(family)
    .filter(({ internal }) => !internal)
    .map(({ device, address, cidr }) => ({
      interface: device,
      address,
      prefix: prefixOf(address, cidr?.split('/')[1] ?? addressBits(family)),
    }));

/** One address of one interface. */
export interface Attachment {
  interface: string;
  /** The kernel's number, which changes when an interface is made again. 0 for loopback. */
  index: number;
  address: string;
  /** The address with its prefix length. */
  prefix: string;
}

export const isLoopback = (attachment: Attachment): boolean => attachment.index === 0;

interface Entry {
  text: string;
  name: string;
  /** Left out where the entry names an address of the other family. */
  address: string | undefined;
}

function readEntries(interfaces: readonly string[], family: Family): Entry[] {
  const entries = interfaces.map((text) => {
    const [name = '', address = ''] = text.split('/');
    return { text, name, address: familyOf(address) === family ? parseAddress(address) : undefined };
  });
  const narrowed = new Set(entries.filter((entry) => entry.address).map((entry) => entry.name));
  return entries.filter((entry) => entry.address || !narrowed.has(entry.name));
}

function attachmentsOf({ name, address }: Entry, present: HostAddress[]): Attachment[] {
  // Loopback answers to all of 127.0.0.0/8, but lists only one address.
  if (address?.startsWith('127.')) return [{ interface: name, index: 0, address, prefix: `${address}/8` }];
  const own = present.filter(({ device, internal }) => (name === '*' ? !internal : device === name));
  if (address && !own.some((info) => parseAddress(info.address) === address)) return [];
  return own
    .map((info) => ({
      interface: info.device,
      index: info.internal ? 0 : interfaceIndex(info.device) || -1,
      address: parseAddress(info.address) ?? info.address,
      prefix: info.cidr ?? `${info.address}/32`,
    }))
    .filter((each) => each.index >= 0 && (!address || each.address === address || isLinkLocal(each.address)));
}

/** Matches `eth0`, `eth0/192.0.2.1` and `*` against this host's addresses. `missing` cannot be served now. */
export function survey(interfaces: readonly string[], family: Family) {
  const present = hostAddresses(family);
  const found = readEntries(interfaces, family).map((entry) => ({ entry, attachments: attachmentsOf(entry, present) }));
  return {
    attachments: found.flatMap(({ attachments }) => attachments),
    missing: found.filter(({ attachments }) => attachments.length === 0).map(({ entry }) => entry.text),
  };
}
