import { spawnSync } from 'node:child_process';
import { isIP } from 'node:net';
import { hostname, networkInterfaces } from 'node:os';
import { hostOf } from '../replication/transport/peer.js';

const LOOKUP_TIMEOUT_MS = 3000;

/** Settings are read in one go before anything runs, and Node has no lookup that blocks. */
function addressesOf(host: string): string[] {
  if (isIP(host)) return [host];
  const { stdout } = spawnSync('getent', ['ahosts', '--', host], { encoding: 'utf8', timeout: LOOKUP_TIMEOUT_MS });
  return stdout?.match(/^\S+/gm) ?? [];
}

const firstLabel = (name: string): string | undefined => name.toLowerCase().split('.')[0];

/** The peers whose URL names this host, by the most telling sign that any of them shows. */
export function peersOnThisHost<Peer extends { url: string }>(peers: Peer[], interfaces: string[]): Peer[] {
  const hosts = peers.map((peer) => hostOf(peer.url));
  const resolved = hosts.map(addressesOf);
  const chosen = interfaces.map((entry) => entry.split('/')[1]);
  const own = Object.values(networkInterfaces()).flatMap((list) => list?.map(({ address }) => address) ?? []);
  const signs = [
    (index: number) => resolved[index]?.some((address) => chosen.includes(address)),
    (index: number) => resolved[index]?.some((address) => own.includes(address)),
    (index: number) => !isIP(hosts[index] ?? '') && firstLabel(hosts[index] ?? '') === firstLabel(hostname()),
  ];
  return signs.map((sign) => peers.filter((_, index) => sign(index))).find((found) => found.length > 0) ?? [];
}
