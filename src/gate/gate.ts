import type { Family } from '../dhcp/address.js';
import type { Client, Grant, Query, Reply } from '../dhcp/exchange.js';
import { shorten } from '../dhcp/shorten.js';
import type { Allocator } from '../leases/allocator.js';
import { isEnded } from '../leases/binding.js';
import { type Lease, sameClient } from '../leases/lease.js';
import type { Ledger } from '../leases/ledger.js';
import type { Recorder } from '../leases/recorder.js';
import { knownTo } from '../leases/subnets.js';
import { messageOf } from '../runtime/errors.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Advice, LocalServer } from '../servers/local-server.js';
import type { Mirror } from '../servers/mirror.js';
import { Admission, type Decision } from './admission.js';
import type { ClientPort } from './client-port.js';
import { certainHolder, mayDeny, shareLink } from './denial.js';
import { HeldQueries } from './held-queries.js';
import { type OfferParts, vetOffer } from './offers.js';
import { type Orders, scopeOf } from './orders.js';

/** Queries under way at once. New clients are shed first, so that those with leases keep them. */
export const MAX_HELD_QUERIES = 4096;
export const MAX_HELD_BEFORE_SHEDDING = 1024;

const DEFAULT_DECLINE_PROBATION_SECONDS = 86_400;

export interface GateParts<Message> {
  family: Family;
  port: ClientPort<Message>;
  server: LocalServer<Message>;
  mirror: Mirror;
  ledger: Ledger;
  allocator: Allocator;
  recorder: Recorder;
  /** The server's database is shared and alone knows the leases, so its replies leave as they are. */
  passesThrough?: boolean;
  /** Whether a host on one of this node's links has the address. */
  probe?: ((address: string) => Promise<boolean>) | undefined;
  runtime: Runtime;
}

/** Takes one relationship's queries to the local server, and lets a reply out only when the rules allow it. */
export class Gate<Message> {
  readonly admission: Admission<Message>;
  readonly #offerParts: OfferParts<Message>;
  readonly #underWay = new HeldQueries<Message>((one, other) => {
    const { subnets } = this.parts.server;
    return one.link === other.link || shareLink(subnets.forLink(one.link), subnets.forLink(other.link));
  });

  constructor(
    private readonly parts: GateParts<Message>,
    private orders: Orders,
  ) {
    this.admission = new Admission(parts.ledger.store, parts.allocator, parts.runtime.clock);
    this.#offerParts = { ...parts, owns: (grant) => parts.ledger.owns(grant), confirm: this.#confirmOffer.bind(this) };
    this.admission.notePartner(orders);
  }

  get held(): number {
    return this.#underWay.size;
  }

  /** No new client would be taken now, and none needs watching for a partner that may have failed. */
  get isFull(): boolean {
    const { inContact, scopes, scopeNames } = this.orders;
    return this.held >= MAX_HELD_BEFORE_SHEDDING && (inContact || scopeNames.every((name) => scopes.includes(name)));
  }

  obey(orders: Orders): void {
    const gainsClients = orders.scopes.some((scope) => !this.orders.serving || !this.orders.scopes.includes(scope));
    this.orders = orders;
    this.admission.notePartner(orders);
    if (!gainsClients || !orders.serving || !orders.mayOverstep) return;
    for (const [query, decision] of this.admission.takeOver(orders)) this.#act(query, decision);
  }

  receive(query: Query<Message>): void {
    this.parts.mirror.noteQuery(query);
    this.#act(query, this.admission.decide(query, this.orders));
  }

  #act(query: Query<Message>, decision: Decision): void {
    if (decision === 'drop') this.#count('out-of-scope');
    else if (decision === 'refuse') this.parts.port.refuse(query);
    else void this.#hold(query);
  }

  async #hold(query: Query<Message>): Promise<void> {
    if (this.#underWay.join(query)) return this.#count('duplicate');
    if (this.held >= (query.kind === 'discover' ? MAX_HELD_BEFORE_SHEDDING : MAX_HELD_QUERIES))
      return this.#count('shed');
    this.#underWay.add(query);
    try {
      await this.#serve(query);
    } catch (error) {
      this.#count('failed');
      const log = this.parts.ledger.store.failure ? 'debug' : 'error';
      this.parts.runtime.log[log]({ cause: messageOf(error), client: query.client }, 'A query could not be answered.');
    } finally {
      this.#underWay.remove(query);
    }
  }

  async #serve(query: Query<Message>): Promise<void> {
    const { server, mirror, allocator } = this.parts;
    const advice: Advice = { scope: scopeOf(this.orders, query.bucket), suggestions: [], addresses: allocator };
    if (this.parts.passesThrough) return this.#pass(query, advice);
    if (query.kind === 'release' || query.kind === 'decline') return this.#end(query, advice);
    const askedAfter = this.parts.ledger.store.facts.lastChange;
    if (mirror.isBehind)
      await mirror.settled([...query.addresses, ...allocator.leasesOf(query.client).map((lease) => lease.address)]);

    let reply = await server.ask(query, advice);
    if (reply?.kind === 'nak' && server.copy && query.addresses.length > 0) {
      // The server may be judging by a lease table that differs from the store.
      await mirror.restore(query.addresses);
      reply = await server.ask(query, advice);
    }
    if (reply?.kind === 'offer') {
      reply = await vetOffer(this.#offerParts, query, reply, advice, this.orders);
      if (!reply) return this.#count('no-address');
    }
    if (!reply) {
      // Kea is silent about a client that it has no lease for. With the lease back, the client's next try is answered.
      if (query.kind === 'request')
        await mirror.restore(query.addresses.filter((address) => allocator.holderOf(address)));
      return this.#count('unanswered');
    }
    if (reply.kind === 'ack') return await this.#commit(query, reply);
    if (reply.kind === 'nak' && !(await mayDeny(query, askedAfter, this.parts))) return this.#count('withheld');
    this.#send(query, reply.kind === 'offer' ? this.#withinLimit(query, reply) : reply);
  }

  #send(query: Query<Message>, { message }: Reply<Message>): void {
    for (const copy of this.#underWay.copiesOf(query)) this.parts.port.send(copy, message);
  }

  /** While both servers make offers, the owner must know of this one. Without its consent, the link is asked. */
  #confirmOffer(query: Query<Message>, grant: Grant, client: Client): Promise<boolean> | undefined {
    const { ledger, allocator, recorder, probe } = this.parts;
    const { address, prefixLength } = grant;
    if (allocator.holderOf(address)) return undefined;
    if (allocator.lacksConsent(address, client))
      return prefixLength === undefined ? probe?.(address).then((isInUse) => !isInUse) : undefined;
    if (!this.orders.partnerOffers || ledger.owns(grant)) return undefined;
    const lease = this.#leaseFor(query, grant);
    return ledger.judge(lease, this.#isReserved(query, grant)) === 'ask' ? recorder.askToOffer(lease) : undefined;
  }

  /** Shortens leases that lack the partner's consent. */
  #withinLimit(query: Query<Message>, reply: Reply<Message>): Reply<Message> {
    const { ledger } = this.parts;
    if (!ledger.limitsSomeLeases) return reply;
    for (const grant of reply.grants) {
      const seconds = ledger.longestLifetime(this.#leaseFor(query, grant), this.#isReserved(query, grant));
      if (seconds !== undefined) return shorten(reply, seconds);
    }
    return reply;
  }

  #isReserved({ client }: Query<Message>, { address }: Grant): boolean {
    return this.parts.allocator.subnets.isReservedFor(address, client);
  }

  async #pass(query: Query<Message>, advice: Advice): Promise<void> {
    const { server, allocator, recorder } = this.parts;
    const reply = await server.ask(query, advice);
    if (!reply) return;
    if (reply.grants.some(({ address }) => allocator.isPeers(address))) return this.#count('withheld');
    for (const grant of reply.grants) {
      if (reply.kind === 'offer') allocator.noteOffer(grant.address, query.client);
      // For the audit log, which would otherwise hear of leases from the store.
      else recorder.grantedElsewhere.emit(this.#leaseFor(query, grant), 'client');
    }
    this.#send(query, reply);
  }

  /** The one way for an ACK to leave: after the rules, this disk and the partner's. */
  async #commit(query: Query<Message>, granted: Reply<Message>): Promise<void> {
    const { recorder, ledger, allocator, mirror } = this.parts;
    // Recording it now would undo the client's release.
    if (this.#underWay.isOvertaken(query)) return this.#withhold(granted.grants);
    if (granted.grants.some(({ address }) => allocator.isPeers(address))) return this.#refuse(query, granted.grants);
    const isSure = (grant: Grant): boolean =>
      ledger.mayRenew(grant.address, query.isBound) || this.#isReserved(query, grant);
    if (!granted.grants.every(isSure)) return this.#withhold(granted.grants);
    const ack = this.#withinLimit(query, granted);
    const leases = ack.grants.map((grant) => this.#leaseFor(query, grant));
    let recorded: boolean[];
    mirror.noteGranted(leases);
    try {
      recorded = await Promise.all(
        leases.map((lease) => recorder.record(lease, this.#isReserved(query, lease), 'client')),
      );
    } finally {
      mirror.forgetGranted(leases);
    }
    // A release or the partner's news may have come in meanwhile.
    const failed = leases.filter((lease, index) => !recorded[index] || !ledger.holds(lease));
    if (failed.length === 0) {
      // The server's own table has the longer lease.
      if (ack !== granted) void mirror.restore(leases.map(({ address }) => address));
      this.#giveUpReserved(query, leases);
      return this.#send(query, ack);
    }

    const isOthers = (lease: Lease): boolean => {
      const holder = certainHolder(lease.address, ledger);
      return holder !== undefined && !sameClient(holder, lease);
    };
    // With a Kea partner a failed update leaves the lease on record, and the client's next try may get it.
    const mustStartAgain = failed.some(isOthers) || (query.selecting && !failed.every((lease) => ledger.holds(lease)));
    if (mustStartAgain) return this.#refuse(query, failed);
    await this.#withhold(failed);
    allocator.withdrawOffer(query.client);
  }

  /** Takes back what the server has granted, and sends the client back to the start. */
  async #refuse(query: Query<Message>, grants: readonly { address: string }[]): Promise<void> {
    await this.#withhold(grants);
    this.parts.allocator.withdrawOffer(query.client);
    if (query.kind === 'request') for (const copy of this.#underWay.copiesOf(query)) this.parts.port.refuse(copy);
  }

  /** A client that asks for one address of a link has left the other, for which another client may be waiting. */
  #giveUpReserved({ addresses, client }: Query<Message>, leases: Lease[]): void {
    const {
      ledger,
      allocator: { subnets },
    } = this.parts;
    for (const lease of leases) {
      for (const binding of ledger.store.bindingsOf(lease)) {
        const { address, prefixLength } = binding.lease;
        const isLeft =
          address !== lease.address &&
          !addresses.includes(address) &&
          (prefixLength === undefined) === (lease.prefixLength === undefined) &&
          shareLink(subnets.containing(address), subnets.containing(lease.address));
        if (isLeft && ledger.isHeld(binding) && subnets.isReserved(address) && !subnets.isReservedFor(address, client))
          ledger.release(binding, 'client');
      }
    }
  }

  /** The local server has granted what the client will not hear of, so its table is put back. */
  #withhold(grants: readonly { address: string }[]): Promise<void> {
    this.#count('withheld');
    return this.parts.mirror.restore(grants.map(({ address }) => address));
  }

  /** Recorded before anything is awaited, so that the client's next query cannot overtake it. */
  async #end(query: Query<Message>, advice: Advice): Promise<void> {
    const { ledger, recorder, allocator, server } = this.parts;
    this.#underWay.overtakeBy(query);
    const asked = server.ask(query, advice);
    const recorded = query.addresses.map((address) => {
      const binding = ledger.store.get(address);
      if (!binding || isEnded(binding) || !sameClient(binding.lease, query.client)) return undefined;
      if (query.kind === 'release') return recorder.release(binding, 'client');
      if (!ledger.mayExtend(binding) || binding.lease.prefixLength !== undefined) return undefined;
      const probation = allocator.subnets.containing(address)?.declineProbationPeriod;
      return recorder.decline(binding, this.#nowSeconds(), probation ?? DEFAULT_DECLINE_PROBATION_SECONDS);
    });
    const [reply] = await Promise.all([asked, ...recorded]);
    if (reply) this.#send(query, reply);
  }

  #leaseFor(query: Query<Message>, grant: Grant): Lease {
    const { server } = this.parts;
    const subnet = server.subnets.containing(grant.address) ?? server.subnets.forLink(query.link);
    const { hwAddress, clientId, duid } = knownTo(subnet, query.client);
    const subnetId = subnet?.id ?? 0;
    // Several times faster than spreading the grant, and every ACK comes through here.
    return Object.assign(
      { hwAddress, clientId, duid, subnetId, cltt: this.#nowSeconds(), state: 'assigned' as const },
      grant,
    );
  }

  #nowSeconds(): number {
    return Math.floor(this.parts.runtime.clock.wallMs() / 1000);
  }

  #count(outcome: string): void {
    this.parts.runtime.counters.add(`pkt${this.parts.family}-${outcome}`);
  }
}
