import { holdingsOf } from './checks.js';
import { ACK, NAK } from './crowd/types.js';
import { scriptCommand } from './program.js';

/** For `arrive` in tests. Without it, the retries of a growing queue can swamp a machine that is already busy. */
export const UNLESS_SWAMPED = { maxWaiting: 60 };

/** RFC 2131's first delay. A client that retries sooner may give up an offer whose ACK is on its way. */
export const RFC_RETRY_MS = 4000;

const macsOf = (clients) => clients.map(({ mac }) => mac);

/**
 * Many clients that retry until they are served. Each ACK leaves a record:
 * `{ mac, kind, address, server, retries, naks, startedAt, waitMs }`, where `server` is the server's address.
 * It also has the ACK's `leaseTime`, `renewalTime` and `rebindingTime`, in seconds. A DHCPv6 client's record may have a `prefix`.
 */
class Crowd {
  /** Every record so far, and the exchanges still open, as of the last `refresh`. Every verb that waits refreshes. */
  records = [];
  waiting = [];
  /** Each ACK for an address or prefix that another client held at the time: `{ address, macs }`. */
  duplicates = [];
  #held = new Map();
  #holders = new Map();
  #calls = new Map();
  #nextCall = 0;

  constructor(host, program, { direct, family, keepsReplies }) {
    Object.assign(this, { host, program, direct, family, keepsReplies });
    program.child.on('message', ({ id, result }) => this.#calls.get(id)(result));
  }

  /** The latest record of each client that holds an address. */
  get clients() {
    return [...this.#held.values()];
  }

  /** New clients, as a number or as a list of `{ mac?, clientId?, hostname? }`. Gives their records once all are served. */
  join(who) {
    return this.#served(() => this.begin(who));
  }

  /** Like `join`, without waiting. */
  begin(who) {
    return this.#call('join', typeof who === 'number' ? Array.from({ length: who }, () => ({})) : who);
  }

  /** A steady stream of new clients, until `settle`. None arrives while `maxWaiting` are waiting. */
  arrive(perSecond, { maxWaiting = null } = {}) {
    return this.#call('arrive', perSecond, maxWaiting);
  }

  /** Waits until `count` more exchanges have ended in an ACK. */
  async untilServed(count, options = {}) {
    const known = (await this.refresh()).records.length;
    const served = async () => {
      const { records, waiting } = await this.refresh();
      if (records.length >= known + count) return true;
      throw new Error(`${records.length - known} are; ${waiting.length} wait, such as ${JSON.stringify(waiting[0])}`);
    };
    await this.program.until(`${count} more clients are served`, served, options);
  }

  /** Waits until `count` clients have each retried that often in vain: the proof that nobody serves them. */
  untilIgnored(count, retries = 2) {
    const ignored = async () =>
      (await this.refresh()).waiting.filter((open) => open.retries >= retries).length >= count;
    return this.program.until(`${count} clients go unanswered`, ignored);
  }

  /** Ends the stream and waits until nobody is left waiting. Gives every record. */
  async settle(options = {}) {
    await this.arrive(0);
    const allServed = async () => {
      const { waiting } = await this.refresh();
      if (waiting.length > 0) throw new Error(`${waiting.length} still wait, such as ${JSON.stringify(waiting[0])}`);
      return this.records;
    };
    return this.program.until('every client is served', allServed, options);
  }

  /** Clients ask to keep their addresses. Gives the new records. */
  renew(clients = this.clients) {
    return this.#served(() => this.beginRenewal(clients));
  }

  /** Like `renew`, without waiting. */
  async beginRenewal(clients = this.clients) {
    // The reply to a direct renewal goes to the client's own address.
    if (this.direct) await this.host.ip(clients.map(({ address }) => `address replace ${address}/32 dev eth0`));
    await this.#call('ask', 'renew', macsOf(clients));
  }

  /** Clients restart and ask for the addresses that they remember (INIT-REBOOT). */
  reboot(clients = this.clients) {
    return this.#served(() => this.beginReboot(clients));
  }

  /** Like `reboot`, without waiting. */
  beginReboot(clients = this.clients) {
    return this.#call('ask', 'reboot', macsOf(clients));
  }

  release(clients) {
    return this.#giveUp('release', clients);
  }

  decline(clients) {
    return this.#giveUp('decline', clients);
  }

  /** The relay forwards to these servers from now on. */
  reach(servers) {
    return this.#call(
      'reach',
      servers.map(({ host }) => host.addressIn(this.family)),
    );
  }

  /** Clients that still wait go away. */
  abandon() {
    return this.#call('abandon');
  }

  /** Every ACK so far, even one that no client waited for: `{ xid, address, server, relay, times }`. */
  acks() {
    return this.#replies(ACK);
  }

  /** Every NAK so far, even from a server that its client did not choose. */
  naks() {
    return this.#replies(NAK);
  }

  async refresh() {
    const { finished, waiting } = await this.#call('news');
    this.waiting = waiting;
    for (const record of finished) {
      const { mac } = record;
      this.#forget(mac);
      for (const address of holdingsOf(record)) {
        if (this.#holders.has(address)) this.duplicates.push({ address, macs: [this.#holders.get(address), mac] });
        this.#holders.set(address, mac);
      }
      this.#held.set(mac, record);
      this.records.push(record);
    }
    return this;
  }

  async #replies(wanted) {
    if (!this.keepsReplies) throw new Error('Start the crowd with keepsReplies');
    return (await this.#call('replies')).filter(({ type }) => type === wanted);
  }

  async #served(action) {
    const known = (await this.refresh()).records.length;
    await action();
    return (await this.settle()).slice(known);
  }

  async #giveUp(kind, clients) {
    await this.refresh();
    const macs = macsOf(clients);
    for (const mac of macs) this.#forget(mac);
    await this.#call('giveUp', kind, macs);
  }

  #forget(mac) {
    for (const address of holdingsOf(this.#held.get(mac) ?? {})) {
      if (this.#holders.get(address) === mac) this.#holders.delete(address);
    }
    this.#held.delete(mac);
  }

  #call(name, ...args) {
    const id = this.#nextCall++;
    return new Promise((resolve, reject) => {
      this.#calls.set(id, resolve);
      this.program.ended.then((how) => reject(new Error(`${this.program.name} ended with ${how}`)));
      this.program.child.send({ id, name, args }, (error) => error && reject(error));
    }).finally(() => this.#calls.delete(id));
  }
}

/**
 * A crowd on a new host: behind a relay that forwards to all `servers`, or with `direct` broadcasting on its link.
 * With `family` 6 it is always relayed, and `prefixes` has each client ask for a delegated prefix too.
 * `acks` and `naks` need `keepsReplies`.
 */
export async function startCrowd(lab, servers, options = {}) {
  const { family = 4, direct = false, prefixes = false, retryMs = 250, keepsReplies = false, network } = options;
  if (direct && family === 6) throw new Error('A DHCPv6 crowd is always relayed: use dhclient for direct clients.');
  const host = await lab.host('crowd', { network });
  if (direct) await host.ip(['route add 255.255.255.255/32 dev eth0']);
  const settings = {
    family,
    giaddr: direct ? undefined : host.addressIn(family),
    servers: servers.map((server) => server.host.addressIn(family)),
    wantsPrefix: prefixes,
    retryMs,
    keepsReplies,
    macPrefix: `0e:${host.number.toString(16).padStart(2, '0')}`,
  };
  const argv = scriptCommand(new URL('./crowd/main.ts', import.meta.url), settings);
  const program = host.program('clients', argv, { ipc: true }).start();
  await program.until('the crowd listens', () => program.log().includes('listening'));
  return new Crowd(host, program, { direct, family, keepsReplies });
}
