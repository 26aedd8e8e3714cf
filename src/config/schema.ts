import { isIP } from 'node:net';
import { z } from 'zod';
import { parseAddress } from '../dhcp/address.js';
import { quoted } from '../runtime/text-file.js';
import { CONTROL_HOST, CONTROL_PORT, SERVER_PORT, SERVER_REPLY_PORT } from './defaults.js';
import { embeddedSchema } from './schema-embedded.js';
import { relationshipSchema } from './schema-ha.js';
import { block, credentialKeys, parsed, port, readHttpUrl, text, whole } from './schema-parts.js';

function readInterface(input: string): string {
  const [name = '', address, ...rest] = input.split('/');
  if (isIP(name)) throw new Error(`is an address. Put the interface before it, as in "eth0/${name}".`);
  if (!/^[^\s,]{1,15}$/.test(name) || rest.length > 0) {
    throw new Error(`${quoted(input)} is no interface. Write "eth0" or "eth0/192.0.2.1", one for each item.`);
  }
  if (address === undefined) return name;
  const canonical = parseAddress(address);
  if (canonical === undefined)
    throw new Error(`${quoted(address)} is no address. Write "${name}/192.0.2.1" or "${name}".`);
  return `${name}/${canonical}`;
}

function readControlSocket(input: string): string {
  if (input === '') throw new Error('is empty. Write the "socket-name" from the configuration of Kea.');
  if (!/^\w+:\/\/|^[\w.]+:\d+\/?$/.test(input)) return input;
  const url = readHttpUrl(input);
  if (url.username || url.password) throw new Error('must not hold credentials. Move them to "user" and "password".');
  return url.href;
}

const kea = block('a server of type "kea"', {
  type: z.literal('kea'),
  'control-socket': parsed(readControlSocket).optional(),
  'control-socket6': parsed(readControlSocket).optional(),
  ...credentialKeys,
  port: port.default(SERVER_PORT),
  'reply-port': port.default(SERVER_REPLY_PORT),
  port6: port.default(SERVER_PORT),
  'reply-port6': port.default(SERVER_REPLY_PORT),
});

const dnsmasq = block('a server of type "dnsmasq"', {
  type: z.literal('dnsmasq'),
  'lease-file': text,
  'config-file': text.optional(),
  port: port.default(SERVER_PORT),
});

const ports = (server: number, client: number) =>
  block('ports', { server: port.default(server), client: port.default(client), relay: port.optional() }).prefault({});

const tandem = block('Tandem', {
  'data-directory': text.default('/var/lib/tandem'),
  // The next three are required. Their absence is found later, so that it does not hide other mistakes.
  interfaces: z.array(parsed(readInterface)).default([]),
  'high-availability': z.array(relationshipSchema).default([]),
  server: z.discriminatedUnion('type', [embeddedSchema, kea, dnsmasq]).optional(),
  control: block('control', {
    host: text.default(CONTROL_HOST),
    port: port.default(CONTROL_PORT),
    ...credentialKeys,
  }).prefault({}),
  ports: ports(67, 68),
  ports6: ports(547, 546),
  'log-level': z.enum(['debug', 'info', 'warn', 'error']).default('info'),
  webhook: parsed((input) => readHttpUrl(input).href).optional(),
  'audit-log': block('audit-log', { directory: text.optional(), 'keep-days': whole().default(90) }).optional(),
});

export const fileSchema = block('the file', { Tandem: tandem });

export type TandemEntry = z.output<typeof tandem>;
export type KeaEntry = z.output<typeof kea>;
