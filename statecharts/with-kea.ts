/** A server whose partner is a stock Kea. These are Kea's own transitions, on which that partner relies. */
import { and, stateIn } from 'xstate';
import type { Context } from './context.js';
import { keaMayCover } from './guards.js';
import { ha, initialContext, news, orderTakeover, set, to } from './setup.js';
import * as shared from './shared.js';
import type { HaState } from './states.js';

const terminate = [
  shared.terminateOnSkew,
  { guard: 'keaRejectsLeases', ...to('terminated', 'The partner has refused the leases of too many clients.') },
] as const;
const checks = [
  shared.stayIfPaused,
  shared.stopIfUnhealthy,
  ...terminate,
  { guard: 'partnerIsIncompatible', ...to('waiting', 'The partner is in a state that belongs to another mode.') },
] as const;
const takeOverOnSilence = { guard: 'keaIsSilent', ...to('partner-down', shared.SILENT) } as const;
const followTerminated = { guard: 'keaHasTerminated', ...to('terminated', 'The partner has terminated.') } as const;
const followMaintenance = [
  shared.coverMaintenance,
  // Kea would follow into in-maintenance, and stay there. But a real maintenance begins with a notice: this is one
  // that Kea before 3.0 fell back into after a cancel, or one that it began because this server could not serve.
  { guard: 'partnerCovers', ...to('waiting', 'The partner covers for this server, which must sync again.') },
] as const;

/** The states from which maintenance can start. */
const active = ha.createStateConfig({
  initial: 'waiting',
  on: {
    'maintenance.enter': shared.enterMaintenance,
    'maintenance.cover': [
      { guard: 'keaMayHaveUnknownLeases', description: 'It would not know every lease.' },
      ...shared.startMaintenance,
    ],
    'partner.called': { guard: and([stateIn('#leaving'), 'keaMayCover']), ...shared.enterMaintenance },
  },
  states: {
    waiting: {
      id: 'waiting',
      after: { keaRestart: { actions: set({ hasWaited: true }) } },
      on: { reset: {}, 'partner.replaced': { target: 'waiting', reenter: true } },
      always: [
        shared.stayIfPaused,
        shared.stayIfUnhealthy,
        ...terminate,
        { guard: 'partnerIsIncompatible', description: "The partner's settings contradict this server's." },
        { guard: 'keaLetsSync', ...to('syncing', 'The partner answers, so its leases can be fetched.') },
        { guard: 'keaLetsStart', ...to('ready', 'The partner answers, and sync-leases is off.') },
        { ...followTerminated, guard: 'keaStaysTerminated' },
        takeOverOnSilence,
      ],
    },
    syncing: {
      id: 'syncing',
      invoke: shared.sync,
      on: { 'partner.replaced': { target: 'syncing', reenter: true } },
      always: [...checks, followTerminated, takeOverOnSilence],
    },
    ready: {
      id: 'ready',
      always: [
        ...checks,
        { guard: 'keaIsSharing', ...to('normal', 'The leases are synced and the partner is serving.') },
        { guard: 'keaIsReadyAndWeArePrimary', ...to('normal', 'Both servers are ready.') },
        ...followMaintenance,
        followTerminated,
        takeOverOnSilence,
      ],
    },
    sharing: {
      tags: ['serves-own'],
      always: [
        ...checks,
        ...followMaintenance,
        {
          guard: 'partnerIsAlone',
          ...to('waiting', 'The partner has taken over, so this server must sync again.'),
        },
        followTerminated,
        { guard: 'keaHasFailed', ...to('partner-down', shared.SILENT) },
        { guard: 'mayQueueUpdates', ...to('communication-recovery', 'A heartbeat or lease update failed.') },
        {
          guard: 'isNormalOrKeaIsAway',
          description: 'The rest is for communication-recovery, once the partner answers.',
        },
        {
          guard: 'keaStartsOverWithoutBacklog',
          ...to('waiting', 'The partner is starting over and lease updates for it were lost.'),
        },
        { guard: 'keaHasEveryUpdate', ...to('normal', 'The partner answers again and has every lease update.') },
        {
          guard: 'keaNeedsSync',
          ...to('waiting', 'Lease updates for the partner were lost, so both servers sync again.'),
        },
        { guard: 'keaIsNoLongerActive', ...to('waiting', 'The partner is no longer an active server.') },
      ],
      initial: 'normal',
      states: {
        normal: { id: 'normal', tags: ['sends-updates'] },
        'communication-recovery': { id: 'communication-recovery' },
      },
    },
    'partner-down': {
      id: 'partner-down',
      tags: ['serves-alone'],
      ...shared.takeover,
      on: { 'partner.declaredDown': { guard: 'partnerIsOutOfReach', actions: orderTakeover } },
      always: [
        ...checks,
        {
          guard: 'keaHasServedAlone',
          ...to('waiting', 'The partner has been serving alone too, so this server must sync again.'),
        },
        { guard: 'keaIsReadyWithUnsentLeases', ...to('waiting', 'The partner has leases that it has not sent.') },
        { guard: 'keaIsReady', ...to('normal', 'The partner has synced and is ready.') },
        followTerminated,
      ],
    },
  },
});

/** Whose clients are answered. */
const service = ha.createStateConfig({
  initial: 'active',
  on: { reset: shared.reset, 'partner.declaredDown': { guard: 'partnerIsOutOfReach', ...shared.declaredDown } },
  states: {
    active,
    maintenance: {
      initial: 'in-maintenance',
      on: { 'maintenance.cancel': shared.cancelMaintenance },
      states: {
        'in-maintenance': { id: 'in-maintenance' },
        'partner-in-maintenance': {
          id: 'partner-in-maintenance',
          tags: ['serves-all', 'sends-updates'],
          always: [
            shared.stayIfPaused,
            shared.stopIfUnhealthy,
            ...terminate,
            { guard: 'keaIsUnavailable', ...to('partner-down', 'The partner has been shut down for maintenance.') },
          ],
        },
      },
    },
    terminated: { id: 'terminated', tags: ['serves-own', 'serves-alone', 'no-heartbeats'] },
  },
});

/** Kea knows no halves. In load-balancing, classes must split each pool between the two. */
const binding = ha.createStateConfig({
  initial: 'whole-pool',
  on: {
    'partner.declaredDown': { guard: 'partnerIsOutOfReach', actions: 'declareEveryPool' },
    'partner.heard': { guard: 'partnerIsDeclaredOff', actions: 'withdrawDeclaration' },
  },
  states: { 'whole-pool': { tags: ['binds-whole-pool'] } },
});

/** This server goes on serving until Kea has asked it, by notice or heartbeat, and been told that it is leaving. */
const shutdown = ha.createStateConfig({
  initial: 'running',
  states: {
    running: {
      on: {
        stop: [
          { guard: 'keaCanTakeOver', target: 'leaving', description: 'It serves, and Kea may be asked to cover.' },
          { target: 'ending-sync', description: 'Kea may still be disabled for a sync.' },
        ],
      },
    },
    leaving: {
      id: 'leaving',
      tags: ['stopping'],
      invoke: { src: 'askToCover' },
      initial: 'handing-over',
      states: {
        'handing-over': {
          always: { guard: stateIn('#in-maintenance'), ...shared.tookOver },
          after: { keaHeartbeat: shared.gaveUp },
        },
        draining: { after: { drain: 'drained' } },
        drained: { tags: ['stopped'] },
      },
    },
    'ending-sync': { invoke: { src: 'endSync', onDone: 'stopped' }, after: { handover: 'stopped' } },
    stopped: { tags: ['stopped'] },
  },
});

export const withKea = ha.createMachine({
  id: 'with-kea',
  context: initialContext,
  type: 'parallel',
  on: news,
  states: { service, binding, shutdown },
});

/**
 * The state that Kea's heartbeat is told, or undefined if it is refused. Kea never takes over from a partner that
 * answers, and from a silent one only after a minute and eleven waiting clients. But it covers for `in-maintenance` at
 * once, and goes on to partner-down at the next refusal. So a server that cannot serve says the first, and then refuses.
 */
export function stateToldToKea({ state, healthy, partner, announced }: Context): HaState | undefined {
  if (state === 'in-maintenance') return state;
  if (!healthy || partner.incompatible) return keaMayCover(partner) ? 'in-maintenance' : undefined;
  return state === 'waiting' && partner.state === 'partner-in-maintenance' ? undefined : (announced ?? state);
}
