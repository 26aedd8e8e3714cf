/** What a relationship's state means for packets and addresses. */
import { partnerServesNobody } from '../../statecharts/conditions.js';
import { dutyIn } from '../../statecharts/duty.js';
import type { Orders } from '../gate/orders.js';
import type { Borrowing } from '../leases/allocator.js';
import type { BindingPolicy } from '../leases/ledger.js';
import { scopeNamesOf } from './peers.js';
import type { Relationship } from './relationship.js';

function partnerServes({ partner, chart }: Relationship): boolean {
  const { state, contact } = chart.situation.partner;
  if (!partner || state === 'unknown' || state === 'unavailable' || contact !== 'in-contact') return false;
  return dutyIn(state, true) !== 'nobody' && !partnerServesNobody(chart.situation);
}

export function ordersFor(relationship: Relationship): Orders {
  const { chart, settings, partner, operatorScopes, local } = relationship;
  const { self } = settings;
  const duty = dutyIn(chart.state, self.autoFailover || chart.situation.takeoverOrdered || !partner);
  const scopeNames = scopeNamesOf(settings);
  const stateScopes = [...new Set(scopeNames)].filter(
    (name) => duty === 'all' || (duty === 'own' && name === self.name),
  );
  const isAble = chart.situation.fit && !local.holds.isDisabled;
  const isServing = partnerServes(relationship);
  return {
    serving: duty !== 'nobody' && isAble,
    scopes: operatorScopes ?? stateScopes.sort(),
    scopeNames,
    mayOverstep: partner?.kind === 'tandem' && !operatorScopes && isAble,
    mayRescue: self.autoFailover,
    maxAckDelayMs: partner?.timers.maxAckDelayMs ?? 0,
    inContact: partner?.link.isPrompt ?? false,
    partnerOffers: isServing && partner?.kind === 'tandem' && (partner.last?.scopes.length ?? 0) > 0,
    absentServerIds: isServing ? [] : (relationship.ledger.store.facts.partner?.serverIds ?? []),
    draining: relationship.phase === 'draining',
  };
}

export function bindingPolicyFor({ settings, partner, authority }: Relationship): BindingPolicy {
  if (settings.sendLeaseUpdates && partner?.kind === 'tandem') return authority.policy;
  const unlimited = { wholePools: [], unconfirmedLifetime: undefined, limitsEveryLease: false };
  return { authority: settings.sendLeaseUpdates ? 'whole-pool' : 'unchecked', ...unlimited };
}

export function borrowingFor(relationship: Relationship): Borrowing {
  if (!relationship.partner?.link.isPrompt) return 'never';
  // A partner that serves nobody may be about to stop, and then could not consent to what we have offered.
  return partnerServes(relationship) ? 'evenly' : 'last-resort';
}
