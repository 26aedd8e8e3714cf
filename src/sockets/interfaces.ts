import { type NetworkInterfaceInfo, networkInterfaces } from 'node:os';
import { type Family, familyOf, isLinkLocal, parseAddress } from '../dhcp/address.js';
import { interfaceIndex } from './libc.js';

/** One address of one interface. */
export interface Attachment {
  interface: string;
  /** The kernel's number, which changes when an interface is made again. 0 for loopback. */
  index: number;
  address: string;
  /** The address with its prefix length. */
  prefix: string;
}

export interface Survey {
  attachments: Attachment[];
  /** The configured entries that cannot be served now. */
  missing: string[];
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

function attachmentsOf({ name, address }: Entry, present: [string, NetworkInterfaceInfo][]): Attachment[] {
  // Loopback answers to all of 127.0.0.0/8, but lists only one address.
  if (address?.startsWith('127.')) return [{ interface: name, index: 0, address, prefix: `${address}/8` }];
  const own = present.filter(([device, info]) => (name === '*' ? !info.internal : device === name));
  if (address && !own.some(([, info]) => parseAddress(info.address) === address)) return [];
  return own
    .map(([device, info]) => ({
      interface: device,
      index: info.internal ? 0 : interfaceIndex(device) || -1,
      address: parseAddress(info.address) ?? info.address,
      prefix: info.cidr ?? `${info.address}/32`,
    }))
    .filter((each) => each.index >= 0 && (!address || each.address === address || isLinkLocal(each.address)));
}

/** Matches `eth0`, `eth0/192.0.2.1` and `*` against the interfaces that are up and have a carrier. */
export function survey(interfaces: readonly string[], family: Family): Survey {
  // An address may carry a label such as eth0:1.
  const present = Object.entries(networkInterfaces()).flatMap(([label, infos = []]) =>
    infos
      .filter((info) => info.family === `IPv${family}`)
      .map((info): [string, NetworkInterfaceInfo] => [label.replace(/:.*/, ''), info]),
  );
  const result: Survey = { attachments: [], missing: [] };
  for (const entry of readEntries(interfaces, family)) {
    const found = attachmentsOf(entry, present);
    if (found.length === 0) result.missing.push(entry.text);
    result.attachments.push(...found);
  }
  return result;
}
