import { loadSettings } from '../../../src/config/load.js';
import { configCommands } from '../../../src/config-sync/commands/index.js';
import { EmbeddedTarget } from '../../../src/config-sync/embedded-target.js';
import { EMPTY_JOURNAL } from '../../../src/config-sync/journal.js';
import { LocalConfig } from '../../../src/config-sync/local-config.js';
import { PairConfig } from '../../../src/config-sync/pair-config.js';
import { dispatch } from '../../../src/control/dispatch.js';
import { systemClock } from '../../../src/runtime/clock.js';
import { Counters, silentLog } from '../../../src/runtime/runtime.js';
import { written } from '../config/files.js';

export const subnet = (id, rest = {}) => ({ id, subnet: `10.${id}.0.0/24`, ...rest });
export const one = (...args) => ({ subnet4: [subnet(...args)] });
export const host = (id, number, at = number) => ({
  reservation: { 'subnet-id': id, 'hw-address': `02:00:00:00:00:0${number}`, 'ip-address': `10.${id}.0.${at}` },
});

/** Every wait is over at once. */
const clock = { ...systemClock, setTimeout: (callback) => setImmediate(callback), clearTimeout: clearImmediate };

/** A node's configuration and its commands, with the embedded server's checks, a journal in memory and no sockets. */
export class TestNode {
  /** Commands from this node reach the others. */
  isConnected = true;
  /** Called with each command that this node is about to send; it may throw, as a cut would. */
  onSend = (_command, _args) => {};
  clock = clock;
  store = {
    journal: EMPTY_JOURNAL,
    async save(journal) {
      this.journal = structuredClone(journal);
    },
  };

  constructor(
    readonly name,
    readonly others,
    readonly file,
  ) {
    others.set(name, this);
  }

  /** Also a restart: only the file and the journal are kept. */
  async start() {
    const { settings, embedded } = loadSettings(written({ 'tandem.json': { Tandem: this.file } }));
    const runtime = { clock: this.clock, log: silentLog, counters: new Counters() };
    this.subnets = settings.server4.subnets;
    const server = { reconfigure: ({ subnets }) => Object.assign(this, { subnets }) };
    this.target = new EmbeddedTarget(4, server, embedded, settings.server4);
    const stores = settings.relationships.map((_, index) =>
      index === 0 ? this.store : { ...this.store, journal: EMPTY_JOURNAL },
    );
    const local = new LocalConfig(this.target, stores, () => true, runtime);
    const pairConfigs = new Map();
    for (const [index, own] of settings.relationships.entries()) {
      const connect = (peer) => ({ send: (command, args) => this.#sendTo(peer.name, own.self.name, command, args) });
      const isHub = stores.length > 1;
      const parts = { family: 4, settings: own, local, store: stores[index], isHub, runtime, connect };
      const config = new PairConfig({ ...parts, partnerKind: () => 'tandem' });
      const partner = own.self.role === 'backup' ? undefined : { parts: { peer: config.peer } };
      pairConfigs.set({ name: own.self.name, settings: own, partner }, config);
      this.others.set(own.self.name, this);
    }
    const services = [{ family: 4, relationships: [...pairConfigs.keys()] }];
    this.node = { services, pairConfigs, runtime, commands: configCommands };
    await local.read();
    return this;
  }

  async #sendTo(name, from, command, args) {
    const other = this.others.get(name);
    await new Promise(setImmediate);
    this.onSend(command, args);
    if (!this.isConnected || !other?.isConnected) throw new Error(`${from} cannot reach ${name}`);
    const isAuthenticated = other.file['high-availability'][0].peers[0]['basic-auth-user'] !== undefined;
    return other.send(command, args, { listener: 'peer', isAuthenticated, isRestricted: true, relationships: [name] });
  }

  async send(command, args = {}, caller = { listener: 'control', isAuthenticated: false, isRestricted: false }) {
    const [answer] = await dispatch(this.node, caller, JSON.parse(JSON.stringify({ command, arguments: args })));
    return JSON.parse(JSON.stringify(answer));
  }

  get status() {
    return [...this.node.pairConfigs.values()][0].status;
  }

  /** What the server runs, in short: `prefix lifetime reserved-addresses`. */
  get running() {
    const line = ({ prefix, validLifetime, reservations }) =>
      [prefix, validLifetime, ...reservations.map(({ address }) => address).sort()].join(' ');
    return this.subnets.map(line).sort();
  }
}

export function relationship(own, roles, login = { 'basic-auth-user': 'peer', 'basic-auth-password': 'secret' }) {
  const peers = Object.entries(roles).map(([name, role], index) => ({
    name,
    role,
    url: `http://192.0.2.${index + 1}:${8000 + name.length}/`,
    ...login,
  }));
  return { 'this-server-name': own, mode: 'hot-standby', peers };
}

export const fileFor = (relationships, subnet4) => ({
  interfaces: ['eth0'],
  'high-availability': relationships,
  server: { 'valid-lifetime': 60, subnet4 },
});

/** `a` is the primary, `b` the standby, and `c`, if asked for, a backup. */
export function startNodes({ login = undefined, withBackup = false, subnets = [] } = {}) {
  const roles = { a: 'primary', b: 'standby', ...(withBackup && { c: 'backup' }) };
  const others = new Map();
  return Promise.all(
    Object.keys(roles).map((name, index) =>
      new TestNode(name, others, fileFor([relationship(name, roles, login)], subnets[index] ?? [subnet(1)])).start(),
    ),
  );
}

/** As much polling as any difference needs to travel both ways and be compared. */
export async function settle(nodes) {
  for (let round = 0; round < 3; round++) {
    for (const { node } of nodes) for (const config of node.pairConfigs.values()) await config.poll();
  }
}
