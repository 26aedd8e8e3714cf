import type { Family } from '../dhcp/address.js';
import type { Query } from '../dhcp/exchange.js';
import type { ClientPort } from '../gate/client-port.js';
import { Gate } from '../gate/gate.js';
import type { LeaseStore } from '../leases/store.js';
import type { Subnet } from '../leases/subnets.js';
import type { PeerSettings } from '../peer/settings.js';
import type { PeerTransport } from '../peer/transport.js';
import { every } from '../runtime/clock.js';
import type { Runtime } from '../runtime/runtime.js';
import type { LocalServer } from '../servers/local-server.js';
import { Mirror } from '../servers/mirror.js';
import { handOver } from './handover.js';
import { Holds } from './holds.js';
import { Relationship } from './relationship.js';
import type { RelationshipSettings } from './settings.js';

const PORT_CHECK_PERIOD_MS = 250;

export interface ServiceParts<Message> {
  family: Family;
  port: ClientPort<Message>;
  interfaceCount: number;
  server: LocalServer<Message>;
  relationships: { settings: RelationshipSettings; store: LeaseStore }[];
  connect(peer: PeerSettings, self: PeerSettings): PeerTransport;
  runtime: Runtime;
}

/** A relationship with its share of the packets and of the server's lease table. */
export interface Lane<Message> {
  relationship: Relationship;
  gate: Gate<Message>;
  mirror: Mirror;
}

/** One family's DHCP service, as one Kea daemon would be: a port, a local server, and its relationships. */
export class Service<Message = unknown> {
  readonly family: Family;
  readonly server: LocalServer<Message>;
  readonly holds: Holds;
  readonly lanes: Lane<Message>[];
  #fault: string | undefined;
  #stopPortCheck = (): void => {};

  constructor(private readonly parts: ServiceParts<Message>) {
    this.family = parts.family;
    this.server = parts.server;
    this.holds = new Holds(parts.runtime.clock);
    this.lanes = parts.relationships.map(({ settings, store }) => this.#newLane(settings, store));
  }

  get relationships(): Relationship[] {
    return this.lanes.map(({ relationship }) => relationship);
  }

  get socketErrors(): readonly string[] {
    return this.parts.port.problems;
  }

  /** A lone relationship has every subnet. In a hub, `ha-server-name` names a peer of the one that has it. */
  laneFor(subnet: Subnet | undefined): Lane<Message> | undefined {
    if (this.lanes.length === 1 && subnet?.haServerName === undefined) return this.lanes[0];
    return this.lanes.find(({ relationship }) =>
      relationship.settings.peers.some(({ name }) => name === subnet?.haServerName),
    );
  }

  async start(): Promise<void> {
    const { port, server, runtime } = this.parts;
    await port.open((query) => this.#receive(query));
    await server.start({
      changed: () => this.#review(),
      restarted: () => {
        this.#review();
        for (const { mirror } of this.lanes) void mirror.refill();
      },
    });
    this.#review();
    for (const relationship of this.relationships) relationship.start();
    this.#stopPortCheck = every(runtime.clock, PORT_CHECK_PERIOD_MS, () => {
      if (this.#findFault() !== this.#fault) this.#review();
    });
  }

  async handOver(): Promise<void> {
    await Promise.all(this.relationships.map(handOver));
  }

  async stop(): Promise<void> {
    this.#stopPortCheck();
    this.holds.stop();
    for (const { relationship, mirror } of this.lanes) {
      relationship.stop();
      mirror.stop();
    }
    await this.parts.port.close();
    await this.server.stop();
  }

  #receive(query: Query<Message>): void {
    const lane = this.laneFor(this.server.subnets.forLink(query.link));
    if (!lane) {
      this.parts.runtime.counters.add(`pkt${this.family}-no-relationship`);
      return;
    }
    lane.gate.receive(query);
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
      relationship.allocator.useSubnets(this.server.subnets);
      relationship.review();
    }
  }

  #newLane(settings: RelationshipSettings, store: LeaseStore): Lane<Message> {
    const { family, port, server, runtime, connect } = this.parts;
    const relationship: Relationship = new Relationship({
      settings,
      family,
      store,
      runtime,
      connect: (peer) => connect(peer, settings.self),
      local: {
        holds: this.holds,
        fault: () => this.#fault ?? (mirror.isReady ? undefined : "The local server's leases are being adopted."),
        serverIds: () => port.serverIds(),
      },
    });
    const { ledger, allocator, recorder, partner } = relationship;
    const isOurs = (address: string): boolean =>
      this.laneFor(server.subnets.containing(address))?.relationship === relationship;
    // Two servers that share one lease database need no copy of it, and must not be corrected by ours.
    const copy = settings.sendLeaseUpdates || settings.syncLeases ? server.copy : undefined;
    const mirror: Mirror = new Mirror(copy, ledger, (lease) => isOurs(lease.address), runtime);
    const gate = new Gate({ family, port, server, mirror, ledger, allocator, recorder, runtime }, relationship.orders);
    mirror.adopted.listen(() => relationship.review());
    relationship.reviewed.listen(() => gate.obey(relationship.orders));
    gate.admission.leftToPartner.listen((query, waitedMs) => partner?.leftToIt(query, waitedMs));
    return { relationship, gate, mirror };
  }
}
