import type { Authority, BindingPolicy } from '../../../statecharts/policy.js';
import { EXPIRY_GRACE_MS } from '../../../statecharts/states.js';
import { ordinalOf } from '../../dhcp/address.js';
import type { Client } from '../../dhcp/exchange.js';
import type { Clock } from '../../runtime/clock.js';
import { type Binding, isEnded, isProposal, NEVER, ownerOf, raised, type Side } from '../binding.js';
import { expiresAt, type Lease, sameClient } from '../lease.js';
import type { Cause, LeaseStore } from '../store/store.js';

export const STAMPS_PER_MS = 4;

/** What it takes to give an address to a client: `ask` needs the owner's consent. */
export type Verdict = 'extend' | 'bind' | 'ask' | 'refuse';

export type Candidate = Client & { address: string; prefixLength?: number | undefined };

/**
 * A host keeps its hardware address but may change its identifier, as from PXE to its system. One DUID with another
 * IAID is no such change, but a second interface.
 */
const isRenamed = (holder: Client, { hwAddress, duid }: Client): boolean =>
  hwAddress !== '' && holder.hwAddress === hwAddress && (duid === undefined || holder.duid !== duid);

const isHolder = ({ lease }: Binding, client: Client, reserved: boolean): boolean =>
  sameClient(lease, client) || (reserved && isRenamed(lease, client));

/** The ownership rules, and every change that this node makes on its own. docs/promises.md explains them. */
export class BindingRules {
  policy: BindingPolicy = {
    authority: 'own-half',
    wholePools: [],
    unconfirmedLifetime: undefined,
    limitsEveryLease: false,
  };
  readonly side: Side;

  constructor(
    readonly store: LeaseStore,
    private readonly clock: Clock,
  ) {
    this.side = store.metadata.side;
  }

  get authority(): Authority {
    return this.policy.authority;
  }

  /** A store that needs a sync may not know that another client still holds a reserved address. */
  get servesReservations(): boolean {
    return this.authority !== 'none' || !this.store.metadata.needsSync;
  }

  authorityAt(address: string): Authority {
    const { authority, wholePools } = this.policy;
    if (wholePools.length === 0) return authority;
    const ordinal = ordinalOf(address);
    const isWhole = wholePools.some(({ first, last }) => ordinalOf(first) <= ordinal && ordinal <= ordinalOf(last));
    return isWhole ? 'whole-pool' : authority;
  }

  owns(candidate: Pick<Candidate, 'address' | 'prefixLength'>): boolean {
    return ownerOf(candidate) === this.side;
  }

  judge(candidate: Candidate, reserved: boolean, binding = this.store.get(candidate.address)): Verdict {
    const authority = this.authorityAt(candidate.address);
    if (authority === 'none' || authority === 'own-half') return this.#judgeByOwnership(candidate, reserved, binding);
    const isTheirs = binding !== undefined && isHolder(binding, candidate, reserved);
    if (isTheirs && this.mayExtend(binding)) return 'extend';
    return authority === 'whole-pool' && binding && !isTheirs && this.isHeld(binding) ? 'refuse' : 'bind';
  }

  /** Whether the client can have the address only because the partner is declared off. */
  lacksConsent(candidate: Candidate, reserved: boolean): boolean {
    const { address } = candidate;
    if (this.policy.unconfirmedLifetime === undefined || this.authorityAt(address) !== 'whole-pool') return false;
    const verdict = this.#judgeByOwnership(candidate, reserved, this.store.get(address));
    return verdict === 'ask' || verdict === 'refuse';
  }

  get limitsSomeLeases(): boolean {
    const { authority, wholePools, unconfirmedLifetime, limitsEveryLease } = this.policy;
    return (
      unconfirmedLifetime !== undefined && (limitsEveryLease || authority === 'whole-pool' || wholePools.length > 0)
    );
  }

  /** In seconds. Undefined if the local server's lifetime stands. */
  longestLifetime(candidate: Candidate, reserved: boolean): number | undefined {
    const { limitsEveryLease, unconfirmedLifetime } = this.policy;
    return limitsEveryLease || this.lacksConsent(candidate, reserved) ? unconfirmedLifetime : undefined;
  }

  /**
   * Under `none` the record may be out of date, so the client must show that it still has the address: by renewing
   * it, or by asking for it after a reboot while the wall clock agrees that its lease runs.
   */
  mayRenew(address: string, isBound: boolean, reserved = false): boolean {
    if (this.authority !== 'none' || isBound || (reserved && this.servesReservations)) return true;
    const binding = this.store.get(address);
    if (!binding || this.store.openedAt.isClockBehind) return false;
    return this.isHeld(binding) && this.remainingMs(binding.lease) > 0;
  }

  /** Rule 2. The owner may even revive an ended binding: it knows that it has not reused the address. */
  mayExtend(binding: Binding): boolean {
    return !isProposal(binding) && (!isEnded(binding) || this.owns(binding.lease));
  }

  /** Rule 3: the partner will not extend the binding, having acknowledged its end or never heard of it. */
  isReusable(binding: Binding): boolean {
    const { privateFrom, acknowledged } = this.store.metadata;
    const isUnheardOf = privateFrom !== null && binding.born >= privateFrom && binding.born > acknowledged;
    return isEnded(binding) && (binding.partnerEnded || isUnheardOf);
  }

  isHeld(binding: Binding): boolean {
    return !isEnded(binding) && this.store.now() < binding.heldUntil;
  }

  isUnconfirmed(binding: Binding): boolean {
    return binding.unconfirmed && binding.change > this.store.metadata.acknowledged;
  }

  /** Whether the client may be told that it has this address. */
  holds(candidate: Candidate): boolean {
    const binding = this.store.get(candidate.address);
    return (
      binding !== undefined && !isProposal(binding) && this.isHeld(binding) && sameClient(binding.lease, candidate)
    );
  }

  /** Carries out a verdict of `extend` or `bind`. */
  grant(
    lease: Lease,
    verdict: 'extend' | 'bind',
    cause: Cause,
    { lastsMs = lease.validLifetime * 1000, reserved = false } = {},
  ): void {
    const previous = this.store.get(lease.address);
    const unconfirmed = this.lacksConsent(verdict === 'extend' && previous ? previous.lease : lease, reserved);
    const breach = cause === 'client' && this.#breachIn(lease, reserved, previous);
    if (breach) this.store.breakDown(`${lease.address} cannot be granted, as ${breach}`);
    // A promoted backup has no count of its own, and a store in doubt may repeat one. So each grant is a new generation.
    const { standIn, needsSync } = this.store.metadata;
    const hasOwnCount = !standIn?.promoted && !(needsSync && this.policy.unconfirmedLifetime);
    const kept = verdict === 'extend' && hasOwnCount ? previous : undefined;
    const stamp = this.nextStamp();
    const change = this.store.nextChange;
    const heldUntil = this.store.now() + lastsMs + EXPIRY_GRACE_MS;
    const next: Binding = {
      lease,
      generation: kept?.generation ?? stamp,
      grants: raised(kept?.grants ?? [0, 0], this.side),
      released: kept?.released ?? NEVER,
      stamp,
      // The client may miss this reply and go on trusting a longer lease.
      heldUntil: verdict === 'extend' && previous ? Math.max(heldUntil, previous.heldUntil) : heldUntil,
      change,
      // The partner may have an earlier binding of an address that was taken without its consent.
      born: unconfirmed ? 0 : verdict === 'bind' ? change : (kept?.born ?? 0),
      closed: false,
      partnerEnded: false,
      fromPartner: false,
      unconfirmed,
    };
    if (unconfirmed) this.store.noteInPassing({ lastUnconfirmed: change });
    this.store.put(previous, next, cause);
  }

  /** Records an operator's lease in the partner's half. No client gets it before the owner has agreed. */
  propose(lease: Lease): void {
    const previous = this.store.get(lease.address);
    const generation = previous ? previous.generation + (isProposal(previous) ? 2 : 1) : 1;
    this.#putForeign(previous, lease, generation, 'operator');
  }

  /**
   * Takes in a lease from a file or another server, unless the store knows better. Its generation follows from its
   * own time, so two nodes that adopt the same lease agree without a word. Returns whether it was taken.
   */
  adopt(lease: Lease, cause: Cause): boolean {
    const previous = this.store.get(lease.address);
    const generation = lease.cltt * 4000;
    if (previous && previous.lease.cltt >= lease.cltt) return false;
    if (cause === 'import') this.trustImports();
    const isOutranked = previous !== undefined && previous.generation >= generation;
    this.#putForeign(previous, lease, isOutranked ? this.nextStamp() : generation, cause);
    return true;
  }

  /** A new store that was given leases from elsewhere may serve before it has met its partner. */
  trustImports(): void {
    const { needsSync, partnerStoreId } = this.store.metadata;
    if (needsSync === 'new' && partnerStoreId === null) this.store.note({ needsSync: null });
  }

  /** Stores a lease as a Kea partner's update does: whatever was there before. */
  overwrite(lease: Lease, cause: Cause): void {
    this.#putForeign(this.store.get(lease.address), lease, this.nextStamp(), cause);
  }

  release(binding: Binding, cause: Cause): void {
    this.#end(binding, { ...binding, released: binding.grants }, cause);
  }

  /** Gives up the right to extend a binding whose time has run out. */
  close(binding: Binding): void {
    this.#end(binding, { ...binding, closed: true }, 'time');
  }

  /** What is left of a lease by the wall clock, for one that does not begin now. */
  remainingMs(lease: Lease): number {
    return expiresAt(lease) * 1000 - this.clock.wallMs();
  }

  /** Later than every stamp seen, near the wall clock, even, and never the same on both sides. */
  nextStamp(): number {
    const tick = Math.max(
      Math.floor(this.store.metadata.lastStamp / STAMPS_PER_MS) + 1,
      Math.floor(this.clock.wallMs()),
    );
    return tick * STAMPS_PER_MS + this.side * 2;
  }

  /** Call, then flush, before any binding leaves this node. */
  markShared(): void {
    if (this.store.metadata.privateFrom !== null) this.store.note({ privateFrom: null });
  }

  /** From now until `markShared()`, new bindings are known here alone. */
  markLocal(): void {
    if (this.store.metadata.privateFrom === null) this.store.note({ privateFrom: this.store.nextChange });
  }

  #judgeByOwnership(candidate: Candidate, reserved: boolean, binding: Binding | undefined): Verdict {
    // A partner that is running again waits only so long for such a lease to end.
    if (binding && this.isUnconfirmed(binding)) return 'refuse';
    const isTheirs = binding !== undefined && isHolder(binding, candidate, reserved);
    if (isTheirs && this.mayExtend(binding)) return 'extend';
    const isVacant = binding === undefined || isTheirs || this.isReusable(binding);
    if (reserved && isVacant && this.servesReservations) return 'bind';
    if (!this.owns(candidate)) return binding === undefined || isTheirs || isEnded(binding) ? 'ask' : 'refuse';
    return isVacant && this.authority !== 'none' ? 'bind' : 'refuse';
  }

  #breachIn(lease: Lease, reserved: boolean, previous: Binding | undefined): string | undefined {
    if (lease.state === 'declined' || this.authority === 'unchecked') return undefined;
    if (previous && this.isHeld(previous) && !isHolder(previous, lease, reserved)) return 'another client holds it';
    const longest = this.longestLifetime(lease, reserved) ?? lease.validLifetime;
    return lease.validLifetime > longest ? 'its lifetime exceeds unconfirmed-lease-time' : undefined;
  }

  #end(previous: Binding, next: Binding, cause: Cause): void {
    const { store } = this;
    const heldUntil = Math.min(previous.heldUntil, store.now());
    const unconfirmed = this.isUnconfirmed(previous);
    store.put(previous, { ...next, heldUntil, change: store.nextChange, fromPartner: false, unconfirmed }, cause);
  }

  #putForeign(previous: Binding | undefined, lease: Lease, generation: number, cause: Cause): void {
    const lastsMs = this.remainingMs(lease) + EXPIRY_GRACE_MS;
    const closed = lease.state === 'expired' || lease.state === 'released' || lastsMs <= 0;
    const next: Binding = {
      lease: lease.state === 'declined' ? lease : { ...lease, state: 'assigned' },
      generation,
      grants: [0, 0],
      released: lease.state === 'released' ? [0, 0] : NEVER,
      stamp: generation,
      heldUntil: this.store.now() + (closed ? 0 : Math.ceil(lastsMs)),
      change: this.store.nextChange,
      born: 0,
      closed,
      partnerEnded: false,
      fromPartner: false,
      unconfirmed: false,
    };
    this.store.put(previous, next, cause);
  }
}
