/** The questions that the HA machines ask. */
import type { Context, HaEvent, PartnerView } from './context.js';
import { SKEW_LIMIT_SECONDS, SKEW_RECOVERED_SECONDS } from './states.js';

type Guard = (args: { context: Context; event: HaEvent }) => boolean;

const isIn = ({ state }: PartnerView, ...states: PartnerView['state'][]): boolean => states.includes(state);

export const answers = (partner: PartnerView): boolean => !isIn(partner, 'unknown', 'unavailable');
export const isSilent = ({ contact }: PartnerView): boolean => contact !== 'in-contact';
export const isSharing = (state: string | undefined): boolean =>
  state === 'load-balancing' || state === 'hot-standby' || state === 'communication-recovery';

/** It answers heartbeats, but no clients, and is not about to. */
const isIdle = (partner: PartnerView): boolean =>
  !partner.healthy ||
  partner.incompatible ||
  isIn(partner, 'waiting', 'syncing') ||
  (isIn(partner, 'ready') && partner.paused);

export const isServing = (partner: PartnerView): boolean =>
  (isSharing(partner.state) || isIn(partner, 'partner-down', 'partner-in-maintenance', 'terminated')) &&
  !isIdle(partner) &&
  !isSilent(partner);

/** The primary of a hot-standby pair sees no clients of its partner's, so it cannot wait for them to go unanswered. */
const hasFailed = ({ partner, mode, role }: Context): boolean =>
  partner.contact === 'failed' || (partner.contact === 'interrupted' && mode === 'hot-standby' && role === 'primary');

/** Kea takes all clients at once from a partner in maintenance, whatever its `auto-failover` says. */
export const keaMayCover = (partner: PartnerView): boolean =>
  partner.autoFailover && (isSharing(partner.state) || isIn(partner, 'ready'));

/** At a cold start the primary goes first. */
const keaLetsSync = ({ partner, role }: Context): boolean =>
  isSharing(partner.state) ||
  isIn(partner, 'ready', 'partner-down', 'in-maintenance') ||
  (isIn(partner, 'waiting') && role === 'primary');

const isOutOfReach = (partner: PartnerView): boolean => isIn(partner, 'unavailable') || isSilent(partner);

export const guards = {
  // This server
  isPaused: ({ context }) => context.paused,
  isUnhealthy: ({ context }) => !context.healthy,
  isBackup: ({ context }) => context.role === 'backup',
  isPromoted: ({ context }) => context.promoted,
  isNotPromoted: ({ context }) => !context.promoted,
  takesOver: ({ context }) => context.autoFailover || context.takeoverOrdered,
  clocksDisagree: ({ context }) => Math.abs(context.partner.skewSeconds) > SKEW_LIMIT_SECONDS,
  clocksAgree: ({ context: { partner } }) =>
    answers(partner) && Math.abs(partner.skewSeconds) <= SKEW_RECOVERED_SECONDS,
  wasNormal: ({ context }) => context.beforeMaintenance === context.mode,
  wasRecovering: ({ context }) => context.beforeMaintenance === 'communication-recovery',
  wasAlone: ({ context }) => context.beforeMaintenance === 'partner-down',
  wasReady: ({ context }) => context.beforeMaintenance === 'ready',

  // Either kind of partner
  partnerIsIncompatible: ({ context }) => context.partner.incompatible,
  partnerIsInMaintenance: ({ context }) => isIn(context.partner, 'in-maintenance'),
  partnerCovers: ({ context }) => isIn(context.partner, 'partner-in-maintenance'),
  partnerIsAlone: ({ context }) => isIn(context.partner, 'partner-down'),
  partnerIsOutOfReach: ({ context }) => isOutOfReach(context.partner),
  partnerTookNotice: ({ event }) => 'partner' in event && isIn(event.partner, 'in-maintenance'),
  mayQueueUpdates: ({ context }) =>
    context.state !== 'communication-recovery' && isIn(context.partner, 'unavailable') && context.delaysUpdates,

  // A Tandem partner
  partnerIsSilent: ({ context }) => isSilent(context.partner),
  partnerHasFailed: ({ context }) => hasFailed(context),
  partnerIsStopping: ({ context }) => !context.partner.healthy && context.partner.stopping,
  partnerIsUnhealthy: ({ context }) => !context.partner.healthy,
  partnerIsKeptOut: ({ context }) => context.partner.keptOut,
  partnerIsIdle: ({ context }) => isIdle(context.partner),
  partnerStaysIdle: ({ context }) => context.hasWaited && isIdle(context.partner),
  partnerIsReady: ({ context: { partner } }) => isIn(partner, 'ready') && !isIdle(partner),
  partnerServes: ({ context }) => isServing(context.partner),
  partnerDoesNotServe: ({ context }) => !isServing(context.partner),
  partnerAwaitsCover: ({ context: { partner } }) =>
    isIn(partner, 'in-maintenance') && partner.healthy && !isSilent(partner),
  partnerAnswers: ({ context }) => answers(context.partner),
  canSync: ({ context }) => answers(context.partner) && context.syncLeases,
  isCaughtUp: ({ context }) => context.partner.caughtUp,
  hasRecovered: ({ context: { state, partner } }) =>
    state === 'communication-recovery' && answers(partner) && partner.caughtUp,
  primaryMustServe: ({ context }) =>
    isIn(context.partner, 'in-maintenance') && context.role === 'primary' && context.healthy,
  partnerMayBeOff: ({ context: { partner } }) => isOutOfReach(partner) || (isIn(partner, 'waiting') && !partner.inSync),
  partnerCanTakeOver: ({ context: { partner }, event }) =>
    event.type === 'stop' && event.isServing && partner.inSync && partner.healthy,
  hasNotSynced: ({ context }) => !context.acceptsUpdates,

  // What may be bound beside a Tandem
  mayHaveBeenDeclaredDown: ({ context }) => context.partnerLeaseTimeMs !== null && !context.hasOnlyRebooted,
  partnerOffByOperator: ({ context }) => context.partnerDown?.by === 'operator',
  partnerOffByTimer: ({ context }) => context.partnerDown?.by === 'timer',
  partnerIsDeclaredOff: ({ context }) => context.partnerDown !== null,
  storeNeedsSync: ({ context }) => context.needsSync !== null,
  partnerIsLongSilent: ({ context: { assumePartnerDeadAfterMs: limitMs }, event }) =>
    event.type === 'pool.starved' && limitMs > 0 && event.silentMs >= limitMs,

  // A Kea partner
  keaIsUnavailable: ({ context }) => isIn(context.partner, 'unavailable'),
  keaIsSilent: ({ context: { partner } }) => isIn(partner, 'unavailable') && isSilent(partner),
  keaHasFailed: ({ context }) => isIn(context.partner, 'unavailable') && hasFailed(context),
  keaRejectsLeases: ({ context }) => context.partner.rejectsLeases,
  keaHasTerminated: ({ context }) => isIn(context.partner, 'terminated'),
  keaStaysTerminated: ({ context }) => context.hasWaited && isIn(context.partner, 'terminated'),
  keaIsSharing: ({ context }) => isSharing(context.partner.state),
  keaIsReady: ({ context }) => isIn(context.partner, 'ready'),
  keaIsReadyAndWeArePrimary: ({ context }) => isIn(context.partner, 'ready') && context.role === 'primary',
  keaIsReadyWithUnsentLeases: ({ context: { partner } }) => isIn(partner, 'ready') && partner.needsSync,
  keaHasServedAlone: ({ context }) =>
    isIn(context.partner, 'partner-down', 'partner-in-maintenance', 'communication-recovery'),
  keaLetsSync: ({ context }) => keaLetsSync(context) && context.syncLeases,
  keaLetsStart: ({ context }) => keaLetsSync(context),
  isNormalOrKeaIsAway: ({ context }) => context.state !== 'communication-recovery' || isOutOfReach(context.partner),
  keaStartsOverWithoutBacklog: ({ context: { partner } }) =>
    isIn(partner, 'waiting', 'syncing', 'ready') && partner.backlogLost,
  keaHasEveryUpdate: ({ context: { partner } }) => isSharing(partner.state) && partner.caughtUp,
  keaNeedsSync: ({ context }) => context.partner.needsSync,
  keaIsNoLongerActive: ({ context }) => isIn(context.partner, 'backup', 'passive-backup'),
  keaMayHaveUnknownLeases: ({ context }) => !context.acceptsUpdates && !isIn(context.partner, 'unavailable'),
  keaMayCover: ({ context }) => keaMayCover(context.partner),
  keaCanTakeOver: ({ context, event }) =>
    event.type === 'stop' && event.isServing && keaMayCover(context.partner) && context.state !== 'terminated',
} satisfies Record<string, Guard>;
