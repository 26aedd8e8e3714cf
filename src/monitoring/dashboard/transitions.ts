import type { AnyStateMachine, AnyStateNode } from 'xstate';
import type { Transition } from '../../../statecharts/context.js';
import { lineOf, MACHINES, statesOf, transitionsOf } from '../../../statecharts/machines.js';
import type { HaState } from '../../../statecharts/states.js';

export interface ChartTransition extends Transition {
  /** A command makes it; the machine does not by itself. */
  isCommanded: boolean;
}

/** None at all, or one of XState's own, such as the end of a sync. */
const AUTOMATIC_EVENT = /^$|^xstate\./;

/** `normal` has the name of the mode. */
const namesOf = ({ id }: AnyStateNode): HaState[] =>
  id === 'normal' ? ['load-balancing', 'hot-standby'] : [id as HaState];

function transitionsIn(machine: AnyStateMachine): ChartTransition[] {
  const states = statesOf(machine);
  return states.flatMap((source) =>
    lineOf(source)
      .flatMap(transitionsOf)
      .flatMap(({ target: [target] = [], description: reason = '', eventType }) => {
        if (!target || target === source || !states.includes(target)) return [];
        const isCommanded = !AUTOMATIC_EVENT.test(eventType);
        return namesOf(source).flatMap((from) => namesOf(target).map((to) => ({ from, to, reason, isCommanded })));
      }),
  );
}

/** Every transition from one of Kea's states to another, read from the machines, each reason once. */
export function chartTransitions(): ChartTransition[] {
  const all = Object.values(MACHINES).flatMap(transitionsIn);
  return [...new Map(all.map((each) => [JSON.stringify(each), each])).values()];
}
