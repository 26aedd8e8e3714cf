import { includes, isLiveFor, viewOf } from './records.js';

const OFFER_STANDS_MS = 2000;
/** The longest that a query waits inside a node, so that its reply may follow settings that are no more. */
const QUERY_LASTS_MS = 3500;

/** The first promise, checked against what clients are told and what is on the disks. */
export class Checker {
  /** By address, each ACK that a client may still rely on. */
  #acks = new Map();

  constructor(world) {
    this.world = world;
  }

  /** The ACKs for an address that a client relies on, or that are on their way to it. */
  acksFor(address) {
    const { now } = this.world.time;
    const acks = (this.#acks.get(address) ?? []).filter(
      (ack) => now < ack.until && (now < ack.arrivesBy || ack.client.reliesOn(ack)),
    );
    this.#acks.set(address, acks);
    return acks;
  }

  /** An ACK is leaving a host. `until` is the latest that the client will count its lease to. */
  acknowledging(host, client, address, { until, askedAt, arrivesBy, isAwaited }) {
    const { hosts, time } = this.world;
    const record = host.disk.bindings.get(address);
    const ack = { client, address, until, arrivesBy, record, storedOn: new Set() };
    // It has waited so long for the disk that its client takes the lease to be over.
    if (until <= time.now) return ack;
    if (!isLiveFor(record, client)) {
      this.#fail(address, `lost: ${host.name} acknowledged ${address} to ${client.name} without having it on disk`);
    } else if (!this.#holds(host.disk, ack, until)) {
      this.#fail(address, `lost: ${host.name} holds ${address} for less long than it tells ${client.name}`);
    }
    const { partner } = host;
    if (isAwaited && partner && host.inContactSince < askedAt && partner.disk.since < host.inContactSince) {
      if (!this.#holds(partner.disk, ack, until)) {
        this.#fail(address, `lost: ${host.name} acknowledged ${address} in contact, but ${partner.name} lacks it`);
      }
    }
    for (const { disk } of hosts) this.#noteIfStored(disk, ack);
    this.acksFor(address).push(ack);
    client.toldAt.set(address, time.now);
    return ack;
  }

  /** A partner that holds the whole pool waits, after its own start, for just this long. */
  checkLifetimes({ name, mayBeTakenForOff, settings }, grants) {
    const long = grants.find(({ validLifetime }) => validLifetime * 1000 > settings.unconfirmedLeaseTimeMs);
    if (mayBeTakenForOff && long) this.world.fail(`guess: ${name} started alone, yet gives ${long.address} for long`);
  }

  /** A client's belief only ever begins here, so this checks every moment. */
  bound(client) {
    for (const address of client.addresses) {
      const other = this.world.clients.find((each) => each !== client && each.addresses.includes(address));
      if (other) this.#fail(address, `duplicate: ${client.name} and ${other.name} both hold ${address}`);
    }
  }

  /** A NAK is leaving a host, for the transaction that the client is in. */
  refusing(host, client, transaction) {
    const { world } = this;
    const addresses = transaction.grants.map(({ address }) => address);
    const isUnsettled = world.time.now < world.changedAt + QUERY_LASTS_MS;
    if (isUnsettled || addresses.some((address) => world.limits.excuses(address))) return;
    if (transaction.step === 'select') return this.#refusingOffer(host, client, transaction, addresses);
    // One server may have heard a DECLINE that the other missed, and either word may win.
    const isDue = (address) => !client.declined.has(address) && world.allows(client, address);
    if (client.addresses.length === 0 || !client.addresses.every(isDue)) return;
    // Under two client ids one machine is two clients, and each may have extended a lease that had no id.
    const { clientId = client.identity.clientId } = host.disk.bindings.get(addresses[0])?.lease ?? {};
    if (clientId !== client.identity.clientId && isLiveFor(host.disk.bindings.get(addresses[0]), client)) return;
    if (world.limits.isBlind(host) && client.acks.some(({ storedOn }) => !storedOn.has(host.disk))) return;
    world.fail(`lost: ${host.name} refused ${client.name} its ${client.addresses}`);
  }

  /** A commit has reached a disk. Once a disk has a lease, it must keep it for as long as the client does. */
  stored(disk, addresses) {
    for (const address of addresses) {
      for (const ack of this.acksFor(address)) {
        const { client, storedOn } = ack;
        this.#noteIfStored(disk, ack);
        if (!storedOn.has(disk) || !client.reliesOn(ack) || this.#holds(disk, ack, client.holdsUntil)) continue;
        this.#fail(
          address,
          `lost: the hold on ${address} at ${disk.host.name} ends before ${client.name}'s lease does`,
        );
      }
    }
  }

  storesAgree(hosts = this.world.hosts, view = viewOf) {
    const [first, ...others] = hosts.map(({ disk }) => view(disk));
    return others.every((other) => other === first);
  }

  #refusingOffer(host, client, { server, discover, tries }, addresses) {
    const { world } = this;
    if (host !== server) {
      // To a server that missed the DISCOVER between them, two requests look like a retry.
      if (tries > 1 || world.weather.clientRepeat > 0 || !discover.heardBy.includes(host)) return;
      return world.fail(`refused: ${host.name} refused ${client.name}'s first request to ${server.name}`);
    }
    const stands = world.time.now < discover.sentAt + OFFER_STANDS_MS;
    const isInContact = world.actives.every(({ inContactSince }) => inContactSince < discover.sentAt);
    // A server without a scope is not asked first, yet may take over, or serve a client that was left waiting.
    const isUnforeseen = discover.isOfferUnasked && host.partner.offeredAt > discover.sentAt - OFFER_STANDS_MS;
    if (stands && isInContact && !isUnforeseen && addresses.every((address) => world.allows(client, address))) {
      world.fail(`refused: ${host.name} refused ${client.name} its own offer of ${addresses}`);
    }
  }

  #holds(disk, { address, client }, until) {
    const record = disk.bindings.get(address);
    return (
      isLiveFor(record, client) && (record.lease.state === 'declined' || disk.trueTimeOf(record.heldUntil) >= until)
    );
  }

  #noteIfStored(disk, ack) {
    const record = disk.bindings.get(ack.address);
    if (!record || !ack.record) return;
    const { generation, grants, stamp } = ack.record;
    if (record.generation !== generation || !includes(record.grants, grants)) return;
    // A restored store, or one with its partner's role, may reach the same count by grants of its own.
    if (record.stamp === stamp || this.#holds(disk, ack, ack.until)) ack.storedOn.add(disk);
  }

  #fail(address, message) {
    if (!this.world.limits.excuses(address)) this.world.fail(message);
  }
}
