import { coreCommands } from '../../../src/control/commands/core.js';
import { dispatch } from '../../../src/control/dispatch.js';
import { Service } from '../../../src/ha/service.js';
import { LeaseStore } from '../../../src/leases/store/store.js';
import { sleep } from '../../../src/runtime/clock.js';
import { Counters } from '../../../src/runtime/runtime.js';
import { SimulatedDisk } from './disk.js';
import { OutsideServer } from './outside-server.js';

const START_OF_TIME = Date.UTC(2030, 0, 1);
const NEVER = Number.POSITIVE_INFINITY;
const OPERATOR = { listener: 'control', isAuthenticated: false, isRestricted: false };

/** A machine that runs the production node on a simulated clock, disk and network. */
export class Host {
  /** Undefined while it is down. */
  node = undefined;
  /** With power it answers ARP, and refuses connections while its node is down. */
  hasPower = true;
  wallOffsetMs = 0;
  /** Since when its node has said without a break that it is in contact. */
  inContactSince = NEVER;
  /** Whether the partner has answered a heartbeat since the node started. */
  hasHeardPartner = false;
  /** It was off for long, and since then neither its partner nor an operator has had a word with it. */
  mayBeTakenForOff = false;
  offeredAt = undefined;
  /** Every move and every log line, over all its runs. */
  moves = [];
  logged = [];
  #frozenUntil = 0;
  #ids = 0;
  #serverTable = new Map();

  constructor(world, index, settings) {
    Object.assign(this, { world, settings, name: settings.self.name, serverId: world.dialect.serverId(index) });
    this.address = world.dialect.hostAddress(index);
    this.disk = new SimulatedDisk(this);
  }

  get isBackup() {
    return this.settings.self.role === 'backup';
  }

  get partner() {
    return this.isBackup ? undefined : this.world.actives.find((other) => other !== this);
  }

  get isFrozen() {
    return this.world.time.now < this.#frozenUntil;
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
    return this.relationship?.policy.serving ? this.relationship.policy.scopes : [];
  }

  start() {
    if (this.node) return;
    const { world, settings } = this;
    const { dialect } = world;
    const node = { commands: coreCommands, version: 'simulated', startedAtMs: 0 };
    const clock = this.#clockFor(node);
    const write = (level) => (fields, sentence) => {
      this.logged.push({ level, sentence, ...fields });
      world.trace?.(`${this.name} ${level} ${sentence}`);
      if (sentence.startsWith('An invariant is broken')) world.fail(`invariant: ${this.name} says: ${sentence}`);
      if (fields.err || (sentence === 'A query could not be answered.' && level === 'error'))
        world.fail(`${sentence} ${fields.err?.stack ?? fields.cause}`);
    };
    const log = Object.fromEntries(['debug', 'info', 'warn', 'error'].map((level) => [level, write(level)]));
    const runtime = { clock, log, counters: new Counters() };
    const engine = dialect.server({ type: 'embedded', subnets: world.subnets }, runtime, this.serverId);
    const newId = () => `${this.name}-${++this.#ids}`;
    const identity = { side: settings.self.role === 'primary' ? 0 : 1, newId };
    Object.assign(this, { node: Object.assign(node, { runtime }), hasPower: true, hasHeardPartner: false });
    this.#noteTimeOff(clock);
    world.limits.starting(this);
    if (world.hasTimer && this.partner && ['down', 'waiting'].includes(this.partner.state))
      this.disk.doubts.partnerWasDead = true;
    const service = new Service({
      family: dialect.family,
      port: this.#portFor(node),
      interfaceCount: 1,
      server: world.plan.hasOutsideServer ? new OutsideServer(engine, this.#serverTable, clock, world) : engine,
      relationships: [{ settings, store: new LeaseStore(this.disk.open(clock), clock, identity) }],
      connect: (peer) => world.network.transport(this, clock, peer.name),
      // Clients never answer, so that the rules alone must keep them safe.
      probe: async (address) => {
        await sleep(clock, 5);
        return world.hosts.some((host) => host.hasPower && host.address === address);
      },
      runtime,
    });
    node.services = [service];
    this.#follow(this.relationship);
    world.trace?.(`${this.name} starts as ${settings.self.role}, its clock off by ${this.wallOffsetMs} ms`);
    void service.start();
  }

  /** Its timers never fire again, so whatever it was doing stays half done. */
  crash() {
    this.world.trace?.(`${this.name} crashes`);
    Object.assign(this, { node: undefined, inContactSince: NEVER });
    this.#frozenUntil = 0;
    this.disk.losePower();
    this.#noteAbsence();
  }

  powerOff() {
    this.crash();
    this.world.trace?.(`${this.name} has no power`);
    this.hasPower = false;
  }

  async stop() {
    const { node } = this;
    await this.service?.handOver();
    if (this.node === node) this.crash();
  }

  /** Loses the data directory and the local server's leases. */
  wipe() {
    this.replaceDisk(new SimulatedDisk(this));
  }

  replaceDisk(disk) {
    this.world.limits.losing(this);
    this.disk = Object.assign(disk, { since: this.world.time.now });
    this.#serverTable.clear();
  }

  /** Takes up the world's subnets as they are now. */
  reload() {
    this.world.trace?.(`${this.name} reloads`);
    this.world.changedAt = this.world.time.now;
    this.service?.server.reconfigure({ type: 'embedded', subnets: this.world.subnets });
  }

  freeze(durationMs) {
    this.#frozenUntil = this.world.time.now + durationMs;
  }

  /** The answer. A simulation must go on advancing for it to come. */
  async send(command, args = {}) {
    this.world.trace?.(`${this.name} is told ${command} ${JSON.stringify(args)}`);
    if (command === 'ha-partner-down') this.mayBeTakenForOff = false;
    return this.node && (await dispatch(this.node, OPERATOR, { command, arguments: args }))[0];
  }

  receive(query) {
    if (!this.isFrozen) this.node?.receive?.(query);
  }

  #follow(relationship) {
    const { world, disk, node } = this;
    relationship.transitioned.listen((move) => {
      this.moves.push(move);
      // One that is waiting serves nobody, so the timer runs although it answers.
      if (move.to === 'waiting') this.#noteAbsence();
      // A new store that is not the primary's knows that it knows nothing.
      const mayTrustItself = !disk.doubts.isNew || relationship.settings.self.role === 'primary';
      const isAlone = move.to === 'partner-down' && !this.hasHeardPartner;
      if (disk.doubts.isUnaware && mayTrustItself && isAlone) disk.doubts.startedAloneUnaware = true;
    });
    relationship.stepped.listen(() => {
      if (this.node !== node) return;
      this.inContactSince = relationship.policy.inSync ? Math.min(this.inContactSince, world.time.now) : NEVER;
    });
    relationship.rules.store.changed.listen(({ address, next, cause }) => {
      if (this.node === node && cause !== 'partner') world.limits.changing(this, address, next);
    });
  }

  #noteAbsence() {
    if (this.world.hasTimer && this.partner) this.partner.disk.doubts.partnerWasDead = true;
  }

  #noteTimeOff(clock) {
    const { stamp, doubts, metadata } = this.disk;
    this.mayBeTakenForOff = false;
    if (!stamp) return;
    const seemsOffMs = clock.wallMs() - stamp.wallMs;
    if (seemsOffMs >= 0 && seemsOffMs < this.world.time.now - stamp.at) doubts.hidesTimeOff = true;
    this.mayBeTakenForOff = Boolean(metadata.partner) && seemsOffMs >= this.settings.unconfirmedLeaseTimeMs;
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
      addresses: () => [this.address],
      close: async () => {},
    };
  }
}
