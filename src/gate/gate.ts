import { type ServicePolicy, scopeOf } from '../../statecharts/policy.js';
import type { Family } from '../dhcp/address.js';
import type { Grant, Query, Reply } from '../dhcp/exchange.js';
import { shareLink } from '../leases/subnets.js';
import { messageOf } from '../runtime/errors.js';
import type { Hints } from '../servers/local-server.js';
import { Admission, type Decision } from './admission.js';
import type { ClientPort } from './client-port.js';
import { hasChangedAfter, mayDeny } from './denial.js';
import { type GrantParts, Grants } from './grants.js';
import { vetOffer } from './offers.js';
import { PendingQueries } from './pending-queries.js';

/** Queries under way at once. New clients are shed first, so that those with leases keep them. */
export const MAX_PENDING_QUERIES = 4096;
export const MAX_PENDING_BEFORE_SHEDDING = 1024;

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
  readonly #pending = new PendingQueries<Message>((one, other) => {
    const { subnets } = this.parts.server;
    return one.link === other.link || shareLink(subnets.forLink(one.link), subnets.forLink(other.link));
  });

  constructor(
    private readonly parts: GateParts<Message>,
    private policy: ServicePolicy,
  ) {
    this.admission = new Admission(parts.rules.store, parts.allocator, parts.runtime.clock);
    this.#grants = new Grants(parts);
    this.admission.notePartner(policy);
  }

  get pending(): number {
    return this.#pending.size;
  }

  /** No new client would be taken now, and none needs watching for a partner that may have failed. */
  get isFull(): boolean {
    const { inSync, scopes, scopeNames } = this.policy;
    return this.pending >= MAX_PENDING_BEFORE_SHEDDING && (inSync || scopeNames.every((name) => scopes.includes(name)));
  }

  apply(policy: ServicePolicy): void {
    const gainsClients = policy.scopes.some((scope) => !this.policy.serving || !this.policy.scopes.includes(scope));
    this.policy = policy;
    this.admission.notePartner(policy);
    if (!gainsClients || !policy.serving || !policy.servesOutOfScope) return;
    for (const [query, decision] of this.admission.takeOver(policy)) this.#act(query, decision);
  }

  receive(query: Query<Message>): void {
    this.parts.mirror.noteQuery(query);
    this.#act(query, this.admission.decide(query, this.policy));
  }

  #act(query: Query<Message>, decision: Decision): void {
    if (decision === 'drop') this.#count('out-of-scope');
    else if (decision === 'refuse') this.parts.port.refuse(query);
    else void this.#begin(query);
  }

  async #begin(query: Query<Message>): Promise<void> {
    if (this.#pending.join(query)) return this.#count('duplicate');
    if (this.pending >= (query.kind === 'discover' ? MAX_PENDING_BEFORE_SHEDDING : MAX_PENDING_QUERIES))
      return this.#count('shed');
    this.#pending.add(query);
    try {
      await this.#serve(query);
    } catch (error) {
      this.#count('failed');
      const log = this.parts.rules.store.failure ? 'debug' : 'error';
      this.parts.runtime.log[log]({ cause: messageOf(error), client: query.client }, 'A query could not be answered.');
    } finally {
      this.#pending.remove(query);
    }
  }

  async #serve(query: Query<Message>, mayAskAgain = true): Promise<void> {
    const { server, mirror, allocator, rules } = this.parts;
    const hints: Hints = { scope: scopeOf(this.policy, query.bucket), suggestions: [], addresses: allocator };
    if (this.parts.passesThrough) return this.#pass(query, hints);
    if (query.kind === 'release' || query.kind === 'decline') return this.#end(query, hints);
    const askedAfter = rules.store.metadata.lastChange;
    if (mirror.isBehind)
      await mirror.settled([...query.addresses, ...allocator.leasesOf(query.client).map((lease) => lease.address)]);

    let reply = await server.ask(query, hints);
    if (reply?.kind === 'nak' && server.copy && query.addresses.length > 0) {
      // The server may be judging by a lease table that differs from the store.
      await mirror.restore(query.addresses);
      reply = await server.ask(query, hints);
    }
    if (reply?.kind === 'offer') {
      reply = await vetOffer(this.#grants, query, reply, hints, this.policy);
      if (!reply) {
        allocator.withdrawOffer(query.client);
        return this.#count('no-address');
      }
    }
    if (!reply) {
      // Kea is silent about a client that it has no lease for. With the lease back, the client's next try is answered.
      if (query.kind === 'request')
        await mirror.restore(query.addresses.filter((address) => allocator.holderOf(address)));
      return this.#count('unanswered');
    }
    if (reply.kind === 'ack') return await this.#commit(query, reply);
    if (reply.kind === 'nak' && !(await mayDeny(query, askedAfter, this.parts))) {
      const asksAgain = mayAskAgain && hasChangedAfter(askedAfter, query, rules);
      return asksAgain ? this.#serve(query, false) : this.#count('withheld');
    }
    this.#send(query, reply.kind === 'offer' ? this.#grants.withinLimit(query, reply) : reply);
  }

  #send(query: Query<Message>, { message }: Reply<Message>): void {
    for (const copy of this.#pending.copiesOf(query)) this.parts.port.send(copy, message);
  }

  async #pass(query: Query<Message>, hints: Hints): Promise<void> {
    const { server, allocator, committer } = this.parts;
    const reply = await server.ask(query, hints);
    if (!reply) return;
    if (reply.grants.some(({ address }) => allocator.isPeers(address))) return this.#count('withheld');
    for (const grant of reply.grants) {
      if (reply.kind === 'offer') allocator.noteOffer(grant.address, query.client);
      // For the audit log, which would otherwise hear of leases from the store.
      else committer.grantedElsewhere.emit(this.#grants.leaseFor(query, grant), 'client');
    }
    this.#send(query, reply);
  }

  async #commit(query: Query<Message>, ack: Reply<Message>): Promise<void> {
    // Recording it now would undo the client's release.
    if (this.#pending.isOvertaken(query)) return this.#withhold(ack.grants);
    const outcome = await this.#grants.commit(query, ack);
    if ('ack' in outcome) return this.#send(query, outcome.ack);
    await this.#withhold(outcome.withheld);
    this.parts.allocator.withdrawOffer(query.client);
    if (!outcome.isRefused || query.kind !== 'request') return;
    for (const copy of this.#pending.copiesOf(query)) this.parts.port.refuse(copy);
  }

  /** The local server has granted what the client will not hear of, so its table is put back. */
  #withhold(grants: readonly Grant[]): Promise<void> {
    this.#count('withheld');
    return this.parts.mirror.restore(grants.map(({ address }) => address));
  }

  async #end(query: Query<Message>, hints: Hints): Promise<void> {
    this.#pending.overtakeBy(query);
    const [reply] = await Promise.all([this.parts.server.ask(query, hints), this.#grants.end(query)]);
    if (reply) this.#send(query, reply);
  }

  #count(outcome: string): void {
    this.parts.runtime.counters.add(`pkt${this.parts.family}-${outcome}`);
  }
}
