import { addressToBigInt } from '../../../src/dhcp/address.js';
import { Checker } from './checker.js';
import { Client } from './client.js';
import { FAMILY4, FAMILY6 } from './families.js';
import { Host } from './host.js';
import { Limits } from './limits.js';
import { PeerNetwork } from './peer-network.js';
import { Random } from './random.js';
import { holderIn } from './records.js';
import { Time } from './time.js';

/** Chances are per message or commit; times are the longest usual delay. */
export const FAIR_WEATHER = {
  peerLoss: 0,
  peerRepeat: 0,
  peerStall: 0,
  peerMs: 2,
  peerSteadyMs: 0,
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
  isTraced: true,
};

export class Violation extends Error {}

export function settingsFor(plan, index) {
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
  /** When an operator last changed the subnets or a lease. */
  changedAt = Number.NEGATIVE_INFINITY;
  #violation = undefined;

  constructor(seed, plan = {}) {
    this.random = new Random(seed);
    this.plan = { ...DEFAULT_PLAN, ...plan };
    const { family, poolSize, reservations, roles, isTraced } = this.plan;
    this.dialect = family === 4 ? FAMILY4 : FAMILY6;
    // Called as `trace?.()`, so that a run without it does not even make the line.
    if (isTraced) this.trace = (line) => this.lines.push(`${this.time.now} ${line}`);
    const reserved = Array.from({ length: reservations }, (_, index) => [index, index]);
    this.subnet = { ...this.newSubnet(0, poolSize), ...this.reserving(reserved) };
    this.limits = new Limits(this);
    this.network = new PeerNetwork(this);
    this.checker = new Checker(this);
    this.hosts = (roles ?? [0, 1]).map((_, index) => new Host(this, index, settingsFor(this.plan, index)));
    this.actives = this.hosts.filter(({ isBackup }) => !isBackup);
    this.time.afterStep = () => {
      if (this.#violation) throw this.#violation;
    };
  }

  get isNormal() {
    return this.hosts.every(
      (host) => host.state === (host.settings.self.role === 'backup' ? 'backup' : this.plan.mode),
    );
  }

  get isInContact() {
    return this.actives.every(
      ({ state, inContactSince }) => state === this.plan.mode && inContactSince <= this.time.now,
    );
  }

  /** Whether a run lasts long enough for `assume-partner-dead-after`. */
  get hasTimer() {
    return this.hosts[0].settings.assumePartnerDeadAfterMs < 60_000;
  }

  /** By link. */
  get subnets() {
    return [this.subnet, ...this.otherSubnets];
  }

  newSubnet(link, poolSize) {
    const { dialect, plan } = this;
    return {
      id: link + 1,
      prefix: dialect.prefixOf(link),
      pools: dialect.pools(poolSize, link),
      reservations: [],
      hosts: [],
      relays: [],
      options: [],
      matchClientId: true,
      authoritative: true,
      validLifetime: plan.lifetime,
      declineProbationPeriod: plan.lifetime,
    };
  }

  /** The first subnet's fields for pairs of a client's index and an address's. */
  reserving(pairs) {
    const reservations = pairs.map(([client, index]) => {
      const { hwAddress, duid } = this.dialect.identity(client);
      return { address: this.dialect.addressAt(index), ...(duid ? { duid } : { hwAddress }) };
    });
    return { reservations, hosts: reservations.map((host) => ({ ...host, addresses: [host.address], options: [] })) };
  }

  /** Of a pool of addresses, not of prefixes. */
  addressesIn({ first, last }) {
    const link = this.subnets.findIndex((_, at) => this.dialect.addressOn(at, 0) === first);
    const length = Number(addressToBigInt(last) - addressToBigInt(first)) + 1;
    return Array.from({ length }, (_, index) => this.dialect.addressOn(link, index));
  }

  /** Whether the settings let a client keep an address. One with a reservation has to move there. */
  allows({ link, identity }, address) {
    const { reservations, pools } = this.subnets[link];
    const own = reservations.find((each) => holderIn(each) === holderIn(identity));
    if (own && !address.endsWith('::')) return own.address === address;
    const [value, isReserved] = [addressToBigInt(address), reservations.some((each) => each.address === address)];
    return (
      !isReserved && pools.some(({ first, last }) => addressToBigInt(first) <= value && value <= addressToBigInt(last))
    );
  }

  addClients(count) {
    const added = Array.from({ length: count }, (_, index) => new Client(this, this.clients.length + index));
    this.clients.push(...added);
    return added;
  }

  /** Ends the run after this step. Throwing here would only reach the production code's error handling. */
  fail(message) {
    this.#violation ??= new Violation(`at ${this.time.now} ms, ${message}`);
  }

  /** Ends the run at once, from outside a step. */
  stop(message) {
    this.fail(message);
    throw this.#violation;
  }
}
