import { coreCommands } from '../../../src/control/commands/core.js';
import { dispatch } from '../../../src/control/dispatch.js';
import { Service } from '../../../src/ha/service.js';
import { LeaseStore } from '../../../src/leases/store.js';
import { Counters } from '../../../src/runtime/counters.js';
import { SimulatedDisk } from './disk.js';
import { OutsideServer } from './outside-server.js';

const START_OF_TIME = Date.UTC(2030, 0, 1);
const OPERATOR = { listener: 'control', isAuthenticated: false, isRestricted: false };

/** A machine that runs the production node on a simulated clock, disk and network. */
export class Host {
  /** Undefined while it is down. */
  node = undefined;
  wallOffsetMs = 0;
  /** Every move and every log line, over all its runs. */
  moves = [];
  logged = [];
  #frozenUntil = 0;
  #starts = 0;
  #serverTable = new Map();

  constructor(world, index, settings) {
    Object.assign(this, { world, settings, name: settings.self.name, serverId: world.dialect.serverId(index) });
    this.disk = new SimulatedDisk(world);
  }

  get service() {
    return this.node?.services[0];
  }

  get relationship() {
    return this.service?.relationships[0];
  }

  get state() {
    return this.relationship?.chart.state ?? 'down';
  }

  get scopes() {
    return this.relationship?.orders.serving ? this.relationship.orders.scopes : [];
  }

  start() {
    if (this.node) return;
    const { world, settings } = this;
    const { dialect } = world;
    const node = { commands: coreCommands, version: 'simulated', startedAtMs: 0 };
    const clock = this.#clockFor(node);
    const write = (level) => (fields, sentence) => {
      this.logged.push({ level, sentence, ...fields });
      world.trace(`${this.name} ${level} ${sentence}`);
      if (fields.err || (sentence === 'A query could not be answered.' && level === 'error'))
        world.fail(`${sentence} ${fields.err?.stack ?? fields.cause}`);
    };
    const log = Object.fromEntries(['debug', 'info', 'warn', 'error'].map((level) => [level, write(level)]));
    const runtime = { clock, log, counters: new Counters() };
    const engine = dialect.server(
      { type: 'embedded', subnets: [world.subnet, ...world.otherSubnets] },
      runtime,
      this.serverId,
    );
    const identity = { side: settings.self.role === 'primary' ? 0 : 1, newStoreId: `${this.name}-${++this.#starts}` };
    this.node = Object.assign(node, { runtime });
    const service = new Service({
      family: dialect.family,
      port: this.#portFor(node),
      interfaceCount: 1,
      server: world.plan.hasOutsideServer ? new OutsideServer(engine, this.#serverTable, clock, world) : engine,
      relationships: [{ settings, store: new LeaseStore(this.disk.open(clock), clock, identity) }],
      connect: (peer) => world.network.transport(this, clock, peer.name),
      runtime,
    });
    node.services = [service];
    this.relationship.moved.listen((move) => this.moves.push(move));
    world.trace(`${this.name} starts`);
    void service.start();
  }

  /** Its timers never fire again, so whatever it was doing stays half done. */
  crash() {
    this.world.trace(`${this.name} crashes`);
    this.node = undefined;
    this.#frozenUntil = 0;
    this.disk.losePower();
  }

  async stop() {
    const { node } = this;
    await this.service?.handOver();
    if (this.node === node) this.crash();
  }

  /** Loses the data directory and the local server's leases. */
  wipe() {
    this.disk = new SimulatedDisk(this.world);
    this.#serverTable.clear();
  }

  freeze(durationMs) {
    this.#frozenUntil = this.world.time.now + durationMs;
  }

  /** The answer. A simulation must go on advancing for it to come. */
  async send(command, args = {}) {
    this.world.trace(`${this.name} is told ${command} ${JSON.stringify(args)}`);
    return this.node && (await dispatch(this.node, OPERATOR, { command, arguments: args }))[0];
  }

  receive(query) {
    if (this.world.time.now >= this.#frozenUntil) this.node?.receive?.(query);
  }

  #clockFor(node) {
    const { time } = this.world;
    const startedAt = time.now;
    return {
      wallMs: () => START_OF_TIME + time.now + this.wallOffsetMs,
      monotonicMs: () => time.now - startedAt,
      setTimeout: (callback, delayMs) => {
        const handle = {};
        const fire = () => {
          if (this.node !== node) return;
          if (time.now < this.#frozenUntil) handle.timer = time.after(this.#frozenUntil - time.now, fire);
          else callback();
        };
        handle.timer = time.after(delayMs, fire);
        return handle;
      },
      clearTimeout: (handle) => time.cancel(handle?.timer),
    };
  }

  #portFor(node) {
    const { dialect } = this.world;
    const send = (query, message) => {
      if (this.node === node) query.answer(dialect.reply(message, query), this);
    };
    return {
      problems: [],
      open: async (receive) => Object.assign(node, { receive }),
      send,
      refuse: (query) => send(query, dialect.refusal(query, this.serverId)),
      serverIds: () => [this.serverId],
      close: async () => {},
    };
  }
}
