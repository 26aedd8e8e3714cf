/** What a machine's state means for packets and addresses. Packets are judged by this, and never enter a machine. */
import type { AddressRange, Context } from './context.js';
import { isServing } from './guards.js';
import type { Tag } from './states.js';

export interface ServicePolicy {
  serving: boolean;
  scopes: readonly string[];
  /** The scope of the even buckets and of the odd ones. */
  scopeNames: readonly [string, string];
  /** It is safe to serve outside the scopes: the partner is a Tandem, and no operator has set them. */
  servesOutOfScope: boolean;
  /** Clients that the partner leaves waiting past `maxAckDelayMs` may be served. */
  autoFailover: boolean;
  maxAckDelayMs: number;
  /** The two stores have caught up, and updates are answered in time. */
  inSync: boolean;
  /** The partner is offering addresses to its own clients. */
  partnerOffers: boolean;
  /** What clients call the partner, while it answers none of them. */
  absentServerIds: readonly string[];
  /** This server is about to stop, so it makes no offer that it could not honour. */
  draining: boolean;
}

/** Which addresses may be bound unasked. `unchecked`: the local server's database is shared and alone knows. */
export type Authority = 'none' | 'own-half' | 'whole-pool' | 'unchecked';

/** When the partner's half is asked for: `evenly` keeps about as many addresses free in both halves. */
export type Borrowing = 'never' | 'last-resort' | 'evenly';

export interface BindingPolicy {
  authority: Authority;
  /** Under `own-half`, the pools that may be used whole all the same. */
  wholePools: readonly AddressRange[];
  /** In seconds, the longest lease without the consent of a Tandem partner. Undefined without such a partner. */
  unconfirmedLifetime: number | undefined;
  /** That limit holds for every lease, as the partner may take this server to be off. */
  limitsEveryLease: boolean;
}

export interface Snapshot {
  context: Context;
  hasTag(tag: Tag): boolean;
}

export const scopeOf = ({ scopeNames }: ServicePolicy, bucket: number | undefined): string =>
  scopeNames[((bucket ?? 0) & 1) as 0 | 1];

/** The scopes of the server called `name`, in a state with these tags. */
export const scopesOf = (name: string, scopeNames: readonly string[], hasTag: Snapshot['hasTag']): string[] =>
  [...new Set(scopeNames)].filter((scope) => hasTag('serves-all') || (hasTag('serves-own') && scope === name));

export function servicePolicyOf(snapshot: Snapshot): ServicePolicy {
  const { name, healthy, disabled, operatorScopes, scopeNames, autoFailover, partner } = snapshot.context;
  const hasTag = (tag: Tag): boolean => snapshot.hasTag(tag);
  const isAble = healthy && !disabled;
  return {
    serving: isAble && (hasTag('serves-own') || hasTag('serves-all')),
    scopes: operatorScopes ?? scopesOf(name, scopeNames, hasTag).sort(),
    scopeNames,
    servesOutOfScope: isAble && hasTag('may-overlap') && !operatorScopes,
    autoFailover: autoFailover,
    maxAckDelayMs: partner.timers.maxAckDelayMs,
    inSync: partner.inSync,
    partnerOffers: hasTag('may-overlap') && isServing(partner) && partner.hasScopes,
    absentServerIds: isServing(partner) ? [] : partner.serverIds,
    draining: hasTag('draining'),
  };
}

function authorityOf(snapshot: Snapshot): Authority {
  if (!snapshot.context.sendLeaseUpdates) return 'unchecked';
  if (snapshot.hasTag('binds-nothing')) return 'none';
  return snapshot.hasTag('binds-whole-pool') ? 'whole-pool' : 'own-half';
}

export function bindingPolicyOf(snapshot: Snapshot): BindingPolicy {
  const { sendLeaseUpdates, partnerDown, unconfirmedLeaseTimeMs, mayBeDeclaredDown } = snapshot.context;
  const limits = sendLeaseUpdates && snapshot.hasTag('limits-unconfirmed');
  const isStarved = limits && snapshot.hasTag('binds-starved-pools') && partnerDown?.by === 'timer';
  return {
    authority: authorityOf(snapshot),
    wholePools: isStarved ? partnerDown.pools : [],
    unconfirmedLifetime: limits ? Math.floor(unconfirmedLeaseTimeMs / 1000) : undefined,
    limitsEveryLease: limits && mayBeDeclaredDown,
  };
}

/** A partner that serves nobody may be about to stop, and then could not consent to what has been offered. */
export const borrowingOf = ({ context: { partner } }: Snapshot): Borrowing =>
  !partner.inSync ? 'never' : isServing(partner) ? 'evenly' : 'last-resort';
