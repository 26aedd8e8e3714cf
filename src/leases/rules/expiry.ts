import type { Authority } from '../../../statecharts/policy.js';
import type { Binding } from '../binding.js';
import type { BindingRules } from './binding-rules.js';

/** How long a binding that both servers have ended is kept, so that its client can get the same address again. */
const KEEP_ENDED_MS = 24 * 60 * 60 * 1000;
export const SWEEP_PERIOD_MS = 500;
/** Keeps one sweep from holding up packets. */
const MAX_CHANGES_PER_SWEEP = 2000;
const CLOCK_STEP_MS = 1000;

/**
 * Ends what has run out and forgets what is long over. While alone, a node leaves the partner's addresses open:
 * it could not get them back for a client that returns late.
 */
export function sweep(rules: BindingRules, inSync: boolean, wallMs: number): void {
  const { store } = rules;
  const { leaseIndex, metadata } = store;
  const now = store.now();
  const isWhole = (authority: Authority): boolean => authority === 'whole-pool' || authority === 'unchecked';
  const hasWholePool = isWhole(rules.authority);
  const endsAny = inSync || hasWholePool || rules.policy.wholePools.length > 0;
  let budget = MAX_CHANGES_PER_SWEEP;

  for (const address of leaseIndex.overdue('bound', now, endsAny ? undefined : rules.side)) {
    const binding = store.get(address) as Binding;
    if (!inSync && !rules.owns(binding.lease) && !isWhole(rules.authorityAt(address))) continue;
    rules.close(binding);
    if (--budget === 0) return;
  }

  const longOver = leaseIndex.overdue('settled', now - KEEP_ENDED_MS);
  const answersToNobody = hasWholePool && metadata.partnerKind !== 'tandem';
  const forgettable = answersToNobody ? longOver.concat(leaseIndex.overdue('ended', now - KEEP_ENDED_MS)) : longOver;
  for (const address of forgettable.slice(0, budget)) {
    const binding = store.get(address) as Binding;
    if (answersToNobody || binding.change <= metadata.acknowledged) store.forget(binding);
  }

  // A commit records the new offset, by which the next start tells whether the wall clock has gone back.
  if (Math.abs(wallMs - now - metadata.wallOffsetMs) > CLOCK_STEP_MS) store.note({});
}
