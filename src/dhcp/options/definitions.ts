import type { Family } from '../address.js';
import type { FieldType } from './fields.js';

export interface OptionDefinition {
  name: string;
  code: number;
  /** One type, or the types of a record. */
  fields: readonly FieldType[];
  /** The last field may repeat. */
  array: boolean;
}

type Names = Record<string, number>;

const define = (names: Names, fields: FieldType[], array: boolean): OptionDefinition[] =>
  Object.entries(names).map(([name, code]) => ({ name, code, fields, array }));
const one = (type: FieldType | FieldType[], names: Names): OptionDefinition[] => define(names, [type].flat(), false);
const many = (type: FieldType | FieldType[], names: Names): OptionDefinition[] => define(names, [type].flat(), true);

// biome-ignore format: a table
const DHCP4 = [
  ...many('ipv4-address', {
    routers: 3, 'time-servers': 4, 'name-servers': 5, 'domain-name-servers': 6, 'log-servers': 7, 'cookie-servers': 8,
    'lpr-servers': 9, 'impress-servers': 10, 'resource-location-servers': 11, 'policy-filter': 21, 'static-routes': 33,
    'nis-servers': 41, 'ntp-servers': 42, 'netbios-name-servers': 44, 'netbios-dd-server': 45, 'font-servers': 48,
    'x-display-manager': 49, 'nisplus-servers': 65, 'mobile-ip-home-agent': 68, 'smtp-server': 69, 'pop-server': 70,
    'nntp-server': 71, 'www-server': 72, 'finger-server': 73, 'irc-server': 74, 'streettalk-server': 75,
    'streettalk-directory-assistance-server': 76, 'nds-servers': 85, 'bcms-controller-address': 89,
    'netinfo-server-address': 112, 'pana-agent': 136, 'capwap-ac-v4': 138,
  }),
  ...one('ipv4-address', {
    'subnet-mask': 1, 'swap-server': 16, 'broadcast-address': 28, 'router-solicitation-address': 32,
  }),
  ...one('string', {
    'host-name': 12, 'merit-dump': 14, 'domain-name': 15, 'root-path': 17, 'extensions-path': 18, 'nis-domain': 40,
    'netbios-scope': 47, 'dhcp-message': 56, 'vendor-class-identifier': 60, 'nwip-domain-name': 62,
    'nisplus-domain-name': 64, 'tftp-server-name': 66, 'boot-file-name': 67, 'nds-tree-name': 86, 'nds-context': 87,
    'uap-servers': 98, pcode: 100, tcode: 101, 'netinfo-server-tag': 113, 'v4-captive-portal': 114,
  }),
  ...one('boolean', {
    'ip-forwarding': 19, 'non-local-source-routing': 20, 'all-subnets-local': 27, 'perform-mask-discovery': 29,
    'mask-supplier': 30, 'router-discovery': 31, 'trailer-encapsulation': 34, 'ieee802-3-encapsulation': 36,
    'tcp-keepalive-garbage': 39,
  }),
  ...one('uint8', { 'default-ip-ttl': 23, 'default-tcp-ttl': 37, 'netbios-node-type': 46, 'auto-config': 116 }),
  ...one('uint16', { 'boot-size': 13, 'max-dgram-reassembly': 22, 'interface-mtu': 26, 'dhcp-max-message-size': 57 }),
  ...many('uint16', { 'path-mtu-plateau-table': 25, 'client-system': 93, 'name-service-search': 117 }),
  ...one('uint32', {
    'path-mtu-aging-timeout': 24, 'arp-cache-timeout': 35, 'tcp-keepalive-interval': 38, 'v6-only-preferred': 108,
  }),
  ...one('int32', { 'time-offset': 2 }),
  ...one('binary', { 'vendor-encapsulated-options': 43, 'nwip-suboptions': 63, 'user-class': 77, 'geoconf-civic': 99 }),
  ...one('fqdn', { 'v4-lost': 137, 'v4-access-domain': 213 }),
  ...many('fqdn', { 'bcms-controller-names': 88, 'domain-search': 119, 'sip-ua-cs-domains': 141 }),
  ...many('route', { 'classless-static-route': 121 }),
  ...many(['boolean', 'ipv4-address'], { 'slp-directory-agent': 78 }),
  ...one(['boolean', 'string'], { 'slp-service-scope': 79 }),
  ...one(['uint8', 'uint8', 'uint8'], { 'client-ndi': 94 }),
  ...one(['uint8', 'binary'], { 'uuid-guid': 97 }),
  ...many(['uint8', 'ipv4-address', 'ipv4-address', 'fqdn'], { 'rdnss-selection': 146 }),
  ...many(['uint8', 'uint8', 'ipv6-address', 'ipv4-address'], { 'option-6rd': 212 }),
];

// biome-ignore format: a table
const DHCP6 = [
  ...many('ipv6-address', {
    'sip-server-addr': 22, 'dns-servers': 23, 'nis-servers': 27, 'nisp-servers': 28, 'sntp-servers': 31,
    'bcmcs-server-addr': 34, 'pana-agent': 40, 'capwap-ac-v6': 52, 'dhcp4o6-server-addr': 88, 'ipv6-address-andsf': 143,
  }),
  ...many('fqdn', {
    'sip-server-dns': 21, 'domain-search': 24, 'nis-domain-name': 29, 'nisp-domain-name': 30, 'bcmcs-server-dns': 33,
    'sip-ua-cs-list': 58,
  }),
  ...one('fqdn', { 'v6-lost': 51, 'v6-access-domain': 57, 'aftr-name': 64, 'erp-local-domain-name': 65 }),
  ...one('string', { 'new-posix-timezone': 41, 'new-tzdb-timezone': 42, 'bootfile-url': 59, 'v6-captive-portal': 103 }),
  ...one('uint8', { preference: 7 }),
  ...many('uint16', { 'client-arch-type': 61 }),
  ...one('uint32', { 'information-refresh-time': 32, 'solmax-rt': 82, 'inf-max-rt': 83 }),
  ...one(['uint8', 'uint8', 'uint8'], { nii: 62 }),
  ...many(['ipv6-address', 'uint8', 'fqdn'], { 'rdnss-selection': 74 }),
];

/** The standard options that an operator may set, by Kea's names. */
export const STANDARD_OPTIONS: Record<Family, readonly OptionDefinition[]> = { 4: DHCP4, 6: DHCP6 };

/** Options that belong to the exchange itself, so that a fixed value would break it. */
export const PROTOCOL_OPTIONS: Record<Family, readonly number[]> = {
  4: [50, 51, 52, 53, 54, 55, 58, 59, 61, 81, 82, 118],
  6: [1, 2, 3, 4, 5, 6, 8, 9, 12, 13, 14, 18, 25, 26, 39],
};
