/** What the three HA machines have in common: their actions, their delays, and the events that only bring news. */
import { assertEvent, assign, emit, enqueueActions, fromPromise, setup } from 'xstate';
import type { Context, Effect, HaEvent, Input, PartnerDown, Stored } from './context.js';
import { guards } from './guards.js';
import { leaseSync } from './lease-sync.js';
import { EXPIRY_GRACE_MS, type HaState, type Tag } from './states.js';

/** `normal` is reported as `load-balancing` or `hot-standby`, whichever the mode names. */
export type StateId = Exclude<HaState, 'load-balancing' | 'hot-standby'> | 'normal';

/** The longest wait for Kea's next heartbeat, whatever `heartbeat-delay` is. */
export const keaHeartbeatWaitMs = ({ partner }: Context): number =>
  Math.min(partner.timers.heartbeatDelayMs + 2000, 15_000);

const unconfirmedLeasesMs = (context: Context): number =>
  Math.max(context.unconfirmedLeaseTimeMs, context.partnerLeaseTimeMs ?? 0) + EXPIRY_GRACE_MS;

/** How entering a state changes the context. */
function entered(context: Pick<Context, 'pauses' | 'paused' | 'visited'>, state: HaState) {
  const pause = context.pauses[state];
  const isFirstVisit = !context.visited.includes(state);
  return {
    state,
    paused: context.paused || pause === 'always' || (pause === 'once' && isFirstVisit),
    visited: isFirstVisit ? [...context.visited, state] : context.visited,
    hasWaited: false,
  };
}

export const initialContext = ({ input }: { input: Input }): Context => ({
  ...input,
  ...entered({ pauses: input.pauses, paused: false, visited: [] }, 'waiting'),
  healthy: false,
  disabled: false,
  promoted: false,
  acceptsUpdates: false,
  takeoverOrdered: false,
  beforeMaintenance: 'waiting',
  operatorScopes: undefined,
  announced: undefined,
});

interface Enqueue {
  assign(values: Partial<Context>): void;
  emit(effect: Effect): void;
}

function store(enqueue: Enqueue, stored: Partial<Stored>): void {
  enqueue.assign(stored);
  enqueue.emit({ type: 'store', stored });
}

function declare(enqueue: Enqueue, partnerDown: PartnerDown, cause: string): void {
  store(enqueue, { partnerDown });
  const sentence = `${cause}, so this server now gives out the whole pool.`;
  enqueue.emit({ type: 'log', level: 'warn', sentence, fields: { by: partnerDown.by } });
}

export const ha = setup({
  types: { input: {} as Input, context: {} as Context, events: {} as HaEvent, emitted: {} as Effect, tags: {} as Tag },
  actors: { leaseSync, askToCover: fromPromise(async () => {}), endSync: fromPromise(async () => {}) },
  guards,
  delays: {
    maxResponseDelay: ({ context }) => context.partner.timers.maxResponseDelayMs,
    keaHeartbeat: ({ context }) => keaHeartbeatWaitMs(context),
    unconfirmedLeases: ({ context }) => unconfirmedLeasesMs(context),
    /** As long as Kea itself waits for a terminated partner to be restarted. */
    keaRestart: 10 * 60 * 1000,
    handover: 2000,
    /** Time for clients to take up the last offers. */
    drain: 300,
  },
  actions: {
    transition: enqueueActions(({ context, enqueue }, { id, reason }: { id: StateId; reason: string }) => {
      const to = id === 'normal' ? context.mode : id;
      enqueue.emit({ type: 'transition', from: context.state, to, reason });
      enqueue.assign({
        ...(to !== context.state && entered(context, to)),
        operatorScopes: undefined,
        acceptsUpdates: to === 'waiting' || to === 'backup' ? context.acceptsUpdates : to !== 'syncing',
        takeoverOrdered: to === 'partner-in-maintenance' || (context.takeoverOrdered && to === 'partner-down'),
        beforeMaintenance: to.endsWith('in-maintenance') ? context.beforeMaintenance : to,
      });
    }),
    log: emit((_, { level, sentence }: { level: 'info' | 'warn'; sentence: string }) => ({
      type: 'log' as const,
      level,
      sentence,
    })),
    set: assign((_, values: Partial<Context>) => values),
    notePartner: assign(({ event }) => ('partner' in event ? { partner: event.partner } : {})),
    noteTrust: assign(({ event }) => {
      assertEvent(event, 'store.trustChanged');
      return { needsSync: event.needsSync, partnerDown: event.partnerDown };
    }),
    forwardToSync: enqueueActions(({ context, enqueue, event }) => {
      if (context.state === 'syncing') enqueue.sendTo('sync', event);
    }),
    beginWait: enqueueActions(({ context, enqueue }) => {
      enqueue.assign({ mayBeDeclaredDown: true });
      enqueue.emit({ type: 'wait', waitMs: unconfirmedLeasesMs(context) });
    }),
    declareEveryPool: enqueueActions(({ enqueue }) => {
      store(enqueue, { mayBeDeclaredDown: false });
      declare(enqueue, { by: 'operator' }, 'An operator has vouched that the partner is off');
    }),
    declareStarvedPools: enqueueActions(({ context: { partnerDown }, event, enqueue }) => {
      assertEvent(event, 'pool.starved');
      const known = partnerDown?.by === 'timer' ? partnerDown.pools : [];
      const added = event.pools.map(({ first, last }) => ({ first, last }));
      const names = added.map(({ first, last }) => `${first} - ${last}`).join(', ');
      const cause = `This server's half of ${names} is empty and the partner has been silent for assume-partner-dead-after`;
      declare(enqueue, { by: 'timer', pools: [...known, ...added] }, cause);
    }),
    withdrawDeclaration: enqueueActions(({ enqueue }) => {
      store(enqueue, { partnerDown: null });
      enqueue.emit({
        type: 'log',
        level: 'info',
        sentence: 'The partner is back, so its half of the pool is its own again.',
      });
    }),
  },
});

/** A transition of the `service` region. The reason is the sentence that the log, the status and the diagrams show. */
export const to = (id: StateId, reason: string, ...before: ('notePartner' | typeof orderTakeover)[]) => ({
  target: `#${id}`,
  description: reason,
  actions: [...before, { type: 'transition', params: { id, reason } } as const],
});

export const set = (params: Partial<Context>) => ({ type: 'set', params }) as const;
export const log = (level: 'info' | 'warn', sentence: string) =>
  ({ type: 'log', params: { level, sentence } }) as const;
export const orderTakeover = set({ takeoverOrdered: true });

/** These change the context alone. The automatic transitions then draw the conclusions. */
export const news = ha.createStateConfig({
  on: {
    'heartbeat.answered': { actions: 'notePartner' },
    'heartbeat.failed': { actions: 'notePartner' },
    'partner.silent': { actions: 'notePartner' },
    'replication.progressed': { actions: 'notePartner' },
    'server.failed': { actions: set({ healthy: false }) },
    'server.recovered': { actions: set({ healthy: true }) },
    'dhcp.disabled': { actions: set({ disabled: true }) },
    'dhcp.enabled': { actions: set({ disabled: false }) },
    'backup.promoted': { actions: set({ promoted: true }) },
    'backup.stoodDown': { actions: set({ promoted: false }) },
    'store.trustChanged': { actions: 'noteTrust' },
    'scopes.set': { actions: { type: 'set', params: ({ event }) => ({ operatorScopes: event.scopes }) } },
    'maintenance.announce': { actions: { type: 'set', params: ({ event }) => ({ announced: event.state }) } },
    pause: { actions: [set({ paused: true }), 'forwardToSync'] },
    continue: { actions: [set({ paused: false }), 'forwardToSync'] },
  },
}).on;
