import { Signal } from '../../runtime/signal.js';
import { type Binding, covers, isEnded, isReleased } from '../binding.js';
import { EMPTY_DUID, type Lease, sameClient } from '../lease.js';
import type { Cause } from '../store/store.js';
import type { BindingRules } from './binding-rules.js';

/** What the committer needs of the partner. No call rejects, and each has a time limit. */
export interface Replication {
  /** Sends a change that is already in the store. Resolves to whether the client's reply may leave. */
  confirm(lease: Lease): Promise<boolean>;
  /** Asks the owner of an address to bind it. If it does, its record is in the store before this resolves. */
  claim?(lease: Lease, lastsMs: number): Promise<boolean>;
  /** Asks the owner of an address to keep it for a client to whom this node is about to offer it. */
  offer?(lease: Lease): Promise<boolean | undefined>;
  /** Only a Tandem can say how far its changes go. */
  readBarrier?(): Promise<boolean>;
}

/** `proposed`: stored, but the owner is out of reach and has the last word. */
export type EditOutcome = 'done' | 'proposed' | 'refused';

/**
 * Makes a change in the order that keeps it safe: the rules first, then this disk, then the partner's.
 * Every method rejects if the disk fails.
 */
export class Committer {
  /** A lease that this node gave, but whose grant is the owner's or a shared database's, so the store shows none. */
  readonly grantedElsewhere = new Signal<[Lease, Cause]>();

  constructor(
    private readonly rules: BindingRules,
    private readonly partner: () => Replication,
  ) {}

  /** Resolves to whether the client may be told that it has the lease. */
  async record(lease: Lease, reserved: boolean, cause: Cause, lastsMs = lease.validLifetime * 1000): Promise<boolean> {
    const { rules } = this;
    const verdict = rules.judge(lease, reserved);
    if (verdict === 'refuse') return false;
    if (verdict !== 'ask') rules.grant(lease, verdict, cause, { lastsMs, reserved });
    else if (await this.partner().claim?.(lease, lastsMs)) this.grantedElsewhere.emit(lease, cause);
    else return false;
    const granted = rules.store.get(lease.address);
    const isCommitted = verdict === 'ask' ? await rules.store.flush().then(() => true) : await this.commit(lease);
    // If a release has followed, whatever revived the binding since may not be on disk yet.
    const current = rules.store.get(lease.address);
    const isUndone = granted && current?.generation === granted.generation && covers(current.released, granted.grants);
    return isCommitted && !isUndone;
  }

  /** Resolves to whether the partner will keep an address of its own for this client, or undefined if it does not say. */
  askToOffer(lease: Lease): Promise<boolean | undefined> {
    return this.partner().offer?.(lease) ?? Promise.resolve(true);
  }

  /** Resolves to whether everything that the partner had granted when this was called is now known here. */
  readBarrier(): Promise<boolean> {
    return this.partner().readBarrier?.() ?? Promise.resolve(false);
  }

  release(binding: Binding, cause: Cause): Promise<boolean> {
    this.rules.release(binding, cause);
    return this.commit({ ...binding.lease, state: 'released' });
  }

  /** Keeps an address that turned out to be in use from everyone, for `probation` seconds at least. */
  decline(binding: Binding, cltt: number, probation: number): Promise<boolean> {
    const { duid, preferredLifetime } = binding.lease;
    const lease: Lease = {
      ...binding.lease,
      hwAddress: '',
      clientId: undefined,
      duid: duid === undefined ? undefined : EMPTY_DUID,
      preferredLifetime: preferredLifetime === undefined ? undefined : 0,
      hostname: '',
      fqdnForward: false,
      fqdnReverse: false,
      state: 'declined',
      cltt,
      validLifetime: probation,
    };
    this.rules.grant(lease, 'extend', 'client');
    return this.commit(lease);
  }

  /** An operator's lease. Replacing another client's is the operator's word that the other client is gone. */
  async edit(lease: Lease, reserved: boolean): Promise<EditOutcome> {
    const { rules } = this;
    const lastsMs = Math.max(0, Math.ceil(rules.remainingMs(lease)));
    const before = rules.store.get(lease.address);
    if (lease.state === 'expired' || lease.state === 'released') {
      if (before && !isEnded(before)) await this.release(before, 'operator');
      rules.overwrite(lease, 'operator');
      await this.commit(lease);
      return 'done';
    }
    const evicts = before !== undefined && rules.isHeld(before) && !sameClient(before.lease, lease);
    if (evicts) await this.release(before, 'operator');
    // The partner's acknowledgement of the last ending may be on its way.
    if (rules.judge(lease, reserved) === 'refuse') await this.readBarrier();
    const verdict = rules.judge(lease, reserved);
    if (verdict === 'ask') return this.#editInPartnersHalf(lease, lastsMs);
    const current = rules.store.get(lease.address);
    if (verdict === 'refuse' && !(evicts && current && isReleased(current))) return 'refused';
    rules.grant(lease, verdict === 'refuse' ? 'bind' : verdict, 'operator', { lastsMs, reserved });
    await this.commit(lease);
    return 'done';
  }

  /** Waits for this disk and for the partner. */
  async commit(lease: Lease): Promise<boolean> {
    const [, confirmed] = await Promise.all([this.rules.store.flush(), this.partner().confirm(lease)]);
    return confirmed;
  }

  async #editInPartnersHalf(lease: Lease, lastsMs: number): Promise<EditOutcome> {
    const { rules } = this;
    const consented = await this.partner().claim?.(lease, lastsMs);
    const current = rules.store.get(lease.address);
    const isTaken = current !== undefined && rules.isHeld(current);
    if (!consented && isTaken && !sameClient(current.lease, lease)) return 'refused';
    if (consented) this.grantedElsewhere.emit(lease, 'operator');
    else rules.propose(lease);
    await rules.store.flush();
    return consented ? 'done' : 'proposed';
  }
}
