import { haMachine, type Move } from '../../../statecharts/ha.js';

export interface ChartMove extends Move {
  /** A command makes it; the machine does not by itself. */
  isCommanded: boolean;
}

interface Announcement {
  type: 'announce';
  params: Move;
}

/** None at all, or one of XState's own, such as the end of a sync. */
const AUTOMATIC_EVENT = /^$|^xstate\./;

const isAnnouncement = (action: unknown): action is Announcement => (action as Announcement).type === 'announce';

/** Every move from one HA state to another, read from the machine, each reason once. */
export function chartMoves(): ChartMove[] {
  const moves = Object.values(haMachine.root.states)
    .flatMap((state) => [...(state.always ?? []), ...[...state.transitions.values()].flat()])
    .flatMap(({ actions, eventType }) =>
      (actions as readonly unknown[])
        .filter(isAnnouncement)
        .map(({ params }) => ({ ...params, isCommanded: !AUTOMATIC_EVENT.test(eventType) })),
    );
  return [...new Map(moves.filter(({ from, to }) => from !== to).map((move) => [JSON.stringify(move), move])).values()];
}
