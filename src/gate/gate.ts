import { type Orders, scopeOf } from '../../statecharts/policy.js';
import type { Family } from '../dhcp/address.js';
import type { Grant, Query, Reply } from '../dhcp/exchange.js';
import { messageOf } from '../runtime/errors.js';
import type { Advice } from '../servers/local-server.js';
import { Admission, type Decision } from './admission.js';
import type { ClientPort } from './client-port.js';
import { mayDeny, shareLink } from './denial.js';
import { type GrantParts, Grants } from './grants.js';
import { type OfferParts, vetOffer } from './offers.js';
import { HeldQueries } from './pending-queries.js';

/** Queries under way at once. New clients are shed first, so that those with leases keep them. */
export const MAX_HELD_QUERIES = 4096;
export const MAX_HELD_BEFORE_SHEDDING = 1024;

export interface GateParts<Message> extends GrantParts<Message> {
  family: Family;
  port: ClientPort<Message>;
  /** The server's database is shared and alone knows the leases, so its replies leave as they are. */
  passesThrough?: boolean;
}

/** Takes one relationship's queries to the local server, and lets a reply out only when the rules allow it. */
export class Gate<Message> {
  readonly admission: Admission<Message>;
  readonly #grants: Grants<Message>;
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
    this.#grants = new Grants(parts);
    this.#offerParts = {
      ...parts,
      owns: (grant) => parts.ledger.owns(grant),
      confirm: (query, grant, client) => this.#grants.confirmOffer(query, grant, client, this.orders.partnerOffers),
    };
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
    this.#send(query, reply.kind === 'offer' ? this.#grants.withinLimit(query, reply) : reply);
  }

  #send(query: Query<Message>, { message }: Reply<Message>): void {
    for (const copy of this.#underWay.copiesOf(query)) this.parts.port.send(copy, message);
  }

  async #pass(query: Query<Message>, advice: Advice): Promise<void> {
    const { server, allocator, recorder } = this.parts;
    const reply = await server.ask(query, advice);
    if (!reply) return;
    if (reply.grants.some(({ address }) => allocator.isPeers(address))) return this.#count('withheld');
    for (const grant of reply.grants) {
      if (reply.kind === 'offer') allocator.noteOffer(grant.address, query.client);
      // For the audit log, which would otherwise hear of leases from the store.
      else recorder.grantedElsewhere.emit(this.#grants.leaseFor(query, grant), 'client');
    }
    this.#send(query, reply);
  }

  async #commit(query: Query<Message>, ack: Reply<Message>): Promise<void> {
    // Recording it now would undo the client's release.
    if (this.#underWay.isOvertaken(query)) return this.#withhold(ack.grants);
    const outcome = await this.#grants.commit(query, ack);
    if ('ack' in outcome) return this.#send(query, outcome.ack);
    await this.#withhold(outcome.withheld);
    this.parts.allocator.withdrawOffer(query.client);
    if (!outcome.isRefused || query.kind !== 'request') return;
    for (const copy of this.#underWay.copiesOf(query)) this.parts.port.refuse(copy);
  }

  /** The local server has granted what the client will not hear of, so its table is put back. */
  #withhold(grants: readonly Grant[]): Promise<void> {
    this.#count('withheld');
    return this.parts.mirror.restore(grants.map(({ address }) => address));
  }

  async #end(query: Query<Message>, advice: Advice): Promise<void> {
    this.#underWay.overtakeBy(query);
    const [reply] = await Promise.all([this.parts.server.ask(query, advice), this.#grants.end(query)]);
    if (reply) this.#send(query, reply);
  }

  #count(outcome: string): void {
    this.parts.runtime.counters.add(`pkt${this.parts.family}-${outcome}`);
  }
}
