import { isIPv4 } from 'node:net';
import { dirname, resolve } from 'node:path';
import { SERVER_PORT, SERVER_REPLY_PORT } from '../../../config/defaults.js';
import { inPrefix } from '../../../dhcp/address.js';
import { mapsOf } from '../../../kea/json.js';
import type { Subnet } from '../../../leases/subnets.js';
import { hostOf } from '../../../replication/transport/peer.js';
import { UserError } from '../../../runtime/errors.js';
import { type ConfEntry, DnsmasqConf, filesIn, isSameFile, wholeConfWith } from '../../../servers/dnsmasq/conf.js';
import { isExcluded, leaseMaxOf, namedInterfaces, pooledAddresses } from '../../../servers/dnsmasq/conf-check.js';
import { allProcesses } from '../../../servers/dnsmasq/process.js';
import { dnsmasqSubnets } from '../../../servers/dnsmasq/ranges.js';
import { ownAddresses } from '../../../sockets/interfaces.js';
import { type Change, type InitOptions, interfacesIn, type Json, newRelationship, type Plan } from './plan.js';

const at = ({ file, line }: ConfEntry): string => `${file}:${line}`;

const DHCP_ENTRIES = ['dhcp-range', 'dhcp-host', 'dhcp-hostsfile', 'dhcp-hostsdir'];

function interfacesOf(conf: DnsmasqConf, subnets: Subnet[]): string[] {
  const named = namedInterfaces(conf, ownAddresses(4)).filter((name) => name !== 'lo');
  const candidates = named.length > 0 ? named : interfacesIn(subnets.map(({ prefix }) => prefix));
  return candidates.filter((name) => !isExcluded(conf, name));
}

const addressCount = (subnets: Subnet[]): number =>
  pooledAddresses(subnets) + subnets.flatMap((subnet) => subnet.reservations).length;

function changesTo(conf: DnsmasqConf, file: string, subnets: Subnet[]): Change[] {
  const needsRoom = addressCount(subnets) > leaseMaxOf(conf);
  const removed = [
    ...['bind-dynamic', 'leasefile-ro', ...(needsRoom ? ['dhcp-lease-max'] : [])].flatMap((name) => conf.all(name)),
    ...(conf.dhcpPort === SERVER_PORT ? [] : conf.all('dhcp-alternate-port')),
  ];
  const lines = [
    ...(conf.dhcpPort === SERVER_PORT ? [] : [`dhcp-alternate-port=${SERVER_PORT},${SERVER_REPLY_PORT}`]),
    ...['bind-interfaces', 'dhcp-authoritative', 'no-ping'].filter((name) => !conf.has(name)),
    ...(needsRoom ? [`dhcp-lease-max=${addressCount(subnets)}`] : []),
  ];
  return [
    ...removed.map((entry) => ({ text: `${at(entry)}: remove the line that sets ${entry.name}.` })),
    ...(lines.length > 0 ? [{ text: `${file}: add these lines:`, lines }] : []),
    {
      text: `Close UDP port ${SERVER_PORT} to other hosts in the firewall, so that every client passes through Tandem.`,
    },
    { text: 'Restart dnsmasq.' },
  ];
}

/** dnsmasq takes only addresses here, and only those that clients can reach are of use. */
function dnsAdvice({ peers }: Json, subnets: Subnet[]): string {
  const hosts = mapsOf(peers).map(({ url }) => hostOf(String(url)));
  const areOnLan = hosts.every((host) => isIPv4(host) && subnets.some(({ prefix }) => inPrefix(host, prefix)));
  return areOnLan
    ? `add dhcp-option=option:dns-server,${hosts.join()}`
    : 'list the addresses at which clients reach both servers, as in dhcp-option=option:dns-server,192.0.2.1,192.0.2.2';
}

function notesOn(conf: DnsmasqConf, relationship: Json, subnets: Subnet[]): string[] {
  const notes = ['Give the second server the same configuration of dnsmasq.'];
  if (!conf.has('no-ping')) {
    notes.push(
      "no-ping is optional. Without it, dnsmasq's check of each new address holds up all its clients for 3 s.",
    );
  }
  const sets = (option: RegExp): boolean =>
    [...conf.all('dhcp-option'), ...conf.all('dhcp-option-force')].some(({ fields }) =>
      option.test(fields.find((field) => !/^(tag|net):/.test(field)) ?? ''),
    );
  if (!sets(/^(3|option:router)$/)) {
    notes.push(
      'No router is set, so each dnsmasq names its own host. Unless both route, name your router, as in dhcp-option=option:router,192.0.2.254',
    );
  }
  if (!sets(/^(6|option:dns-server)$/) && conf.value('port') !== '0') {
    notes.push(
      `Each dnsmasq names only itself for DNS. So that DNS fails over too, ${dnsAdvice(relationship, subnets)}`,
    );
  }
  const range6 = conf.all('dhcp-range').find(({ fields }) => !fields.some((field) => isIPv4(field)));
  if (range6)
    notes.push(`${at(range6)}: DHCPv6 stays with dnsmasq alone, without failover. Keep this range on one server only.`);
  return notes;
}

/** Undefined for a file that cannot be read, or that is not dnsmasq's. */
function confOf(file: string | undefined): DnsmasqConf | undefined {
  try {
    return file === undefined ? undefined : new DnsmasqConf({ file });
  } catch {
    return undefined;
  }
}

/** Where Tandem cannot see dnsmasq's process it has only this file, so it should be one that includes the others. */
const configFileFor = ({ mainFile }: DnsmasqConf, file: string): string =>
  resolve(mainFile !== undefined && confOf(mainFile)?.reads(file) ? mainFile : file);

/** With no dnsmasq to ask, a file beside the given one may or may not be in use. */
function notesOnNeighbours(conf: DnsmasqConf, file: string): string[] {
  if (conf.source.file === undefined) return [];
  return filesIn(dirname(file), ['*.conf'])
    .filter((other) => !conf.reads(other) && DHCP_ENTRIES.some((name) => confOf(other)?.has(name)))
    .map(
      (other) =>
        `${other} has ranges or hosts too, but was not read. If dnsmasq reads it, run init again while dnsmasq runs, or from a file that includes both.`,
    );
}

export function planFromDnsmasq(file: string, options: InitOptions): Plan {
  // One in a container may have other files under the same paths.
  const running = allProcesses()
    .filter(({ source }) => isSameFile(`${source.root}${resolve(file)}`, file))
    .map(({ source }) => ({ ...source, root: '' }));
  const conf = wholeConfWith(file, running);
  const subnets = dnsmasqSubnets(conf, ownAddresses(4));
  if (subnets.length === 0) {
    throw new UserError(
      `${file} and the files that it includes have no IPv4 dhcp-range. If yours is in a folder such as /etc/dnsmasq.d, ` +
        'give the file there, or include the folder with conf-dir.',
    );
  }
  const relationship = newRelationship(options, file);
  return {
    serverName: 'dnsmasq',
    interfaces: interfacesOf(conf, subnets),
    relationships: [relationship],
    server: { type: 'dnsmasq', 'lease-file': conf.leaseFile, 'config-file': configFileFor(conf, file) },
    changes: changesTo(conf, file, subnets),
    notes: [...notesOnNeighbours(conf, file), ...notesOn(conf, relationship, subnets)],
  };
}
