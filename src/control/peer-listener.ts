import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import { parseAddress } from '../dhcp/address.js';
import type { RelationshipSettings } from '../replication/settings.js';
import { hostOf, listeningAddress, portOf } from '../replication/transport/peer.js';
import { Identity } from '../replication/transport/tls/identity.js';
import { TlsDoor, watchPlainPort } from '../replication/transport/tls/listening.js';
import { type Clock, every } from '../runtime/clock.js';
import { UserError } from '../runtime/errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { distinct } from '../runtime/throttled.js';
import type { Caller, Node } from './command.js';
import { commandApp, hasPassword, listen, Refusal } from './command-route.js';

/** How long the addresses of a peer's host name are trusted before they are looked up again. */
const NAME_CACHE_MS = 2000;
const EXPIRY_CHECK_PERIOD_MS = 24 * 60 * 60 * 1000;

type Group = [RelationshipSettings, ...RelationshipSettings[]];

/** The addresses of peer URLs. A look-up never delays a caller whose address is already known. */
class PeerAddresses {
  readonly #known = new Map<string, { addresses: string[]; atMs: number; refreshed: Promise<void> }>();

  constructor(private readonly clock: Clock) {}

  /** Waits for the look-ups under way, unless the address is already known. */
  async lookFor(hosts: string[], address: string): Promise<void> {
    if (!this.knows(hosts, address)) await Promise.all(hosts.map((host) => this.#entry(host).refreshed));
  }

  knows(hosts: string[], address: string): boolean {
    return hosts.map((host) => this.#entry(host)).some(({ addresses }) => addresses.includes(address));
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

/** The handshake comes before the caller is known, so one port has one set of TLS settings. */
function identityOf([first, ...others]: Group): Identity | undefined {
  const tlsOf = ({ self, requireClientCerts }: RelationshipSettings): string =>
    JSON.stringify(self.tls ? [self.tls, requireClientCerts] : []);
  const odd = others.find((other) => tlsOf(other) !== tlsOf(first));
  if (!odd) return first.self.tls && new Identity(first.self.tls);
  throw new UserError(
    `${first.self.name} and ${odd.self.name} share port ${portOf(odd.self.url)} but not their TLS settings. ` +
      'Give both the same, or give each a port of its own.',
  );
}

/** Warns now and once a day of every certificate that this node shows. Returns what stops that. */
function watchExpiry(relationships: Group, { clock, log }: Runtime): () => void {
  const identities = relationships.flatMap(({ peers }) => peers.flatMap(({ tls }) => (tls ? new Identity(tls) : [])));
  const check = (): void => {
    const warnings = identities.flatMap((identity) => identity.warningAt(clock.wallMs()) ?? []);
    for (const warning of new Set(warnings)) log.warn({}, warning);
  };
  check();
  return every(clock, EXPIRY_CHECK_PERIOD_MS, check);
}

const demandsProof = ({ self, requireClientCerts }: RelationshipSettings): boolean =>
  self.credentials !== undefined || (self.tls !== undefined && requireClientCerts);

/** For relationships that share one URL. With a password or client certificates those decide; else the address. */
export function peerApp(node: Node, relationships: Group): FastifyInstance {
  const { clock, log } = node.runtime;
  const addresses = new PeerAddresses(clock);
  const say = distinct(clock, (sentence) => log.warn({}, sentence));
  const identity = identityOf(relationships);
  const requestCert = relationships[0].requireClientCerts;
  const door = identity && new TlsDoor(identity, requestCert, clock, say);

  async function thoseWithPeerAt(address: string, among: RelationshipSettings[]): Promise<RelationshipSettings[]> {
    const hostsOf = ({ peers }: RelationshipSettings): string[] => peers.map(({ url }) => hostOf(url));
    await addresses.lookFor(among.flatMap(hostsOf), address);
    return among.filter((relationship) => addresses.knows(hostsOf(relationship), address));
  }

  function refuse(address: string): never {
    if (relationships.some(demandsProof)) {
      say(
        `Refused ${address}: its user or password is wrong or missing. It must send those of this server's entry in peers.`,
      );
      throw new Refusal(401, "Unauthorized. Send the user and password of this server's entry in peers.");
    }
    const sentence = `${address} is not the address of a configured peer. Correct its url, or set basic-auth-user.`;
    say(sentence);
    throw new Refusal(403, sentence);
  }

  async function admit(request: FastifyRequest): Promise<Caller> {
    const objection = door?.objectionTo(request.raw.socket);
    if (objection) throw new Refusal(403, objection);
    const address = parseAddress(request.ip.replace(/^::ffff:(?=\d+\.)|%.*$/g, '')) ?? request.ip;
    const open = relationships.filter(({ self }) => !self.credentials || hasPassword(request, self.credentials));
    const proven = open.filter(demandsProof);
    // Spokes may share a password or an authority, and then their addresses keep them apart.
    const own = open.length === 1 && proven.length === 1 ? proven : await thoseWithPeerAt(address, open);
    const admitted = own.length > 0 ? own : proven;
    if (admitted.length === 0) refuse(address);
    return {
      listener: 'peer',
      isAuthenticated: admitted.every(demandsProof),
      relationships: admitted.map(({ self }) => self.name),
      isRestricted: admitted.some(({ restrictCommands }) => restrictCommands),
    };
  }

  const app = commandApp(node, admit, identity && { ...identity.options, requestCert, rejectUnauthorized: false });
  if (door) door.watch(app.server);
  else watchPlainPort(app.server, say);
  const stopWatching = watchExpiry(relationships, node.runtime);
  app.addHook('onClose', async () => stopWatching());
  return app;
}

/** One listener for each distinct `url` of this node's own peer entries. */
export async function openPeerListeners(
  node: Node,
  relationships: RelationshipSettings[],
  opened: (app: FastifyInstance) => void,
): Promise<void> {
  const groups = new Map<string, { host: string; port: number; group: Group }>();
  for (const relationship of relationships) {
    const { url } = relationship.self;
    const [host, port] = [await listeningAddress(url, node.runtime.clock), portOf(url)];
    const earlier = groups.get(`${host} ${port}`)?.group;
    groups.set(`${host} ${port}`, { host, port, group: earlier ? [...earlier, relationship] : [relationship] });
  }
  for (const { host, port, group } of groups.values()) {
    const app = peerApp(node, group);
    opened(app);
    await listen(app, host, port, "this server's url in peers");
  }
}
