import { Checker } from './checker.js';
import { Client } from './client.js';
import { FAMILY4, FAMILY6 } from './families.js';
import { Host } from './host.js';
import { PeerNetwork } from './peer-network.js';
import { Random } from './random.js';
import { Time } from './time.js';

/** Chances are per message or commit; times are the longest usual delay. */
export const FAIR_WEATHER = {
  peerLoss: 0,
  peerRepeat: 0,
  peerStall: 0,
  peerMs: 2,
  clientLoss: 0,
  clientRepeat: 0,
  clientMs: 2,
  slowDisk: 0,
  diskMs: 3,
};

const DEFAULT_PLAN = {
  family: 4,
  mode: 'load-balancing',
  poolSize: 200,
  lifetime: 600,
  retryMs: 250,
  hasOutsideServer: false,
  /** The first clients have a reservation each, in the pool. */
  reservations: 0,
  /** Overrides of the relationship's settings, for both servers and for each. */
  ha: {},
  each: [],
};

export class Violation extends Error {}

function settingsFor(plan, index) {
  const roles = plan.roles ?? ['primary', plan.mode === 'load-balancing' ? 'secondary' : 'standby'];
  const peers = roles.map((role, at) => ({
    name: `server${at + 1}`,
    url: '',
    role,
    autoFailover: plan.autoFailover ?? true,
  }));
  return {
    mode: plan.mode,
    self: peers[index],
    peers,
    timers: {},
    assumePartnerDeadAfterMs: 3_600_000,
    unconfirmedLeaseTimeMs: 120_000,
    delayedUpdatesLimit: plan.mode === 'load-balancing' ? 100 : 0,
    maxRejectedLeaseUpdates: 10,
    sendLeaseUpdates: true,
    syncLeases: true,
    syncTimeoutMs: 3000,
    syncPageLimit: 10_000,
    waitBackupAck: false,
    pauses: {},
    ...plan.ha,
    ...plan.each[index],
  };
}

/** Servers, clients and the networks between them. */
export class World {
  time = new Time();
  weather = { ...FAIR_WEATHER };
  clients = [];
  /** For a story that needs more than one. */
  otherSubnets = [];
  lines = [];
  #violation = undefined;

  constructor(seed, plan = {}) {
    this.random = new Random(seed);
    this.plan = { ...DEFAULT_PLAN, ...plan };
    const { family, poolSize, lifetime, reservations, roles } = this.plan;
    const dialect = family === 4 ? FAMILY4 : FAMILY6;
    this.dialect = dialect;
    const reserved = Array.from({ length: reservations }, (_, index) => {
      const { hwAddress, duid } = dialect.identity(index);
      return { address: dialect.addressAt(index), ...(duid ? { duid } : { hwAddress }) };
    });
    this.subnet = {
      id: 1,
      prefix: dialect.prefix,
      pools: dialect.pools(poolSize),
      reservations: reserved,
      hosts: reserved.map((host) => ({ ...host, addresses: [host.address], options: [] })),
      relays: [],
      options: [],
      matchClientId: true,
      authoritative: true,
      validLifetime: lifetime,
      declineProbationPeriod: lifetime,
    };
    this.network = new PeerNetwork(this);
    this.checker = new Checker(this);
    this.hosts = (roles ?? [0, 1]).map((_, index) => new Host(this, index, settingsFor(this.plan, index)));
    this.time.afterStep = () => {
      this.checker.afterStep();
      if (this.#violation) throw this.#violation;
    };
  }

  get isNormal() {
    return this.hosts.every(
      (host) => host.state === (host.settings.self.role === 'backup' ? 'backup' : this.plan.mode),
    );
  }

  addClients(count) {
    const added = Array.from({ length: count }, (_, index) => new Client(this, this.clients.length + index));
    this.clients.push(...added);
    return added;
  }

  trace(line) {
    this.lines.push(`${this.time.now} ${line}`);
  }

  /** Ends the run after this step. Throwing here would only reach the production code's error handling. */
  fail(message) {
    this.#violation ??= new Violation(`at ${this.time.now} ms, ${message}`);
  }
}
