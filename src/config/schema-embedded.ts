import { z } from 'zod';
import { addressToBigInt, type Family, prefixRange } from '../dhcp/address.js';
import { FIELD_TYPES } from '../dhcp/options/fields.js';
import { quoted } from '../runtime/text-file.js';
import { address, block, identifier, parsed, prefix, readAddress, readPrefix, text, whole } from './schema-parts.js';

function readPool(input: string, family: Family): { first: string; last: string } {
  if (input.includes('/')) return prefixRange(readPrefix(input, family));
  // Word processors and web pages turn the hyphen into a dash.
  const ends = input.split(/[-\u2013\u2014]/);
  if (ends.length !== 2) throw new Error(`${quoted(input)} is no pool. Write "FIRST - LAST", or a prefix.`);
  const [first, last] = ends.map((end) => readAddress(end, family)) as [string, string];
  if (addressToBigInt(first) > addressToBigInt(last)) throw new Error(`runs backwards. Write "${last} - ${first}".`);
  return { first, last };
}

const space = z.enum(['dhcp4', 'dhcp6']);

const optionDefinition = block('an option definition', {
  name: text,
  code: whole(1, 65535),
  space: space.optional(),
  type: z.enum([...FIELD_TYPES, 'record']),
  'record-types': z.string().default(''),
  array: z.boolean().default(false),
  encapsulate: z.string().max(0, 'is not supported. Write the sub-options as hex in one option.').optional(),
});

const option = block('an option', {
  name: text.optional(),
  code: whole(1, 65535).optional(),
  space: space.optional(),
  data: z.string().default(''),
  'csv-format': z.boolean().optional(),
  'always-send': z.boolean().default(false),
  'never-send': z.boolean().default(false),
});

const bytesAtMost = (most: number) =>
  z.string().refine((value) => Buffer.byteLength(value) <= most, `must fit in ${most} bytes. Shorten it.`);

const options = { 'option-data': z.array(option).default([]) };

const boot = {
  'next-server': parsed((input) => readAddress(input || '0.0.0.0', 4)).optional(),
  'server-hostname': bytesAtMost(63).optional(),
  'boot-file-name': bytesAtMost(127).optional(),
};

const classes = { 'client-class': z.string().optional(), 'client-classes': z.array(text).optional() };

const fraction = z.number().gt(0).lt(1);

/** What the server, a shared network and a subnet may each set. The innermost wins. */
const inherited = {
  'valid-lifetime': whole(1).optional(),
  'renew-timer': whole().optional(),
  'rebind-timer': whole().optional(),
  'calculate-tee-times': z.boolean().optional(),
  't1-percent': fraction.optional(),
  't2-percent': fraction.optional(),
  'decline-probation-period': whole().optional(),
  ...options,
};
const inherited4 = { authoritative: z.boolean().optional(), 'match-client-id': z.boolean().optional(), ...boot };
const inherited6 = { 'preferred-lifetime': whole(1).optional(), 'rapid-commit': z.boolean().optional() };

const anyAddress = parsed((input) => readAddress(input, input.includes(':') ? 6 : 4));

const link = {
  interface: text.optional(),
  relay: block('relay', {
    'ip-address': anyAddress.optional(),
    'ip-addresses': z.array(anyAddress).optional(),
  }).optional(),
  'ha-server-name': text.optional(),
  ...classes,
};

const host = {
  'hw-address': identifier('hw-address').optional(),
  duid: identifier('duid').optional(),
  hostname: bytesAtMost(255).optional(),
  ...options,
};
const host4 = { 'client-id': identifier('client-id').optional(), 'ip-address': address(4).optional(), ...boot };
const host6 = { 'ip-addresses': z.array(address(6)).optional(), prefixes: z.array(prefix(6)).optional() };
const anyReservation = block('a reservation', { ...host, ...host4, ...host6 });

const pools = (family: Family) =>
  z.array(block('a pool', { pool: parsed((input) => readPool(input, family)), ...classes })).default([]);

const prefixPool = block('a prefix pool', {
  prefix: address(6),
  'prefix-len': whole(1, 128),
  'delegated-len': whole(1, 128),
  ...classes,
});

const subnet = { id: whole(0, 0xfffffffe).optional(), ...link, ...inherited };

const subnet4 = block('subnet4', {
  subnet: prefix(4),
  pools: pools(4),
  reservations: z.array(block('a DHCPv4 reservation', { ...host, ...host4 })).default([]),
  ...subnet,
  ...inherited4,
});

const subnet6 = block('subnet6', {
  subnet: prefix(6),
  pools: pools(6),
  'pd-pools': z.array(prefixPool).default([]),
  reservations: z.array(block('a DHCPv6 reservation', { ...host, ...host6 })).default([]),
  ...subnet,
  ...inherited6,
});

const subnetLists = {
  subnet4: z.array(subnet4).default([]),
  subnet6: z.array(subnet6).default([]),
  ...inherited,
  ...inherited4,
  ...inherited6,
};

const sharedNetwork = block('a shared network', { name: text, ...link, ...subnetLists });

export const embeddedSchema = block('the embedded server', {
  type: z.literal('embedded').optional(),
  'shared-networks': z.array(sharedNetwork).default([]),
  'option-def': z.array(optionDefinition).default([]),
  reservations: z.array(anyReservation).default([]),
  ...subnetLists,
});

export type EmbeddedEntry = z.output<typeof embeddedSchema>;
export type OptionEntry = z.output<typeof option>;
export type ReservationEntry = z.output<typeof anyReservation>;
export type SubnetEntry = z.output<typeof subnet4> | z.output<typeof subnet6>;
/** Any of the three levels that hand values down. */
export type LevelEntry = Partial<Omit<z.output<typeof sharedNetwork>, 'name' | 'subnet4' | 'subnet6'>>;
