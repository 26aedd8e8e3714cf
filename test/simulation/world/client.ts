const TRIES_PER_TRANSACTION = 4;
/** RFC 2131 counts a lease from the request. Real clients count from the ACK, which is usually this close. */
const LATE_COUNT_MS = 1500;
/** No server can tell a late RELEASE from a new one, so a client waits until its last one has left the network. */
const QUIET_AFTER_RELEASE_MS = 1000;

/** A DHCP client that knows what it believes. Left alone it joins and renews. */
export class Client {
  /** What it was last acknowledged, and until when it believes that. */
  grants = [];
  holdsUntil = 0;
  server = undefined;
  /** How long each exchange took from its first packet, and how often one was sent again. */
  waits = [];
  retries = 0;
  declined = new Set();
  #xid = 0;
  #step = undefined;
  #timer = undefined;
  #beganAt = undefined;
  #quietUntil = 0;

  constructor(world, index) {
    Object.assign(this, { world, name: `client${index}`, identity: world.dialect.identity(index), reach: world.hosts });
  }

  get addresses() {
    return this.world.time.now < this.holdsUntil ? this.grants.map(({ address }) => address) : [];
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
    this.#beganAt = undefined;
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

  #begin(step, grants, server = this.server) {
    const { time } = this.world;
    this.#beganAt ??= time.now;
    const transaction = { step, xid: ++this.#xid, grants, server, sentAt: time.now };
    const attempt = (tries) => {
      if (tries > 0) this.retries++;
      const hasLapsed = (step === 'renew' || step === 'rebind') && this.addresses.length === 0;
      if (hasLapsed) return this.world.random.chance(0.5) ? this.reboot() : this.join();
      if (tries === (step === 'renew' ? 1 : TRIES_PER_TRANSACTION)) {
        return this.addresses.length > 0 && step !== 'discover' ? this.#begin('rebind', grants) : this.join();
      }
      this.#rest(this.world.plan.retryMs, () => attempt(tries + 1));
      this.#step = transaction;
      this.#send(transaction);
    };
    attempt(0);
  }

  #send(transaction) {
    const { world } = this;
    const { step, xid, grants, server } = transaction;
    const isUnicast = world.dialect.family === 4 && (step === 'renew' || step === 'release');
    world.trace(`${this.name} sends ${step} ${xid} ${grants.map(({ address }) => address)}`);
    for (const host of this.reach.filter((each) => !isUnicast || each === server)) {
      const query = world.dialect.query(
        { step, xid, grants, identity: this.identity, serverId: server?.serverId },
        host.serverId,
      );
      query.answer = (reply, from) => {
        world.trace(
          `${from.name} answers ${this.name} ${xid} ${reply.kind} ${reply.grants.map(({ address }) => address)}`,
        );
        if (reply.kind === 'ack') world.checker.acknowledging(from, this, reply.grants);
        this.#carry(() => this.#receive(transaction, reply, from));
      };
      this.#carry(() => host.receive(query));
    }
  }

  #carry(deliver) {
    const { random, weather, time } = this.world;
    if (random.chance(weather.clientLoss)) return;
    time.after(random.between(1, weather.clientMs), deliver);
    if (random.chance(weather.clientRepeat)) time.after(random.between(1, 400), deliver);
  }

  #receive(transaction, { kind, grants }, from) {
    const { time, checker } = this.world;
    if (transaction !== this.#step) return;
    if (kind === 'offer') this.#begin('select', grants, from);
    if (kind === 'nak') {
      checker.refused(this, from);
      this.grants = [];
      this.join();
    }
    if (kind !== 'ack') return;
    const lifetimeMs = grants[0].validLifetime * 1000;
    Object.assign(this, { grants, server: from });
    this.holdsUntil = Math.min(time.now, transaction.sentAt + LATE_COUNT_MS) + lifetimeMs;
    this.waits.push(time.now - this.#beganAt);
    this.#beganAt = undefined;
    checker.bound(this);
    this.#rest(lifetimeMs / 2, () => this.renew());
  }
}
