import type { Client } from '../dhcp/exchange.js';
import type { Clock } from '../runtime/clock.js';
import { type Binding, isEnded, isProposal, NEVER, ownerOf, raised, type Side } from './binding.js';
import { expiresAt, type Lease, sameClient } from './lease.js';
import type { Cause, LeaseStore } from './store.js';

/** A client may count its lease from the moment when the ACK arrives, which is later than our record. */
const EXPIRY_GRACE_MS = 2000;
export const STAMPS_PER_MS = 4;

/**
 * Which addresses this node may bind unasked. `none` until a new store has caught up with its partner's;
 * `whole-pool` when the partner is vouched dead, is Kea or does not exist; `unchecked` when the local server's
 * database is shared and alone knows the truth.
 */
export type Authority = 'none' | 'own-half' | 'whole-pool' | 'unchecked';

/** What it takes to give an address to a client: `ask` needs the owner's consent. */
export type Verdict = 'extend' | 'bind' | 'ask' | 'refuse';

export type Candidate = Client & { address: string; prefixLength?: number | undefined };

/**
 * A host keeps its hardware address but may change its identifier, as from PXE to its system. One DUID with another
 * IAID is no such change, but a second interface.
 */
const isRenamed = (holder: Client, { hwAddress, duid }: Client): boolean =>
  hwAddress !== '' && holder.hwAddress === hwAddress && (duid === undefined || holder.duid !== duid);

/** The ownership rules, and every change that this node makes on its own. docs/promises.md explains them. */
export class Ledger {
  authority: Authority = 'own-half';
  readonly side: Side;

  constructor(
    readonly store: LeaseStore,
    private readonly clock: Clock,
  ) {
    this.side = store.facts.side;
  }

  owns(candidate: Pick<Candidate, 'address' | 'prefixLength'>): boolean {
    return ownerOf(candidate) === this.side;
  }

  judge(candidate: Candidate, reserved: boolean, binding = this.store.get(candidate.address)): Verdict {
    const isHolder =
      binding !== undefined &&
      (sameClient(binding.lease, candidate) || (reserved && isRenamed(binding.lease, candidate)));
    if (isHolder && this.mayExtend(binding)) return 'extend';
    if (this.authority === 'unchecked') return 'bind';
    if (binding && !isHolder && this.isHeld(binding)) return 'refuse';
    if (this.authority === 'whole-pool') return 'bind';
    const isVacant = binding === undefined || isHolder || this.isReusable(binding);
    if (reserved && isVacant) return 'bind';
    if (!this.owns(candidate)) return binding === undefined || isHolder || isEnded(binding) ? 'ask' : 'refuse';
    return isVacant && this.authority === 'own-half' ? 'bind' : 'refuse';
  }

  /** Rule 2. The owner may even revive an ended binding: it knows that it has not reused the address. */
  mayExtend(binding: Binding): boolean {
    return !isProposal(binding) && (!isEnded(binding) || this.owns(binding.lease));
  }

  /** Rule 3: the partner will not extend the binding, having acknowledged its end or never heard of it. */
  isReusable(binding: Binding): boolean {
    const { privateFrom } = this.store.facts;
    return isEnded(binding) && (binding.partnerEnded || (privateFrom !== null && binding.born >= privateFrom));
  }

  isHeld(binding: Binding): boolean {
    return !isEnded(binding) && this.store.now() < this.deadlineOf(binding);
  }

  /**
   * The time that the node spent off is known only from the wall clock, which may have been set meanwhile. So it does
   * not count against a grant that the partner's clock is not watching too.
   */
  deadlineOf(binding: Binding): number {
    const { facts, openedAt } = this.store;
    const isUnwitnessed =
      binding.change <= openedAt.change &&
      binding.change > facts.acknowledged &&
      !binding.echo &&
      binding.grants[this.side] > 0 &&
      this.authority !== 'whole-pool';
    if (!isUnwitnessed) return binding.heldUntil;
    const grantedJustNow = openedAt.steadyMs + binding.lease.validLifetime * 1000 + EXPIRY_GRACE_MS;
    return Math.max(binding.heldUntil, Math.min(binding.heldUntil + facts.unwitnessedMs, grantedJustNow));
  }

  /** Whether the client may be told that it has this address. */
  holds(candidate: Candidate): boolean {
    const binding = this.store.get(candidate.address);
    return (
      binding !== undefined && !isProposal(binding) && this.isHeld(binding) && sameClient(binding.lease, candidate)
    );
  }

  /** Carries out a verdict of `extend` or `bind`. */
  grant(lease: Lease, verdict: 'extend' | 'bind', cause: Cause, lastsMs = lease.validLifetime * 1000): void {
    const previous = this.store.get(lease.address);
    // A promoted backup has no count of its own in a binding, so each of its grants is a new generation.
    const kept = verdict === 'extend' && !this.store.facts.standIn?.promoted ? previous : undefined;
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
      heldUntil: kept ? Math.max(heldUntil, this.deadlineOf(kept)) : heldUntil,
      change,
      born: kept?.born ?? change,
      closed: false,
      partnerEnded: false,
      echo: false,
    };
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
    this.#putForeign(
      previous,
      lease,
      previous && previous.generation >= generation ? this.nextStamp() : generation,
      cause,
    );
    return true;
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
    const tick = Math.max(Math.floor(this.store.facts.lastStamp / STAMPS_PER_MS) + 1, Math.floor(this.clock.wallMs()));
    return tick * STAMPS_PER_MS + this.side * 2;
  }

  /** Call, then flush, before any binding leaves this node. */
  expose(): void {
    if (this.store.facts.privateFrom !== null) this.store.note({ privateFrom: null });
  }

  /** From now until `expose()`, new bindings are known here alone. */
  seclude(): void {
    if (this.store.facts.privateFrom === null) this.store.note({ privateFrom: this.store.nextChange });
  }

  #end(previous: Binding, next: Binding, cause: Cause): void {
    const heldUntil = Math.min(previous.heldUntil, this.store.now());
    this.store.put(previous, { ...next, heldUntil, change: this.store.nextChange, echo: false }, cause);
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
      echo: false,
    };
    this.store.put(previous, next, cause);
  }
}
