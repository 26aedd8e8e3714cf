import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { Role } from '../../../statecharts/states.js';
import { type Clock, within } from '../../runtime/clock.js';

/** An entry of `peers`, with the relationship's TLS settings and any password file already folded in. */
export interface PeerSettings {
  name: string;
  url: string;
  role: Role;
  autoFailover: boolean;
  credentials: { user: string; password: string } | undefined;
  /** Paths of PEM files. */
  tls: { trustAnchor: string; certFile: string; keyFile: string } | undefined;
}

/** The name server may be this host's own dnsmasq, or be down, and must not keep the node from starting. */
const LOOKUP_LIMIT_MS = 1000;

/** A peer URL's host name or address, without brackets. */
export const hostOf = (url: string): string => new URL(url).hostname.replace(/^\[|\]$/g, '');

export function portOf(url: string): number {
  const { port, protocol } = new URL(url);
  return Number(port || (protocol === 'https:' ? 443 : 80));
}

/** Where to listen for one's own URL. A name may resolve to loopback on its own host, so then every address listens. */
export async function listeningAddress(url: string, clock: Clock): Promise<string> {
  const host = hostOf(url);
  if (isIP(host)) return host;
  const lookingUp = lookup(host, { all: true }).catch(() => []);
  const found = (await within(clock, LOOKUP_LIMIT_MS, lookingUp)) ?? [];
  return found.length > 0 && found.every(({ family }) => family === 6) ? '::' : '0.0.0.0';
}
