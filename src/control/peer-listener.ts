import { lookup } from 'node:dns/promises';
import { readFileSync } from 'node:fs';
import type { ServerOptions } from 'node:https';
import { isIP } from 'node:net';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { parseAddress } from '../dhcp/address.js';
import type { RelationshipSettings } from '../ha/settings.js';
import { hostOf, portOf } from '../peer/url.js';
import type { Clock } from '../runtime/clock.js';
import type { Caller, Node } from './command.js';
import { commandApp, hasPassword, listen, Refusal } from './command-route.js';

/** How long the addresses of a peer's host name are trusted before they are looked up again. */
const NAME_CACHE_MS = 2000;

/** The addresses of peer URLs. A look-up never delays a caller whose address is already known. */
class PeerAddresses {
  readonly #known = new Map<string, { addresses: string[]; atMs: number; refreshed: Promise<void> }>();

  constructor(private readonly clock: Clock) {}

  async includes(hosts: string[], address: string): Promise<boolean> {
    const entries = hosts.map((host) => this.#entry(host));
    const isKnown = (): boolean => entries.some(({ addresses }) => addresses.includes(address));
    if (!isKnown()) await Promise.all(entries.map(({ refreshed }) => refreshed));
    return isKnown();
  }

  #entry(host: string) {
    const now = this.clock.monotonicMs();
    const entry = this.#known.get(host) ?? {
      addresses: [parseAddress(host) ?? ''],
      atMs: -Infinity,
      refreshed: Promise.resolve(),
    };
    this.#known.set(host, entry);
    if (isIP(host) === 0 && now - entry.atMs > NAME_CACHE_MS) {
      entry.atMs = Infinity;
      entry.refreshed = lookup(host, { all: true })
        .then((found) => {
          entry.addresses = found.map(({ address }) => parseAddress(address) ?? '');
        })
        .catch(() => {})
        .finally(() => {
          entry.atMs = this.clock.monotonicMs();
        });
    }
    return entry;
  }
}

function tlsOptions({ self: { tls }, requireClientCerts }: RelationshipSettings): ServerOptions | undefined {
  if (!tls) return undefined;
  const [ca, cert, key] = [tls.trustAnchor, tls.certFile, tls.keyFile].map((path) => readFileSync(path));
  return { ca, cert, key, requestCert: requireClientCerts, rejectUnauthorized: requireClientCerts };
}

const demandsProof = ({ self, requireClientCerts }: RelationshipSettings): boolean =>
  self.credentials !== undefined || (self.tls !== undefined && requireClientCerts);

/** For relationships that share one URL. With a password or client certificates those decide; else the address. */
export function peerApp(node: Node, relationships: [RelationshipSettings, ...RelationshipSettings[]]): FastifyInstance {
  const addresses = new PeerAddresses(node.runtime.clock);

  async function admit(request: FastifyRequest): Promise<Caller> {
    const address = parseAddress(request.ip.replace(/^::ffff:(?=\d+\.)|%.*$/g, '')) ?? request.ip;
    const admitted: RelationshipSettings[] = [];
    for (const relationship of relationships) {
      const { self, peers } = relationship;
      const passes = demandsProof(relationship)
        ? self.credentials === undefined || hasPassword(request, self.credentials)
        : await addresses.includes(
            peers.map(({ url }) => hostOf(url)),
            address,
          );
      if (passes) admitted.push(relationship);
    }
    if (admitted.length === 0 && relationships.some(demandsProof)) {
      throw new Refusal(401, "Unauthorized. Send the user and password of this server's entry in peers.");
    }
    if (admitted.length === 0) {
      throw new Refusal(
        403,
        `${address} is not the address of a configured peer. Correct its url, or set basic-auth-user.`,
      );
    }
    return {
      listener: 'peer',
      isAuthenticated: admitted.every(demandsProof),
      relationships: admitted.map(({ self }) => self.name),
      isRestricted: admitted.some(({ restrictCommands }) => restrictCommands),
    };
  }

  return commandApp(node, admit, tlsOptions(relationships[0]));
}

/** One listener for each distinct `url` of this node's own peer entries. */
export async function openPeerListeners(
  node: Node,
  relationships: RelationshipSettings[],
  opened: (app: FastifyInstance) => void,
): Promise<void> {
  // A name may resolve to loopback on its own host, so then every address listens.
  const placeOf = ({ self: { url } }: RelationshipSettings) =>
    [isIP(hostOf(url)) ? hostOf(url) : '0.0.0.0', portOf(url)] as const;
  const groups = new Map<string, [RelationshipSettings, ...RelationshipSettings[]]>();
  for (const relationship of relationships) {
    const key = placeOf(relationship).join(' ');
    const group = groups.get(key);
    groups.set(key, group ? [...group, relationship] : [relationship]);
  }
  for (const group of groups.values()) {
    const app = peerApp(node, group);
    opened(app);
    await listen(app, ...placeOf(group[0]), "this server's url in peers");
  }
}
