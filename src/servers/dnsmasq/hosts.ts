/** dnsmasq's fixed addresses: `dhcp-host` entries, hosts files and /etc/ethers. */
import { statSync } from 'node:fs';
import { isIPv4 } from 'node:net';
import { toColonHex } from '../../dhcp/bytes.js';
import { parseIdentifier } from '../../kea/json.js';
import type { Reservation } from '../../leases/subnets.js';
import { readTextFile } from '../../runtime/text-file.js';
import { type DnsmasqConf, filesIn, splitFields } from './conf.js';

export interface DnsmasqHost extends Reservation {
  /** Set where no one identifier tells the client: several cards, a `*` for any byte, or else the name that it sends. */
  pattern?: { hwAddresses: string[] } | { name: string } | undefined;
}

const HARDWARE_ADDRESS = /^(?:[0-9a-f]{1,2}-)?((?:[0-9a-f]{1,2}|\*)(?::(?:[0-9a-f]{1,2}|\*))+)$/i;
const NEITHER_NAME_NOR_CLIENT = /^(?:(?:set|net|tag):|\[|\d+[smhdw]?$|infinite$|ignore$|$)/i;

/** The paths and the files in those of them that are folders. dnsmasq goes on without a missing one, too. */
function expand(conf: DnsmasqConf, paths: string[]): string[] {
  return paths.flatMap((name) => {
    const path = conf.locate(name);
    const stat = statSync(path, { throwIfNoEntry: false });
    if (!stat) return [];
    return stat.isDirectory() ? filesIn(path) : [path];
  });
}

const named = (conf: DnsmasqConf, ...names: string[]): string[] =>
  names.flatMap((name) => conf.all(name).flatMap((entry) => entry.fields.slice(0, 1)));

const dhcpHostFiles = (conf: DnsmasqConf): string[] => expand(conf, named(conf, 'dhcp-hostsfile', 'dhcp-hostsdir'));
const ethersFiles = (conf: DnsmasqConf): string[] => expand(conf, conf.has('read-ethers') ? ['/etc/ethers'] : []);
const nameFiles = (conf: DnsmasqConf): string[] =>
  expand(conf, [...(conf.has('no-hosts') ? [] : ['/etc/hosts']), ...named(conf, 'addn-hosts', 'hostsdir')]);

/** Changes when a file changes that dnsmasq reads again while it runs. */
export const hostFilesStamp = (conf: DnsmasqConf): string =>
  [...dhcpHostFiles(conf), ...ethersFiles(conf), ...nameFiles(conf)]
    .map((file) => `${file}@${statSync(file, { throwIfNoEntry: false })?.mtimeMs}`)
    .join();

const linesOf = (files: string[]): string[] =>
  files
    .flatMap((file) => readTextFile(file).split('\n'))
    .map((line) => line.replace(/(?:^|\s)#.*/, '').trim())
    .filter((line) => line !== '');

/** A name is looked up in dnsmasq's DNS cache, which it lacks with `port=0`. */
function addressesByName(conf: DnsmasqConf): Map<string, string> {
  const addresses = new Map<string, string>();
  if (conf.value('port') === '0') return addresses;
  const records = conf.all('host-record').map(({ fields }) => fields);
  for (const fields of [...records, ...linesOf(nameFiles(conf)).map((line) => line.split(/\s+/))]) {
    const address = fields.find((field) => isIPv4(field));
    for (const name of fields.map((field) => field.toLowerCase())) {
      if (address !== undefined && !addresses.has(name)) addresses.set(name, address);
    }
  }
  return addresses;
}

const firstLabel = (name: string): string => name.toLowerCase().replace(/\..*/s, '');

interface HostEntry {
  address?: string;
  hwAddresses: string[];
  clientId?: string | undefined;
  name?: string;
}

function readHost(fields: string[]): HostEntry {
  const host: HostEntry = { hwAddresses: [] };
  for (const field of fields) {
    const hex = HARDWARE_ADDRESS.exec(field)?.[1] ?? (/^(?:\w\w-){5}\w\w$/.test(field) && parseIdentifier(field));
    if (isIPv4(field)) host.address = field;
    else if (/^id:/i.test(field)) {
      const id = field.slice(3);
      if (id !== '*') host.clientId = id.includes(':') ? parseIdentifier(id) : toColonHex(Buffer.from(id));
    } else if (hex) host.hwAddresses.push(hex.toLowerCase().replace(/\b\w\b/g, '0$&'));
    else if (!NEITHER_NAME_NOR_CLIENT.test(field)) host.name = firstLabel(field);
  }
  return host;
}

function reservationOf({ hwAddresses, clientId, name }: HostEntry, address: string): DnsmasqHost {
  const [hwAddress] = hwAddresses;
  if (hwAddresses.length > 1 || hwAddress?.includes('*')) return { address, clientId, pattern: { hwAddresses } };
  const isByName = name !== undefined && hwAddress === undefined && clientId === undefined;
  return isByName ? { address, pattern: { name } } : { address, hwAddress, clientId };
}

/** Throws `UserError` for a file that exists but cannot be read. */
export function dnsmasqReservations(conf: DnsmasqConf): DnsmasqHost[] {
  const hosts = [
    ...conf.all('dhcp-host').map((entry) => entry.fields),
    ...linesOf(dhcpHostFiles(conf)).map(splitFields),
    ...linesOf(ethersFiles(conf)).map((line) => line.split(/\s+/)),
  ].map(readHost);
  const taken = new Set(hosts.map(({ address }) => address));
  let addresses: Map<string, string> | undefined;
  const addressOf = (name: string | undefined): string | undefined => {
    if (name === undefined) return undefined;
    addresses ??= addressesByName(conf);
    return taken.has(addresses.get(name)) ? undefined : addresses.get(name);
  };
  // As in dnsmasq, the first entry for an address counts.
  const byAddress = new Map<string, DnsmasqHost>();
  for (const host of hosts) {
    const address = host.address ?? addressOf(host.name);
    if (address !== undefined && !byAddress.has(address)) byAddress.set(address, reservationOf(host, address));
  }
  return [...byAddress.values()];
}

export function fitsPattern({ pattern }: DnsmasqHost, hwAddress: string, hostname: string): boolean {
  if (!pattern) return false;
  if ('name' in pattern) return pattern.name === firstLabel(hostname);
  const bytes = hwAddress.split(':');
  return pattern.hwAddresses
    .map((each) => each.split(':'))
    .some((wanted) => wanted.length === bytes.length && wanted.every((byte, at) => byte === '*' || byte === bytes[at]));
}
