/** Which of this host's interfaces dnsmasq answers DHCP on. */

import type { OwnAddress } from '../../sockets/own-addresses.js';
import type { ConfigProblems } from '../relay/liveness.js';
import type { DnsmasqConf } from './conf.js';

const EXCLUSIONS = ['except-interface', 'no-dhcp-interface', 'no-dhcpv4-interface'];

const matches = (pattern: string, name: string): boolean =>
  pattern.endsWith('*') ? name.startsWith(pattern.slice(0, -1)) : name === pattern;

/** Those that `interface` and `listen-address` name. Without either option dnsmasq serves all. */
export function namedInterfaces(conf: DnsmasqConf, own: readonly OwnAddress[]): string[] {
  const present = own.map((each) => each.interface);
  const addresses = conf.fieldsOf('listen-address');
  return [
    // A label such as eth0:1 names an address of eth0.
    ...conf.interfaces.flatMap((pattern) =>
      pattern.endsWith('*') ? present.filter((name) => matches(pattern, name)) : pattern.replace(/:.*/, ''),
    ),
    ...own.filter(({ address }) => addresses.includes(address)).map((each) => each.interface),
  ];
}

export const isExcluded = (conf: DnsmasqConf, name: string): boolean =>
  conf.fieldsOf(...EXCLUSIONS).some((pattern) => matches(pattern, name));

function serves(conf: DnsmasqConf, name: string, own: readonly OwnAddress[]): boolean {
  // dnsmasq takes a query on an alias for one on its bridge.
  const bridge = conf.all('bridge-interface').find(({ fields }) => fields.slice(1).some((each) => matches(each, name)));
  const seen = bridge?.fields[0] ?? name;
  const servesAll = !conf.has('interface') && !conf.has('listen-address');
  return !isExcluded(conf, seen) && (servesAll || namedInterfaces(conf, own).includes(seen));
}

/** `gate` is Tandem's "interfaces". While dnsmasq serves one of them the node goes on, as it does with its own sockets. */
export function interfaceProblems(
  conf: DnsmasqConf,
  gate: readonly string[],
  own: readonly OwnAddress[],
): ConfigProblems {
  const wanted = gate.map((entry) => entry.replace(/\/.*/, ''));
  const present = [...new Set(own.map((each) => each.interface))].filter((name) =>
    wanted.some((pattern) => matches(pattern, name)),
  );
  const ignored = present.filter((name) => !serves(conf, name, own));
  const sentence = (name: string): string =>
    `dnsmasq ignores DHCP on ${name}, where Tandem takes clients. ${
      isExcluded(conf, name) ? 'Remove the option that excludes it' : `Add interface=${name} to its configuration`
    } and restart it, or correct "interfaces".`;
  const [first] = ignored;
  if (first !== undefined && ignored.length === present.length) return { fault: sentence(first), warnings: [] };
  return { fault: undefined, warnings: ignored.filter((name) => wanted.includes(name)).map(sentence) };
}
