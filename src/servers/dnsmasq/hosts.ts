/** dnsmasq's fixed addresses: `dhcp-host` entries, hosts files and /etc/ethers. */
import { statSync } from 'node:fs';
import { isIPv4 } from 'node:net';
import { toColonHex } from '../../dhcp/bytes.js';
import { readTextFile } from '../../leases/formats/text.js';
import { parseIdentifier } from '../../leases/kea-json.js';
import type { Reservation } from '../../leases/subnets.js';
import { type DnsmasqConf, filesIn, splitFields } from './conf.js';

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

function addressesByName(conf: DnsmasqConf): Map<string, string> {
  const addresses = new Map<string, string>();
  for (const line of linesOf(nameFiles(conf))) {
    const [address = '', ...names] = line.toLowerCase().split(/\s+/);
    if (isIPv4(address)) for (const name of names) if (!addresses.has(name)) addresses.set(name, address);
  }
  return addresses;
}

function readHost(fields: string[], addressOf: (name: string) => string | undefined): Reservation[] {
  const hardware: (string | undefined)[] = [];
  let address: string | undefined;
  let clientId: string | undefined;
  let name: string | undefined;
  for (const field of fields) {
    const hex = HARDWARE_ADDRESS.exec(field)?.[1] ?? (/^(?:\w\w-){5}\w\w$/.test(field) && parseIdentifier(field));
    if (isIPv4(field)) address = field;
    else if (/^id:/i.test(field)) {
      const id = field.slice(3);
      if (id !== '*') clientId = id.includes(':') ? parseIdentifier(id) : toColonHex(Buffer.from(id));
    } else if (hex) hardware.push(parseIdentifier(hex));
    else if (!NEITHER_NAME_NOR_CLIENT.test(field)) name = field.toLowerCase();
  }
  address ??= name === undefined ? undefined : addressOf(name);
  if (address === undefined) return [];
  // Only dnsmasq can tell who matches a wildcard or one of several cards.
  if (hardware.length > 1 || hardware.includes(undefined)) return [{ address }];
  return [{ address, hwAddress: hardware[0], clientId }];
}

/** Throws `UserError` for a file that exists but cannot be read. */
export function dnsmasqReservations(conf: DnsmasqConf): Reservation[] {
  let addresses: Map<string, string> | undefined;
  const addressOf = (name: string): string | undefined => {
    addresses ??= addressesByName(conf);
    return addresses.get(name);
  };
  const reservations = [
    ...conf.all('dhcp-host').map((entry) => entry.fields),
    ...linesOf(dhcpHostFiles(conf)).map(splitFields),
    ...linesOf(ethersFiles(conf)).map((line) => line.split(/\s+/)),
  ].flatMap((fields) => readHost(fields, addressOf));
  return [...new Map(reservations.map((reservation) => [reservation.address, reservation])).values()];
}
