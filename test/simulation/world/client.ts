const TRIES_PER_TRANSACTION = 4;
/** RFC 2131 counts a lease from the request. Real clients count from the ACK, which is usually this close. */
const LATE_COUNT_MS = 1500;
/** No server can tell a late RELEASE from a new one, so a client waits until its last one has left the network. */
const QUIET_AFTER_RELEASE_MS = 1000;
const REPEATED_WITHIN_MS = 400;

const shortestMs = (grants) => 1000 * Math.min(...grants.map(({ validLifetime }) => validLifetime));

/** A DHCP client that knows what it believes. Left alone it joins and renews. */
export class Client {
  /** What it was last acknowledged, and until when it believes that. */
  grants = [];
  acks = [];
  holdsUntil = 0;
  server = undefined;
  /** How long each exchange took from its first packet, and how often one was sent again. */
  waits = [];
  retries = 0;
  declined = new Set();
  /** When an ACK for each address last left a server. */
  toldAt = new Map();
  /** The first transaction of the exchange that it is in. */
  exchange = undefined;
  /** Its subnet, and the relays there. Without any it is on the servers' own link. */
  link = 0;
  relays = [];
  /** The transactions whose ACK went back through each relay. */
  acksByRelay = new Map();
  #xid = 0;
  #step = undefined;
  #timer = undefined;
  #quietUntil = 0;

  constructor(world, index) {
    Object.assign(this, { world, name: `client${index}`, identity: world.dialect.identity(index), reach: world.hosts });
  }

  get addresses() {
    return this.world.time.now < this.holdsUntil ? this.grants.map(({ address }) => address) : [];
  }

  get isSeeking() {
    return this.exchange !== undefined && this.addresses.length === 0;
  }

  reliesOn(ack) {
    return this.world.time.now < this.holdsUntil && this.acks.includes(ack);
  }

  /** As from PXE to its system: the same machine starts anew under another name. */
  changeId(clientId) {
    this.identity = { ...this.identity, clientId };
    this.grants = [];
    this.#quietUntil = this.world.time.now + QUIET_AFTER_RELEASE_MS;
    this.join();
  }

  join() {
    this.holdsUntil = 0;
    this.#rest(this.#quietUntil - this.world.time.now, () => this.#begin('discover', []));
  }

  renew() {
    this.#begin('renew', this.grants);
  }

  /** It remembers its address and asks to keep it. */
  reboot() {
    if (this.grants.length > 0) this.#begin('reboot', this.grants);
    else this.join();
  }

  /** It goes quiet, still using its address. */
  vanish() {
    this.exchange = undefined;
    this.#rest(0, () => {});
  }

  /** `step` is `release` or `decline`. */
  giveUp(step) {
    if (this.addresses.length === 0) return;
    if (step === 'decline') this.declined.add(this.addresses[0]);
    this.holdsUntil = 0;
    this.vanish();
    this.#send({ step, xid: ++this.#xid, grants: this.grants, server: this.server });
    this.grants = [];
    this.#quietUntil = this.world.time.now + QUIET_AFTER_RELEASE_MS;
  }

  #rest(delayMs, then) {
    this.#step = undefined;
    this.world.time.cancel(this.#timer);
    this.#timer = this.world.time.after(delayMs, then);
  }

  #begin(step, grants, server = this.server, discover = undefined) {
    const { time } = this.world;
    const transaction = { step, xid: ++this.#xid, grants, server, discover, sentAt: time.now, heardBy: [] };
    this.exchange ??= transaction;
    const attempt = (tries) => {
      if (tries > 0) this.retries++;
      const hasLapsed = (step === 'renew' || step === 'rebind') && this.addresses.length === 0;
      if (hasLapsed) return this.world.random.chance(0.5) ? this.reboot() : this.join();
      if (tries === (step === 'renew' ? 1 : TRIES_PER_TRANSACTION)) {
        return this.addresses.length > 0 && step !== 'discover' ? this.#begin('rebind', grants) : this.join();
      }
      this.#rest(this.world.plan.retryMs, () => attempt(tries + 1));
      this.#step = Object.assign(transaction, { tries: tries + 1 });
      this.#send(transaction);
    };
    attempt(0);
  }

  #send(transaction) {
    const { world } = this;
    const { step, xid, grants, server } = transaction;
    const isUnicast = world.dialect.family === 4 && (step === 'renew' || step === 'release');
    world.trace?.(`${this.name} sends ${step} ${xid} ${grants.map(({ address }) => address)}`);
    const relays = isUnicast || this.relays.length === 0 ? [undefined] : this.relays;
    for (const host of this.reach.filter((each) => !isUnicast || each === server)) {
      for (const relay of relays) {
        const fields = { step, xid, grants, identity: this.identity, serverId: server?.serverId, relay };
        this.#carry(() => {
          if (!host.node || host.isFrozen) return;
          transaction.heardBy?.push(host);
          const query = world.dialect.query(fields, host.serverId);
          query.answer = (reply) => this.#answered(transaction, reply, host, relay);
          host.receive(query);
        });
      }
    }
  }

  /** A reply is leaving a host. */
  #answered(transaction, reply, host, relay) {
    const { checker, time, trace } = this.world;
    const { kind, grants } = reply;
    const { xid, sentAt } = transaction;
    trace?.(
      `${host.name} answers ${this.name} ${xid} ${kind} ${grants.map((g) => `${g.address}/${g.validLifetime}s`)}`,
    );
    const isAwaited = transaction === this.#step;
    if (kind === 'nak' && isAwaited) checker.refusing(host, this, transaction);
    if (kind === 'offer') host.offeredAt = time.now;
    if (kind === 'offer' && host.partner?.scopes.length === 0) transaction.isOfferUnasked = true;
    const arrivesBy = time.now + REPEATED_WITHIN_MS + 1;
    if (kind === 'ack') checker.checkLifetimes(host, grants);
    const acks = (kind === 'ack' ? grants : []).map(({ address, validLifetime }) => {
      const until = Math.min(arrivesBy, sentAt + LATE_COUNT_MS) + validLifetime * 1000;
      return checker.acknowledging(host, this, address, { until, askedAt: sentAt, arrivesBy, isAwaited });
    });
    if (kind === 'ack' && relay) this.acksByRelay.set(relay, (this.acksByRelay.get(relay) ?? new Set()).add(xid));
    this.#carry(() => this.#receive(transaction, reply, host, acks));
  }

  #carry(deliver) {
    const { random, weather, time } = this.world;
    if (random.chance(weather.clientLoss)) return;
    time.after(random.between(1, weather.clientMs), deliver);
    if (random.chance(weather.clientRepeat)) time.after(random.between(1, REPEATED_WITHIN_MS), deliver);
  }

  #receive(transaction, { kind, grants }, from, acks) {
    const { time, checker } = this.world;
    if (transaction !== this.#step) return;
    if (kind === 'offer') this.#begin('select', grants, from, transaction);
    if (kind === 'nak') {
      this.grants = [];
      this.join();
    }
    if (kind !== 'ack') return;
    const lifetimeMs = shortestMs(grants);
    Object.assign(this, { grants, acks, server: from });
    this.holdsUntil = Math.min(time.now, transaction.sentAt + LATE_COUNT_MS) + lifetimeMs;
    this.waits.push(time.now - this.exchange.sentAt);
    this.exchange = undefined;
    checker.bound(this);
    this.#rest(lifetimeMs / 2, () => this.renew());
  }
}
