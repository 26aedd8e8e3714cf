import { type Family, familyOf } from '../../dhcp/address.js';
import { UserError } from '../../runtime/errors.js';
import { Signal } from '../../runtime/signal.js';
import {
  type Binding,
  type BindingReport,
  covers,
  isEnded,
  isProposal,
  isReleased,
  larger,
  raised,
  type SharedBinding,
} from '../binding.js';
import { clientKey, type Lease, sameClient } from '../lease.js';
import type { BindingRules } from './binding-rules.js';

/** Two clients were given one address, which only happens beyond the promise's limits. */
export interface AddressConflict {
  kept: Lease;
  dropped: Lease;
}

function isNewer(report: BindingReport, local: Binding): boolean {
  // Equal stamps on different leases come from two imports; any rule will do that both sides share.
  return report.stamp === local.stamp ? clientKey(report.lease) > clientKey(local.lease) : report.stamp > local.stamp;
}

/** Each store numbers a lease from Kea by itself, so only the lease's time orders it against a Tandem's. */
function followsForeign(report: BindingReport, local: Binding): boolean {
  const lead = report.lease.cltt - local.lease.cltt;
  const isItsRelease = lead === 0 && isReleased(report) && sameClient(report.lease, local.lease);
  return covers([0, 0], local.grants) && (lead > 0 || isItsRelease);
}

/** A store that was restored, or had its partner's role, gives a count again. The later stamp shows that grant is new. */
const outlives = (one: BindingReport, other: BindingReport): boolean =>
  other.ended && !one.ended && one.stamp > other.stamp && covers(other.grants, one.grants);

/** Folds the partner's reports into the store. A report may come late, twice or out of order. */
export class Merger {
  readonly conflicted = new Signal<[AddressConflict]>();

  constructor(
    private readonly rules: BindingRules,
    private readonly family: Family,
  ) {}

  isOfFamily({ address }: Lease): boolean {
    return familyOf(address) === this.family;
  }

  requireFamily(lease: Lease): void {
    if (!this.isOfFamily(lease))
      throw new UserError(
        `${lease.address} is not an IPv${this.family} address. Send it to the other family's service.`,
      );
  }

  report(binding: Binding): BindingReport {
    const { lease, generation, grants, released, stamp } = binding;
    const remainingMs = Math.max(0, binding.heldUntil - this.rules.store.now());
    return { lease, generation, grants, released, stamp, ended: isEnded(binding), remainingMs };
  }

  merge(report: BindingReport): void {
    this.requireFamily(report.lease);
    const local = this.rules.store.get(report.lease.address);
    if (local && this.isOutdated(report, local)) this.#displaceAdopted(report, local);
    else if (isProposal(report) && this.rules.owns(report.lease)) this.#decideProposal(report, local);
    else if (local?.generation === report.generation) this.#joinOrOutrank(report, local);
    else if (local && this.rules.isHeld(local) && !this.#endedWhileOff(local, report)) this.#resolve(report, local);
    else this.#replace(report, local);
  }

  /** On a backup, which may have missed any number of steps and decides nothing. */
  copy(report: BindingReport): void {
    this.requireFamily(report.lease);
    const local = this.rules.store.get(report.lease.address);
    if (!local) this.#replace(report, local);
    else if (local.generation === report.generation)
      this.#join(outlives(report, this.report(local)) ? { ...report, grants: raised(local.grants, 0) } : report, local);
    // The backup cannot tell which of two generations the active servers go by, so it keeps the one that is running.
    else if (report.ended && this.rules.isHeld(local)) return;
    else if (!this.isOutdated(report, local) || followsForeign(report, local)) this.#replace(report, local);
    // They may have lost a later generation, or never heard of one that it gave while promoted.
    else if (!report.ended && !this.rules.isHeld(local)) this.#replace(report, local);
  }

  /** A running lease from a backup, which may have missed a later binding of the address that has ended since. */
  takeFromBackup(report: BindingReport): void {
    const local = this.rules.store.get(report.lease.address);
    if (!local || !this.isOutdated(report, local) || this.rules.isHeld(local)) this.merge(report);
    else if (report.remainingMs > 0) this.#bindAbove(report, report.lease, report.remainingMs);
  }

  isOutdated(report: BindingReport, local: Binding): boolean {
    return report.generation < local.generation;
  }

  /** A new store may have adopted an old lease file, whose times are partly guessed. What the pair granted counts more. */
  #displaceAdopted(report: BindingReport, local: Binding): void {
    const isAdopted = !this.rules.store.metadata.established && !local.fromPartner && covers([0, 0], local.grants);
    const isRunning = !report.ended && report.remainingMs > 0 && !covers([0, 0], report.grants);
    if (!isAdopted || !isRunning || sameClient(report.lease, local.lease)) return;
    if (this.rules.isHeld(local)) this.#reportConflict(report.lease, local.lease);
    this.#bindAbove(local, report.lease, report.remainingMs);
  }

  /** The store's clock stood still while this node was off, but the wall clock and the partner's new client agree. */
  #endedWhileOff(local: Binding, report: BindingReport): boolean {
    const { rules } = this;
    const isOld = local.change <= rules.store.openedAt.change && rules.remainingMs(local.lease) <= 0;
    return isOld && !report.ended && !sameClient(report.lease, local.lease);
  }

  /** Whether the partner's word that a binding is over speaks for every grant known here. */
  #endsAll(report: BindingReport, grants: Binding['grants']): boolean {
    return report.ended && covers(report.grants, grants);
  }

  #replace(report: BindingReport, local: Binding | undefined): void {
    const { store } = this.rules;
    const isPromised = local && !report.ended && this.rules.isHeld(local) && sameClient(local.lease, report.lease);
    const next: Binding = {
      lease: report.lease,
      generation: report.generation,
      grants: report.grants,
      released: report.released,
      stamp: report.stamp,
      heldUntil: Math.max(store.now() + report.remainingMs, isPromised ? local.heldUntil : 0),
      change: store.nextChange,
      born: 0,
      closed: report.ended,
      partnerEnded: report.ended,
      // An ending goes back to the partner: that is the acknowledgement.
      fromPartner: !report.ended,
      unconfirmed: false,
    };
    store.put(local, next, 'partner');
  }

  #joinOrOutrank(report: BindingReport, local: Binding): void {
    const ours = this.report(local);
    if (outlives(report, ours)) this.#bindAbove(report, report.lease, report.remainingMs);
    else if (outlives(ours, report) && ours.remainingMs > 0) this.#reassert(local, report);
    else this.#join(report, local);
  }

  #join(report: BindingReport, local: Binding): void {
    const { rules } = this;
    const now = rules.store.now();
    const hasNewGrants = !covers(local.grants, report.grants);
    const takesLease = isNewer(report, local);
    const grants = larger(local.grants, report.grants);
    const partnerEnded = this.#endsAll(report, grants) || (local.partnerEnded && !hasNewGrants);
    // A restored store may give a count that it has given before.
    const mayLastLonger = hasNewGrants || (takesLease && !isEnded(local));
    const heldUntil = Math.max(local.heldUntil, mayLastLonger ? now + report.remainingMs : 0);
    const lease = takesLease ? report.lease : local.lease;
    const next: Binding = {
      ...local,
      lease,
      stamp: Math.max(local.stamp, report.stamp),
      grants,
      released: larger(local.released, report.released),
      heldUntil,
      // An expiry counts only once a clock of this node's agrees. Only the wall clock knows the time spent off.
      closed: (local.closed && !hasNewGrants) || (partnerEnded && (heldUntil <= now || rules.remainingMs(lease) <= 0)),
      partnerEnded,
      unconfirmed: rules.isUnconfirmed(local) && !covers(report.grants, grants),
    };
    if (isEnded(next)) next.heldUntil = Math.min(heldUntil, now);
    if (report.stamp === local.stamp && takesLease && !report.ended && rules.isHeld(local)) {
      this.#reportConflict(report.lease, local.lease);
    }
    const isNews =
      hasNewGrants || takesLease || isEnded(next) !== isEnded(local) || isReleased(next) !== isReleased(local);
    if (isNews) {
      const partnerHasAll = covers(report.grants, grants) && covers(report.released, next.released);
      next.change = rules.store.nextChange;
      next.fromPartner = partnerHasAll && report.stamp === next.stamp && !isEnded(next);
    }
    if (isNews || partnerEnded !== local.partnerEnded) rules.store.put(local, next, 'partner');
  }

  /** A later generation has arrived although a client still holds ours: a reservation, an import or a conflict. */
  #resolve(report: BindingReport, local: Binding): void {
    if (isProposal(local)) {
      this.#reportConflict(report.lease, local.lease);
      this.#replace(report, local);
    } else if (sameClient(report.lease, local.lease)) {
      this.#carryOver(report, local, report.lease.cltt > local.lease.cltt ? report.lease : local.lease);
    } else if (report.ended || report.remainingMs === 0) {
      this.#reassert(local, report);
    } else if (this.#wasWaitedOut(report, local)) {
      this.#reportConflict(local.lease, report.lease);
      this.#reassert(local, report);
    } else {
      this.#reportConflict(report.lease, local.lease);
      this.#carryOver(report, local, report.lease);
    }
  }

  /** This node started alone and let the partner's unconfirmed leases end first, but the partner's clock stood still. */
  #wasWaitedOut({ grants }: BindingReport, local: Binding): boolean {
    const { side, store, policy } = this.rules;
    const isShort = store.metadata.mayBeDeclaredDown && local.lease.validLifetime <= (policy.unconfirmedLifetime ?? 0);
    const isFresh = isShort && local.change > store.openedAt.change;
    return isFresh && this.rules.owns(local.lease) && grants[side] === 0 && grants[1 - side] !== 0;
  }

  /** Joins the partner's generation, which must now last for as long as our client trusts its lease. */
  #carryOver(report: BindingReport, local: Binding, lease: Lease): void {
    const { store, side } = this.rules;
    const next: Binding = {
      ...local,
      lease,
      generation: report.generation,
      grants: raised(report.grants, side),
      released: report.released,
      stamp: Math.max(local.stamp, report.stamp) + 4,
      heldUntil: Math.max(local.heldUntil, store.now() + report.remainingMs),
      change: store.nextChange,
      born: 0,
      partnerEnded: false,
      fromPartner: false,
      unconfirmed: false,
    };
    store.put(local, next, 'partner');
  }

  /** Keeps our lease, under a generation that outranks the partner's. */
  #reassert(local: Binding, report: BindingReport): void {
    this.#bindAbove(report, local.lease, local.heldUntil - this.rules.store.now());
  }

  #decideProposal(report: BindingReport, local: Binding | undefined): void {
    if (local && this.rules.isHeld(local)) {
      if (!report.ended) this.#reportConflict(local.lease, report.lease);
      this.#reassert(local, report);
    } else if (report.ended) {
      if (local?.generation === report.generation) this.#join(report, local);
      else this.#replace(report, local);
    } else {
      this.#bindAbove(report, report.lease, report.remainingMs);
    }
  }

  #bindAbove({ generation }: SharedBinding, lease: Lease, lastsMs: number): void {
    const { store } = this.rules;
    store.noteInPassing({ lastStamp: Math.max(store.metadata.lastStamp, generation) });
    this.rules.grant(lease, 'bind', 'partner', { lastsMs });
  }

  #reportConflict(kept: Lease, dropped: Lease): void {
    if (kept.state === 'declined' || dropped.state === 'declined') return;
    if (!sameClient(kept, dropped) && clientKey(kept) !== clientKey(dropped)) this.conflicted.emit({ kept, dropped });
  }
}
