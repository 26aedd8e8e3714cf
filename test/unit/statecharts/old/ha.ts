import { assign, enqueueActions, sendTo, setup } from 'xstate';
import { all, type Condition, either, hasNoPartner, isBackup, not } from './conditions.js';
import { leaseSync } from './lease-sync.js';
import { provided, type Rule, type RuleState, rulesWithoutPartner } from './rule.js';
import { rulesWithKea } from './rules-with-kea.js';
import { rulesWithTandem } from './rules-with-tandem.js';
import type { HaInput, PartnerView, Situation } from './situation.js';
import type { HaState } from './states.js';

export type HaEvent =
  | { type: 'observed'; partner: PartnerView; fit: boolean; promoted: boolean }
  | { type: 'pause' }
  | { type: 'continue' }
  | { type: 'reset' }
  /** The partner's notice, and this server's own command once the partner has answered it or not. */
  | { type: 'maintenance.enter' }
  | { type: 'maintenance.cover'; partner: PartnerView }
  | { type: 'maintenance.cancel'; partner: PartnerView }
  | { type: 'partner.vouched-down' };

export interface Move {
  from: HaState;
  to: HaState;
  reason: string;
}

const KEA_WAITS_FOR_TERMINATED_MS = 10 * 60 * 1000;

const isMaintenance = (state: HaState): boolean => state === 'in-maintenance' || state === 'partner-in-maintenance';

const parts = setup({
  types: { input: {} as HaInput, context: {} as Situation, events: {} as HaEvent },
  actors: { leaseSync },
  actions: {
    announce: (_, _move: Move) => {},
    orderTakeover: assign({ takeoverOrdered: true }),
    notePartner: assign(({ event }) => ('partner' in event ? { partner: event.partner } : {})),
    stopWaiting: assign({ waitedLongEnough: true }),
    enter: assign(({ context }, state: HaState) => {
      const pause = context.pauses[state] ?? 'never';
      const isFirstVisit = !context.visited.includes(state);
      return {
        paused: context.paused || pause === 'always' || (pause === 'once' && isFirstVisit),
        visited: isFirstVisit ? [...context.visited, state] : context.visited,
        waitedLongEnough: false,
        takeoverOrdered: state === 'partner-in-maintenance' || (context.takeoverOrdered && state === 'partner-down'),
        beforeMaintenance: isMaintenance(state) ? context.beforeMaintenance : state,
      };
    }),
  },
  guards: {
    partnerAnswered: ({ event }) => event.type === 'maintenance.cover' && event.partner.state === 'in-maintenance',
    /** `waiting` comes last, and takes whatever is left. */
    returnsTo: ({ context }, state: HaState) => state === context.beforeMaintenance || state === 'waiting',
  },
  delays: {
    /** How long `ready` waits for a partner that is not coming along. Provided as max-response-delay. */
    partnerStartup: 0,
    partnerTerminated: KEA_WAITS_FOR_TERMINATED_MS,
  },
});

const move = (from: HaState, to: HaState, reason: string) => ({
  target: `#ha.${to}`,
  description: reason,
  actions: { type: 'announce', params: { from, to, reason } } as const,
});

const isRunning: Condition = ({ paused }) => !paused;
const isActive = not(either(isBackup, hasNoPartner));
const partnerIsKea: Condition = ({ partner }) => partner.kind === 'kea';

function rulesOf(state: RuleState): Rule[] {
  return provided(isRunning, [
    ...(rulesWithoutPartner[state] ?? []),
    ...provided(all(isActive, partnerIsKea), rulesWithKea[state] ?? []),
    ...provided(all(isActive, not(partnerIsKea)), rulesWithTandem[state] ?? []),
  ]);
}

function automaticMoves(from: HaState) {
  const rules = rulesOf(from === 'load-balancing' || from === 'hot-standby' ? 'normal' : from);
  return rules.flatMap(({ when, to, reason }) =>
    (to === 'normal' ? (['load-balancing', 'hot-standby'] as const) : [to]).map((target) => ({
      ...move(from, target, reason),
      guard: ({ context }: { context: Situation }) => (to !== 'normal' || context.mode === target) && when(context),
    })),
  );
}

const RETURNS_FROM_MAINTENANCE = [
  'load-balancing',
  'hot-standby',
  'communication-recovery',
  'partner-down',
  'ready',
  'waiting',
] as const;

/** The moves that commands make. They work while the machine is paused. */
function commandedMoves(from: HaState) {
  const isActiveState = from !== 'backup' && from !== 'passive-backup';
  const mayStartMaintenance = isActiveState && !isMaintenance(from) && from !== 'terminated';
  const moveAfter = <Action>(action: Action, to: HaState, reason: string) => {
    const { actions, ...rest } = move(from, to, reason);
    return { ...rest, actions: [action, actions] } as const;
  };
  const takeOver = (reason: string) => moveAfter('orderTakeover' as const, 'partner-down', reason);
  // With the old view of the partner, the automatic moves would undo the command.
  const withNews = (to: HaState, reason: string) => moveAfter('notePartner' as const, to, reason);
  const onlyIf = <Move>(isAllowed: boolean, moves: Move[]): Move[] | undefined => (isAllowed ? moves : undefined);
  return parts.createStateConfig({
    on: {
      reset: onlyIf(from !== 'waiting', [move(from, 'waiting', 'The ha-reset command was given.')]),
      'maintenance.enter': onlyIf(mayStartMaintenance, [
        move(from, 'in-maintenance', 'The partner has taken over for maintenance.'),
      ]),
      'maintenance.cover': onlyIf(mayStartMaintenance, [
        {
          guard: 'partnerAnswered',
          ...withNews('partner-in-maintenance', 'An operator has put the partner into maintenance.'),
        } as const,
        takeOver('An operator started maintenance, and the partner does not answer.'),
      ]),
      'maintenance.cancel': onlyIf(
        isMaintenance(from),
        RETURNS_FROM_MAINTENANCE.map(
          (to) =>
            ({
              guard: { type: 'returnsTo', params: to },
              ...withNews(to, 'An operator has cancelled the maintenance.'),
            }) as const,
        ),
      ),
      'partner.vouched-down':
        isActiveState && from !== 'partner-down'
          ? takeOver('An operator has vouched that the partner is off.')
          : { actions: 'orderTakeover' },
    },
  }).on;
}

const state = (name: HaState) =>
  parts.createStateConfig({
    entry: { type: 'enter', params: name },
    always: automaticMoves(name),
    on: commandedMoves(name),
  });

/**
 * Kea's HA states. The automatic moves between them stand in rules-with-tandem.ts and rules-with-kea.ts;
 * what each state means for clients stands in duty.ts.
 */
export const haMachine = parts.createMachine({
  id: 'ha',
  context: ({ input }) => ({
    ...input,
    fit: false,
    promoted: false,
    paused: false,
    visited: [],
    waitedLongEnough: false,
    takeoverOrdered: false,
    beforeMaintenance: 'waiting',
  }),
  initial: 'waiting',
  on: {
    observed: { actions: assign(({ event: { partner, fit, promoted } }) => ({ partner, fit, promoted })) },
    pause: {
      actions: enqueueActions(({ enqueue, self }) => {
        enqueue.assign({ paused: true });
        if (self.getSnapshot().children.sync) enqueue(sendTo('sync', { type: 'pause' }));
      }),
    },
    continue: {
      actions: enqueueActions(({ enqueue, self }) => {
        enqueue.assign({ paused: false });
        if (self.getSnapshot().children.sync) enqueue(sendTo('sync', { type: 'continue' }));
      }),
    },
  },
  states: {
    waiting: { ...state('waiting'), after: { partnerTerminated: { actions: 'stopWaiting' } } },
    syncing: {
      ...state('syncing'),
      invoke: {
        id: 'sync',
        src: 'leaseSync',
        input: ({ context }) => ({ paused: context.paused, retries: true }),
        onDone: move('syncing', 'ready', "Every lease of the partner's is stored here."),
      },
    },
    ready: { ...state('ready'), after: { partnerStartup: { actions: 'stopWaiting' } } },
    'load-balancing': state('load-balancing'),
    'hot-standby': state('hot-standby'),
    'communication-recovery': state('communication-recovery'),
    'partner-down': state('partner-down'),
    'in-maintenance': state('in-maintenance'),
    'partner-in-maintenance': state('partner-in-maintenance'),
    terminated: state('terminated'),
    backup: state('backup'),
    'passive-backup': state('passive-backup'),
  },
});
