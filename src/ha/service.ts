import type { Family } from '../dhcp/address.js';
import type { Query } from '../dhcp/exchange.js';
import type { ClientPort } from '../gate/client-port.js';
import { Gate } from '../gate/gate.js';
import type { LeaseStore } from '../leases/store/store.js';
import { linkAddressOf, type Subnet, SubnetTable } from '../leases/subnets.js';
import type { RelationshipSettings } from '../replication/settings.js';
import type { PeerSettings } from '../replication/transport/peer.js';
import type { PeerTransport } from '../replication/transport/transport.js';
import { every } from '../runtime/clock.js';
import { UserError } from '../runtime/errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { distinct } from '../runtime/throttled.js';
import type { LocalServer } from '../servers/local-server.js';
import { Mirror } from '../servers/mirror.js';
import { NetworkState } from './network-state.js';
import { Relationship } from './relationship.js';
import { confinedTo, SubnetShares } from './subnet-shares.js';

const PORT_CHECK_PERIOD_MS = 250;
const CLOCK_STEP_MS = 2000;
const NO_SUBNETS = new SubnetTable([]);

export interface ServiceParts<Message> {
  family: Family;
  port: ClientPort<Message>;
  interfaceCount: number;
  server: LocalServer<Message>;
  relationships: { settings: RelationshipSettings; store: LeaseStore }[];
  connect(peer: PeerSettings, self: PeerSettings): PeerTransport;
  /** Whether a host on one of this node's links has the address. */
  probe?: (address: string) => Promise<boolean>;
  runtime: Runtime;
}

/** A relationship with its share of the packets and of the server's lease table. */
export interface Pipeline<Message> {
  relationship: Relationship;
  gate: Gate<Message>;
  mirror: Mirror;
}

/** Without lease updates the store is stale, so Kea's database alone knows the leases. */
function sharesDatabase<Message>({ server, relationships }: ServiceParts<Message>): boolean {
  const silent = relationships.filter(({ settings }) => !settings.sendLeaseUpdates);
  if (server.type !== 'kea' || silent.length === 0) return false;
  if (silent.length === relationships.length) return true;
  throw new UserError(
    'Kea has one lease database, which is either shared or not. Set "send-lease-updates" alike in every relationship.',
  );
}

/** A router that renews its own lease is on the link of that address, not on the one that it relays for. */
function onOwnLink<Message>(query: Query<Message>, subnets: SubnetTable): Query<Message> {
  const { link, linkIsOwnAddress } = query;
  if (!linkIsOwnAddress) return query;
  const own = subnets.containing(link);
  return own && own !== subnets.forLink(link) ? { ...query, link: linkAddressOf(own) } : query;
}

/** One family's DHCP service, as one Kea daemon would be: a port, a local server, and its relationships. */
export class Service<Message = unknown> {
  readonly family: Family;
  readonly server: LocalServer<Message>;
  readonly pipelines: Pipeline<Message>[];
  /** Tandem does scopes and failover only: it neither records leases nor writes any into the server. */
  readonly sharesDatabase: boolean;
  readonly #warn: (sentence: string) => void;
  #lastShares: SubnetShares | undefined;
  #fault: string | undefined;
  #stopPortCheck = (): void => {};

  constructor(private readonly parts: ServiceParts<Message>) {
    if (parts.server.type === 'dnsmasq' && parts.relationships.length > 1) {
      throw new UserError(
        'dnsmasq cannot tie a subnet to one of several relationships. Put Kea or the embedded server behind a hub.',
      );
    }
    this.family = parts.family;
    this.server = parts.server;
    this.sharesDatabase = sharesDatabase(parts);
    this.#warn = distinct(parts.runtime.clock, (sentence) => parts.runtime.log.warn({}, sentence));
    this.pipelines = parts.relationships.map(({ settings, store }) => this.#newPipeline(settings, store));
  }

  get relationships(): Relationship[] {
    return this.pipelines.map(({ relationship }) => relationship);
  }

  get socketErrors(): readonly string[] {
    return this.parts.port.problems;
  }

  get #shares(): SubnetShares {
    const { subnets } = this.server;
    if (this.#lastShares?.subnets !== subnets) {
      this.#lastShares = new SubnetShares(
        subnets,
        this.parts.relationships.map(({ settings }) => settings),
      );
      for (const sentence of this.#lastShares.warnings) this.#warn(sentence);
    }
    return this.#lastShares;
  }

  pipelineFor(subnet: Subnet | undefined): Pipeline<Message> | undefined {
    const owner = this.#shares.ownerOf(subnet);
    return this.pipelines.find(({ relationship }) => relationship.settings === owner);
  }

  /** Whether an address lies in a subnet of another relationship's, or of none. */
  isForeignTo(relationship: Relationship, address: string): boolean {
    const subnet = this.server.subnets.containing(address);
    return subnet !== undefined && this.#shares.ownerOf(subnet) !== relationship.settings;
  }

  async start(): Promise<void> {
    const { port, server, runtime } = this.parts;
    this.#noteHowLeasesAreKept();
    await port.open(
      (query) => this.#receive(query),
      () => this.pipelines.every(({ gate }) => gate.isFull),
    );
    await server.start({
      changed: () => this.#review(),
      restarted: () => {
        this.#review();
        for (const { mirror } of this.pipelines) void mirror.refill();
      },
    });
    this.#review();
    for (const relationship of this.relationships) relationship.start();
    const wallOffset = (): number => runtime.clock.wallMs() - runtime.clock.monotonicMs();
    let lastOffsetMs = wallOffset();
    this.#stopPortCheck = every(runtime.clock, PORT_CHECK_PERIOD_MS, () => {
      // The server goes by the wall clock, so a step ends its leases early or brings ended ones back.
      if (Math.abs(wallOffset() - lastOffsetMs) > CLOCK_STEP_MS)
        for (const { mirror } of this.pipelines) void mirror.refill();
      lastOffsetMs = wallOffset();
      if (this.#findFault() !== this.#fault) this.#review();
    });
  }

  async handOver(): Promise<void> {
    await Promise.all(this.relationships.map((relationship) => relationship.handOver()));
  }

  async stop(): Promise<void> {
    this.#stopPortCheck();
    for (const { relationship, mirror } of this.pipelines) {
      relationship.local.networkState.stop();
      relationship.stop();
      mirror.stop();
    }
    await this.parts.port.close();
    await this.server.stop();
  }

  #noteHowLeasesAreKept(): void {
    for (const { settings, rules, partner } of this.relationships) {
      // Should the database stop being shared, its leases must be taken in before the store may correct it.
      if (this.sharesDatabase && rules.store.metadata.adopted) rules.store.note({ adopted: false });
      if (this.sharesDatabase || settings.sendLeaseUpdates || !partner) continue;
      this.#warn(
        `"send-lease-updates" is false, but only Kea can share a lease database, so this server and its partner do ` +
          "not know each other's leases and can give an address twice. Remove the setting.",
      );
    }
  }

  #receive(received: Query<Message>): void {
    const query = onOwnLink(received, this.server.subnets);
    const pipeline = this.pipelineFor(this.server.subnets.forLink(query.link));
    if (!pipeline) {
      this.parts.runtime.counters.add(`pkt${this.family}-no-relationship`);
      return;
    }
    pipeline.gate.receive(query);
  }

  #findFault(): string | undefined {
    const { health } = this.server;
    if (!health.healthy) return health.reason;
    // While any interface works the node goes on, as the partner may have lost the same one.
    return this.socketErrors.length >= this.parts.interfaceCount ? this.socketErrors[0] : undefined;
  }

  #review(): void {
    const fault = this.#findFault();
    if (fault !== this.#fault) {
      if (fault) this.parts.runtime.log.warn({}, fault);
      else this.parts.runtime.log.info({}, this.server.health.reason);
    }
    this.#fault = fault;
    for (const relationship of this.relationships) {
      relationship.allocator.useSubnets(this.sharesDatabase ? NO_SUBNETS : this.#shares.of(relationship.settings));
      relationship.checkHealth();
    }
  }

  #newPipeline(settings: RelationshipSettings, store: LeaseStore): Pipeline<Message> {
    const { family, port, server, runtime, connect, probe } = this.parts;
    const relationship: Relationship = new Relationship({
      settings,
      family,
      store,
      runtime,
      connect: (peer) => connect(peer, settings.self),
      local: {
        // Its own, so that one spoke's sync does not silence the hub for the others.
        networkState: new NetworkState(runtime.clock),
        fault: () => this.#fault ?? (mirror.isReady ? undefined : "The local server's leases are being adopted."),
        serverIds: () => port.serverIds(),
        addresses: () => port.addresses?.() ?? (family === 4 ? port.serverIds() : []),
        probe,
      },
    });
    const { rules, allocator, committer, partner } = relationship;
    const isOurs = (address: string): boolean =>
      this.pipelineFor(server.subnets.containing(address))?.relationship === relationship;
    // Until a hub knows its subnets any address may be another's. The refill at first contact makes up for it.
    const isForeign = (address: string): boolean =>
      this.isForeignTo(relationship, address) || (this.pipelines.length > 1 && server.subnets.all.length === 0);
    const copy = server.copy && !this.sharesDatabase ? confinedTo(server.copy, isForeign) : undefined;
    const mirror: Mirror = new Mirror(copy, rules, (lease) => isOurs(lease.address), runtime);
    const passesThrough = this.sharesDatabase;
    const parts = { family, port, server, mirror, rules, allocator, committer, runtime, passesThrough, probe };
    const gate = new Gate(parts, relationship.policy);
    mirror.adopted.listen(() => relationship.checkHealth());
    relationship.stepped.listen(() => gate.apply(relationship.policy));
    gate.admission.leftToPartner.listen((query, waitedMs) => partner?.leftToIt(query, waitedMs));
    gate.admission.partnerChosen.listen(() => relationship.absence?.end('partner.seen'));
    return { relationship, gate, mirror };
  }
}
