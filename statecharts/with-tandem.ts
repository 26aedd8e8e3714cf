/**
 * A server whose partner is a Tandem. It is safe for both to answer the same client, so a server takes over on slight
 * evidence, and hands clients back only after the partner has begun to serve them. What it may bind is decided apart.
 */
import { ha, initialContext, log, news, orderTakeover, set, to } from './setup.js';
import * as shared from './shared.js';

const IDLE = 'The partner is not serving clients.';

const takeOverOnSilence = { guard: 'partnerIsSilent', ...to('partner-down', shared.SILENT) } as const;
const takeOverFromUnhealthy = [
  { guard: 'partnerIsStopping', ...to('partner-down', 'The partner is stopping and has handed its clients over.') },
  { guard: 'partnerIsUnhealthy', ...to('partner-down', "The partner's DHCP server or disk has failed.") },
] as const;

/** The states from which maintenance can start. */
const active = ha.createStateConfig({
  initial: 'waiting',
  on: {
    'maintenance.enter': shared.enterMaintenance,
    'maintenance.cover': [
      { guard: 'hasNotSynced', description: 'It would not know every lease.' },
      ...shared.startMaintenance,
    ],
  },
  states: {
    waiting: {
      id: 'waiting',
      on: { reset: {} },
      always: [
        shared.stayIfPaused,
        shared.stayIfUnhealthy,
        {
          guard: 'partnerIsKeptOut',
          ...to('partner-down', "The partner's settings contradict this server's, and it keeps out."),
        },
        { guard: 'partnerIsIncompatible', description: "The partner's settings contradict this server's." },
        takeOverOnSilence,
        shared.terminateOnSkew,
        { guard: 'canSync', ...to('syncing', 'The partner answers, so its leases can be fetched.') },
        { guard: 'partnerAnswers', ...to('ready', 'The partner answers, and sync-leases is off.') },
      ],
    },
    syncing: {
      id: 'syncing',
      invoke: shared.sync,
      on: { 'partner.replaced': { target: 'syncing', reenter: true } },
      always: [
        shared.stayIfPaused,
        { guard: 'partnerIsIncompatible', ...to('waiting', "The partner's settings contradict this server's.") },
        shared.stayIfUnhealthy,
        takeOverOnSilence,
        shared.terminateOnSkew,
      ],
    },
    ready: {
      id: 'ready',
      after: { maxResponseDelay: { actions: set({ hasWaited: true }) } },
      on: { 'partner.replaced': { target: 'ready', reenter: true } },
      always: [
        shared.stayIfPaused,
        shared.stopIfUnhealthy,
        takeOverOnSilence,
        shared.terminateOnSkew,
        shared.coverMaintenance,
        { guard: 'partnerCovers', ...to('in-maintenance', 'The partner is still covering for maintenance.') },
        { guard: 'partnerServes', ...to('normal', 'The leases are synced and the partner is serving.') },
        { guard: 'partnerIsReady', ...to('normal', 'Both servers are ready.') },
        { guard: 'partnerStaysIdle', ...to('partner-down', IDLE) },
      ],
    },
    sharing: {
      tags: ['serves-own'],
      always: [
        shared.stayIfPaused,
        shared.stopIfUnhealthy,
        { guard: 'partnerHasFailed', ...to('partner-down', shared.SILENT) },
        ...takeOverFromUnhealthy,
        shared.terminateOnSkew,
        shared.coverMaintenance,
        { guard: 'partnerIsIdle', ...to('partner-down', IDLE) },
        { guard: 'mayQueueUpdates', ...to('communication-recovery', 'A heartbeat failed.') },
        { guard: 'hasRecovered', ...to('normal', 'The partner answers again and both have every lease.') },
      ],
      initial: 'normal',
      states: { normal: { id: 'normal' }, 'communication-recovery': { id: 'communication-recovery' } },
    },
    'partner-down': {
      id: 'partner-down',
      ...shared.takeover,
      on: { 'partner.declaredDown': { guard: 'partnerMayBeOff', actions: orderTakeover } },
      always: [
        shared.stayIfPaused,
        shared.stopIfUnhealthy,
        { ...shared.coverMaintenance, guard: 'partnerAwaitsCover' },
        { guard: 'partnerDoesNotServe', description: IDLE },
        shared.terminateOnSkew,
        { guard: 'isCaughtUp', ...to('normal', 'The partner is serving again and both have every lease.') },
      ],
    },
  },
});

/** Whose clients are answered. */
const service = ha.createStateConfig({
  initial: 'active',
  on: { reset: shared.reset, 'partner.declaredDown': { guard: 'partnerMayBeOff', ...shared.declaredDown } },
  states: {
    active,
    maintenance: {
      initial: 'in-maintenance',
      on: { 'maintenance.cancel': shared.cancelMaintenance },
      states: {
        'in-maintenance': {
          id: 'in-maintenance',
          always: [
            shared.stayIfPaused,
            {
              guard: 'primaryMustServe',
              ...to('partner-in-maintenance', 'Both servers were in maintenance, so the primary serves.'),
            },
          ],
        },
        'partner-in-maintenance': {
          id: 'partner-in-maintenance',
          tags: ['serves-all'],
          always: [
            shared.stayIfPaused,
            shared.stopIfUnhealthy,
            { guard: 'partnerIsOutOfReach', ...to('partner-down', 'The partner has been shut down for maintenance.') },
            ...takeOverFromUnhealthy,
            { guard: 'partnerServes', ...to('normal', 'The partner has left maintenance.') },
          ],
        },
      },
    },
    terminated: {
      id: 'terminated',
      tags: ['serves-own'],
      always: [
        shared.stayIfPaused,
        shared.stopIfUnhealthy,
        takeOverOnSilence,
        ...takeOverFromUnhealthy,
        shared.coverMaintenance,
        { guard: 'clocksAgree', ...to('normal', 'The two clocks agree again.') },
      ],
    },
  },
});

const heard = {
  guard: 'partnerIsDeclaredOff',
  actions: 'withdrawDeclaration',
  description: 'The partner is heard from.',
} as const;
const seen = {
  guard: 'partnerOffByTimer',
  actions: 'withdrawDeclaration',
  description: 'The partner shows a sign of life.',
} as const;
const starved = {
  guard: 'partnerIsLongSilent',
  target: 'starved-pools',
  actions: 'declareStarvedPools',
  description: 'A client finds the own half empty, after assume-partner-dead-after without a sign of the partner.',
} as const;

/** What may be bound. Pausing does not affect it, and it outlasts a restart. */
const binding = ha.createStateConfig({
  initial: 'starting',
  on: {
    'partner.declaredDown': {
      guard: 'partnerMayBeOff',
      target: '.settled.whole-pool',
      actions: 'declareEveryPool',
      description: 'An operator gives ha-partner-down. Leases in the own half have their full length.',
    },
    'store.synced': {
      target: '.settled',
      actions: set({ needsSync: null, mayBeDeclaredDown: false }),
      description: "Every lease of the partner's is stored here. Leases have their full length again.",
    },
    'partner.tookAddresses': {
      target: '.awaiting-expiry',
      actions: { type: 'set', params: ({ event }) => ({ partnerLeaseTimeMs: event.leaseTimeMs }) },
      description: 'The partner says that it has declared this server off.',
    },
  },
  states: {
    starting: {
      always: [
        {
          guard: 'mayHaveBeenDeclaredDown',
          target: 'awaiting-expiry',
          description:
            'The partner may have taken this half while this server was off. From now until a sync or ha-partner-down, every lease lasts unconfirmed-lease-time at most, even in own-half.',
        },
        {
          target: 'settled',
          description: 'It has never met its partner, or was already serving alone and has only rebooted.',
        },
      ],
    },
    'awaiting-expiry': {
      tags: ['binds-nothing'],
      entry: 'beginWait',
      on: { 'partner.heard': heard, 'partner.seen': seen },
      after: {
        unconfirmedLeases: {
          target: 'settled',
          actions: log('info', 'Any lease that the partner took from this half has ended by now.'),
          description: 'unconfirmed-lease-time and 2 s have passed.',
        },
      },
    },
    settled: {
      initial: 'deciding',
      on: {
        'partner.heard': { ...heard, target: '.deciding' },
        'partner.seen': { ...seen, target: '.deciding' },
        'store.trustChanged': {
          target: '.deciding',
          actions: 'noteTrust',
          description: 'The store is found to be restored or contradicted, or a new one is given leases.',
        },
      },
      states: {
        deciding: {
          always: [
            { guard: 'partnerOffByOperator', target: 'whole-pool', description: 'ha-partner-down is in force.' },
            {
              guard: 'storeNeedsSync',
              target: 'unsynced',
              description:
                'The store is damaged, restored or contradicted, its role has changed, or it is new. A new one that has never met its partner is trusted on the primary, unless the partner turns it away, or with imported leases.',
            },
            { guard: 'partnerOffByTimer', target: 'starved-pools', description: 'The timer has freed some pools.' },
            { target: 'own-half', description: 'Otherwise.' },
          ],
        },
        unsynced: { tags: ['binds-nothing'] },
        'own-half': { tags: ['binds-own-half'], on: { 'pool.starved': starved } },
        'starved-pools': { tags: ['binds-starved-pools'], on: { 'pool.starved': starved } },
        'whole-pool': { tags: ['binds-whole-pool'] },
      },
    },
  },
});

/** On SIGTERM the partner takes over while this server still serves, so that no client has to ask twice. */
const shutdown = ha.createStateConfig({
  initial: 'running',
  states: {
    running: {
      on: {
        stop: [
          {
            guard: 'partnerCanTakeOver',
            target: 'handing-over',
            description: 'It serves, and the partner is in sync.',
          },
          { target: 'stopped', description: 'There is nothing to hand over, or nobody to take it.' },
        ],
      },
    },
    'handing-over': {
      tags: ['stopping'],
      always: { guard: 'partnerIsAlone', ...shared.tookOver },
      after: { handover: shared.gaveUp },
    },
    draining: { tags: ['stopping', 'draining'], after: { drain: 'drained' } },
    drained: { tags: ['stopping', 'draining', 'stopped'] },
    stopped: { tags: ['stopped'] },
  },
});

export const withTandem = ha.createMachine({
  id: 'with-tandem',
  context: initialContext,
  type: 'parallel',
  tags: ['may-overlap', 'limits-unconfirmed', 'reports-changes'],
  on: news,
  states: { service, binding, shutdown },
});
