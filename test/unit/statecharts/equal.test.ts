/** The written-out machines against the rule tables that they replace. */
import { expect, test } from 'vitest';
import { transition } from 'xstate';
import { MACHINES, statesOf } from '../../../statecharts/machines.js';
import { servicePolicyOf } from '../../../statecharts/policy.js';
import { dutyIn } from './old/duty.js';
import { haMachine } from './old/ha.js';
import { automaticIn, situations, snapshotOf } from './support.js';

const oldView = (kind, partner) => ({ ...partner, kind: kind === 'kea' ? 'kea' : 'tandem', fit: partner.healthy });
const oldContext = (kind, context) => ({
  ...context,
  fit: context.healthy,
  waitedLongEnough: context.hasWaited,
  partner: oldView(kind, context.partner),
});

test.for(Object.keys(MACHINES))(
  '%s: every automatic transition, in every state and situation',
  { timeout: 900_000 },
  (kind) => {
    const automatic = automaticIn(MACHINES[kind]);
    let compared = 0;
    for (const context of situations(kind)) {
      const old = { context: oldContext(kind, context) };
      for (const { from, to, reason } of automatic(context)) {
        const isReachable =
          kind !== 'none' || from === 'waiting' || (from === 'passive-backup') === (context.role === 'primary');
        if (!isReachable) continue;
        const row = haMachine.states[from].always?.find(({ guard }) => guard(old));
        if (row?.target[0].key !== to || row?.description !== reason)
          expect({ from, to, reason }, JSON.stringify(context)).toEqual({
            from,
            to: row?.target[0].key,
            reason: row?.description,
          });
        compared++;
      }
    }
    console.log(kind, compared);
    expect(compared).toBeGreaterThan(100);
  },
);

const COMMANDS = {
  reset: 'reset',
  'maintenance.enter': 'maintenance.enter',
  'maintenance.cover': 'maintenance.cover',
  'maintenance.cancel': 'maintenance.cancel',
  'partner.declaredDown': 'partner.vouched-down',
  pause: 'pause',
  continue: 'continue',
};

test.for(['tandem', 'kea'])(
  '%s: whole steps through XState, with commands, pauses and scopes',
  { timeout: 900_000 },
  (kind) => {
    const machine = MACHINES[kind];
    const pick = (items) => items[Math.floor(Math.random() * items.length)];
    let [seen, compared] = [0, 0];
    for (const situation of situations(kind)) {
      if (seen++ % 61 !== 0) continue;
      const name = (id) => (id === 'normal' ? situation.mode : id);
      const state = name(pick(statesOf(machine)).id);
      const context = {
        ...situation,
        state,
        acceptsUpdates: true,
        paused: pick([true, false]),
        autoFailover: pick([true, false]),
        takeoverOrdered: state === 'partner-in-maintenance',
        beforeMaintenance: state.endsWith('in-maintenance')
          ? name(pick(statesOf(machine).filter(({ id }) => !id.endsWith('in-maintenance'))).id)
          : state,
        pauses: pick([{}, { [name(pick(statesOf(machine)).id)]: pick(['once', 'always']) }]),
      };
      const type = pick(Object.keys(COMMANDS));
      const event = { type, partner: context.partner };
      const snapshot = snapshotOf(machine, context);
      // The command used to make this check itself.
      const { partner } = context;
      const mayDeclare =
        partner.state === 'unavailable' ||
        partner.contact !== 'in-contact' ||
        (kind === 'tandem' && partner.state === 'waiting');
      if (type === 'partner.declaredDown') expect(snapshot.can(event)).toBe(mayDeclare);
      if ((type === 'partner.declaredDown' && !mayDeclare) || (state === 'syncing' && /pause|continue/.test(type)))
        continue;
      const [next, actions] = transition(machine, snapshot, event);
      const [old, oldActions] = transition(
        haMachine,
        haMachine.resolveState({ value: state, context: oldContext(kind, context) }),
        { type: COMMANDS[type], partner: oldView(kind, partner) },
      );
      const moves = actions
        .map(({ params }) => params?.event)
        .filter((each) => each?.type === 'transition')
        .map(({ from, to, reason }) => ({ from, to, reason }));
      const duty = dutyIn(old.value, context.autoFailover || old.context.takeoverOrdered);
      const { scopes, serving } = servicePolicyOf(next);
      expect(
        [moves, next.context.state, next.context.paused, scopes, serving],
        JSON.stringify([type, context]),
      ).toEqual([
        oldActions.filter(({ type }) => type === 'announce').map(({ params }) => params),
        old.value,
        old.context.paused,
        { nobody: [], own: ['a'], all: ['a', 'b'] }[duty],
        duty !== 'nobody' && context.healthy,
      ]);
      compared++;
    }
    console.log(kind, compared);
    expect(compared).toBeGreaterThan(1000);
  },
);
