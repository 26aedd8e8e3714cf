import { isIP } from 'node:net';
import type { Mode } from '../../../../statecharts/states.js';
import { inPrefix } from '../../../dhcp/address.js';
import { UserError } from '../../../runtime/errors.js';
import { ownAddresses } from '../../../sockets/interfaces.js';

const PEER_PORT = 8001;

export type Json = Record<string, unknown>;

export interface InitOptions {
  fromKea?: string[] | undefined;
  fromDnsmasq?: string | undefined;
  primary?: string | undefined;
  secondary?: string | undefined;
  mode?: Exclude<Mode, 'passive-backup'> | undefined;
  interface?: string[] | undefined;
  output: string;
  secret: boolean;
  force?: boolean | undefined;
}

/** Something for the user to do to the DHCP server. `lines` are ready to be pasted. */
export interface Change {
  text: string;
  lines?: string[];
}

/** What moving in beside one DHCP server takes. */
export interface Plan {
  serverName: 'Kea' | 'dnsmasq';
  interfaces: string[];
  relationships: Json[];
  server: Json;
  changes: Change[];
  notes: string[];
}

/** Takes an address, a host name, either with a port, or a whole URL. */
function peerUrl(given: string, flag: string): string {
  const host = isIP(given) === 6 ? `[${given}]` : given;
  const text = /^https?:\/\//.test(host) ? host : `http://${host}`;
  const url = URL.parse(text);
  // URL would read 192.0.2 as 192.0.0.2, and 192.0.2.1/24 as a path.
  if (url?.pathname !== '/' || url.username || (isIP(url.hostname) === 4 && !text.includes(`//${url.hostname}`))) {
    throw new UserError(
      `${flag} takes an address or a host name, such as 192.0.2.1 or dhcp1.example.org:${PEER_PORT}.`,
    );
  }
  return `${url.protocol}//${url.hostname}:${/:(\d+)\/?$/.exec(text)?.[1] ?? PEER_PORT}/`;
}

/** The relationship for a server that has had no partner so far. */
export function newRelationship({ primary, secondary, mode = 'load-balancing' }: InitOptions, file: string): Json {
  if (primary === undefined || secondary === undefined) {
    throw new UserError(`${file} names no partner. Give the addresses of both servers with --primary and --secondary.`);
  }
  const peers = [
    { name: 'server1', url: peerUrl(primary, '--primary'), role: 'primary' },
    { name: 'server2', url: peerUrl(secondary, '--secondary'), role: mode === 'hot-standby' ? 'standby' : 'secondary' },
  ];
  if (peers[0]?.url === peers[1]?.url)
    throw new UserError('--primary and --secondary are the same. Give one for each server.');
  return { mode, peers };
}

/** This host's interfaces that have an address in one of these networks. */
export const interfacesIn = (prefixes: string[]): string[] =>
  ownAddresses(4)
    .filter(({ address }) => prefixes.some((prefix) => inPrefix(address, prefix)))
    .map((own) => own.interface);
