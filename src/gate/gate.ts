import type { Family } from '../dhcp/address.js';
import type { Grant, Query, Reply } from '../dhcp/exchange.js';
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
import { certainHolder, mayDeny } from './denial.js';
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
  runtime: Runtime;
}

/** Takes one relationship's queries to the local server, and lets a reply out only when the rules allow it. */
export class Gate<Message> {
  readonly admission: Admission<Message>;
  readonly #offerParts: OfferParts<Message>;
  readonly #underWay = new HeldQueries();

  constructor(
    private readonly parts: GateParts<Message>,
    private orders: Orders,
  ) {
    this.admission = new Admission(parts.ledger.store, parts.allocator, parts.runtime.clock);
    this.#offerParts = { ...parts, owns: (grant) => parts.ledger.owns(grant) };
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
    if (this.#underWay.has(query)) return this.#count('duplicate');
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
    const { server, mirror, allocator, port } = this.parts;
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
    port.send(query, reply.message);
  }

  async #pass(query: Query<Message>, advice: Advice): Promise<void> {
    const { server, allocator, recorder, port } = this.parts;
    const reply = await server.ask(query, advice);
    if (!reply) return;
    for (const grant of reply.grants) {
      if (reply.kind === 'offer') allocator.noteOffer(grant.address, query.client);
      // For the audit log, which would otherwise hear of leases from the store.
      else recorder.grantedElsewhere.emit(this.#leaseFor(query, grant), 'client');
    }
    port.send(query, reply.message);
  }

  /** The one way for an ACK to leave: after the rules, this disk and the partner's. */
  async #commit(query: Query<Message>, ack: Reply<Message>): Promise<void> {
    const { recorder, ledger, allocator, mirror, port } = this.parts;
    // Recording it now would undo the client's release.
    if (this.#underWay.isOvertaken(query)) return this.#withhold(ack.grants);
    const leases = ack.grants.map((grant) => this.#leaseFor(query, grant));
    let recorded: boolean[];
    mirror.noteGranted(leases);
    try {
      recorded = await Promise.all(
        leases.map((lease) =>
          recorder.record(lease, allocator.subnets.isReservedFor(lease.address, query.client), 'client'),
        ),
      );
    } finally {
      mirror.forgetGranted(leases);
    }
    // A release or the partner's news may have come in meanwhile.
    const failed = leases.filter((lease, index) => !recorded[index] || !ledger.holds(lease));
    if (failed.length === 0) return port.send(query, ack.message);

    const isOthers = (lease: Lease): boolean => {
      const holder = certainHolder(lease.address, ledger);
      return holder !== undefined && !sameClient(holder, lease);
    };
    // With a Kea partner a failed update leaves the lease on record, and the client's next try may get it.
    const mustStartAgain = failed.some(isOthers) || (query.selecting && !failed.every((lease) => ledger.holds(lease)));
    await this.#withhold(failed);
    allocator.withdrawOffer(query.client);
    if (mustStartAgain && query.kind === 'request') port.refuse(query);
  }

  /** The local server has granted what the client will not hear of, so its table is put back. */
  #withhold(grants: readonly { address: string }[]): Promise<void> {
    this.#count('withheld');
    return this.parts.mirror.restore(grants.map(({ address }) => address));
  }

  /** Recorded before anything is awaited, so that the client's next query cannot overtake it. */
  async #end(query: Query<Message>, advice: Advice): Promise<void> {
    const { ledger, recorder, allocator, server, port } = this.parts;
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
    if (reply) port.send(query, reply.message);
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
