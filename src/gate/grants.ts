import { EXPIRY_GRACE_MS } from '../../statecharts/states.js';
import type { Client, Grant, Query, Reply } from '../dhcp/exchange.js';
import { shorten } from '../dhcp/shorten.js';
import { DEFAULT_DECLINE_PROBATION } from '../kea/defaults.js';
import type { Allocator } from '../leases/allocation/allocator.js';
import { isEnded } from '../leases/binding.js';
import { type Lease, sameClient } from '../leases/lease.js';
import type { BindingRules } from '../leases/rules/binding-rules.js';
import type { Committer } from '../leases/rules/committer.js';
import { knownTo } from '../leases/subnets.js';
import type { Runtime } from '../runtime/runtime.js';
import type { LocalServer } from '../servers/local-server.js';
import type { Mirror } from '../servers/mirror.js';
import { certainHolder } from './denial.js';

export interface GrantParts<Message> {
  server: LocalServer<Message>;
  mirror: Mirror;
  rules: BindingRules;
  allocator: Allocator;
  committer: Committer;
  /** Whether a host on one of this node's links has the address. */
  probe?: ((address: string) => Promise<boolean>) | undefined;
  runtime: Runtime;
}

/** The ACK that may leave, or else the grants that stop it, and whether the client should start again. */
export type Outcome<Message> = { ack: Reply<Message> } | { withheld: readonly Grant[]; isRefused: boolean };

/** Puts what the local server grants, and what clients give up, before the rules and into the store. */
export class Grants<Message> {
  constructor(readonly parts: GrantParts<Message>) {}

  /** While both servers make offers, the owner must know of this one. Without its consent, the link is asked. */
  confirmOffer(
    query: Query<Message>,
    grant: Grant,
    client: Client,
    partnerOffers: boolean,
  ): Promise<boolean | undefined> | undefined {
    const { rules, allocator, committer, probe } = this.parts;
    const { address, prefixLength } = grant;
    if (allocator.holderOf(address)) return undefined;
    // A store that is out of date may have forgotten a lease in its own half.
    const mayHaveForgotten =
      rules.limitsSomeLeases && rules.store.metadata.needsSync && !this.#isReserved(query, grant);
    if (mayHaveForgotten || allocator.lacksConsent(address, client))
      return prefixLength === undefined ? probe?.(address).then((isInUse) => !isInUse) : undefined;
    if (!partnerOffers || rules.owns(grant)) return undefined;
    const lease = this.leaseFor(query, grant);
    return rules.judge(lease, this.#isReserved(query, grant)) === 'ask' ? committer.askToOffer(lease) : undefined;
  }

  /** Shortens leases that lack the partner's consent. */
  withinLimit(query: Query<Message>, reply: Reply<Message>): Reply<Message> {
    const { rules } = this.parts;
    if (!rules.limitsSomeLeases) return reply;
    for (const grant of reply.grants) {
      const seconds = rules.longestLifetime(this.leaseFor(query, grant), this.#isReserved(query, grant));
      if (seconds !== undefined) return shorten(reply, seconds);
    }
    return reply;
  }

  /** The one way for an ACK to leave: after the rules, this disk and the partner's. */
  async commit(query: Query<Message>, granted: Reply<Message>): Promise<Outcome<Message>> {
    const { committer, rules, allocator, mirror } = this.parts;
    const { grants } = granted;
    if (grants.some(({ address }) => allocator.isPeers(address))) return { withheld: grants, isRefused: true };
    if (grants.some((grant) => allocator.isKeptFrom(grant.address, { ...query.client, iaid: grant.iaid })))
      return { withheld: grants, isRefused: query.selecting };
    if (!grants.every((grant) => rules.mayRenew(grant.address, query.isBound, this.#isReserved(query, grant))))
      return { withheld: grants, isRefused: false };

    // While a claim is away, its address must not be offered to another client.
    for (const { address, iaid } of query.selecting ? [] : grants.filter((grant) => !rules.owns(grant)))
      if (!allocator.holderOf(address)) allocator.noteOffer(address, { ...query.client, iaid });
    const ack = this.withinLimit(query, granted);
    const asGranted = grants.map((grant) => this.leaseFor(query, grant));
    const leases = ack === granted ? asGranted : ack.grants.map((grant) => this.leaseFor(query, grant));
    const [grantedMs, lastChange] = [rules.store.now(), rules.store.metadata.lastChange];
    let recorded: boolean[];
    mirror.noteGranted(asGranted);
    try {
      recorded = await Promise.all(
        leases.map((lease) => committer.record(lease, this.#isReserved(query, lease), 'client')),
      );
    } finally {
      mirror.forgetGranted(asGranted);
    }
    // A release or the partner's news may have come in meanwhile.
    const failed = leases.filter((lease, index) => !recorded[index] || !rules.holds(lease));
    if (failed.length === 0) {
      // A client may count its lease from the ACK, so one that a slow disk has held up is shortened by as much.
      const lateSeconds = Math.ceil((rules.store.now() - grantedMs - EXPIRY_GRACE_MS) / 1000);
      const seconds = Math.min(...leases.map(({ validLifetime }) => validLifetime)) - lateSeconds;
      if (lateSeconds > 0 && seconds <= 0) return { withheld: leases, isRefused: false };
      for (const lease of leases) this.#releaseLeftBehind(query, lease, leases, lastChange);
      return { ack: lateSeconds > 0 ? shorten(ack, seconds) : ack };
    }
    const isOthers = (lease: Lease): boolean => {
      const holder = certainHolder(lease.address, rules);
      return holder !== undefined && !sameClient(holder, lease);
    };
    // With a Kea partner a failed update leaves the lease on record, and the client's next try may get it.
    const isRefused = failed.some(isOthers) || (query.selecting && !failed.every((lease) => rules.holds(lease)));
    return { withheld: failed, isRefused };
  }

  /** Records a release or a decline at once, so that the client's next query cannot overtake it. */
  end({ kind, client, addresses }: Query<Message>): Promise<unknown> {
    const { rules, committer, allocator } = this.parts;
    return Promise.all(
      addresses.map((address) => {
        const binding = rules.store.get(address);
        if (!binding || isEnded(binding) || !sameClient(binding.lease, client)) return undefined;
        if (kind === 'release') return committer.release(binding, 'client');
        if (!rules.mayExtend(binding) || binding.lease.prefixLength !== undefined) return undefined;
        const probation = allocator.subnets.containing(address)?.declineProbationPeriod;
        return committer.decline(binding, this.#nowSeconds(), probation ?? DEFAULT_DECLINE_PROBATION);
      }),
    );
  }

  leaseFor(query: Query<Message>, grant: Grant): Lease {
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

  /** Ends the client's lease on an address that it has moved away from. One that it has named or renewed since, it may be using. */
  #releaseLeftBehind({ addresses, client }: Query<Message>, lease: Lease, granted: Lease[], before: number): void {
    const { rules, allocator } = this.parts;
    for (const binding of rules.store.bindingsOf(lease)) {
      const { address, prefixLength } = binding.lease;
      if (addresses.includes(address) || granted.some((each) => each.address === address)) continue;
      const isSameKind = (prefixLength === undefined) === (lease.prefixLength === undefined);
      const isLeft = isSameKind && binding.change <= before && rules.isHeld(binding);
      if (isLeft && allocator.subnets.givesUp(address, lease.address, client)) rules.release(binding, 'client');
    }
  }

  #isReserved({ client }: Query<Message>, { address }: Grant): boolean {
    return this.parts.allocator.subnets.isReservedFor(address, client);
  }

  #nowSeconds(): number {
    return Math.floor(this.parts.runtime.clock.wallMs() / 1000);
  }
}
