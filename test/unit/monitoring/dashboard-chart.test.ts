import { expect, test } from 'vitest';
import { BOX, centreOf, routeOf, statesOf } from '../../../src/monitoring/dashboard/browser/chart-layout.js';
import { chartTransitions } from '../../../src/monitoring/dashboard/transitions.js';
import { lineOf, MACHINES, statesOf as nodesOf, transitionsOf } from '../../../statecharts/machines.js';
import { HA_STATES } from '../../../statecharts/states.js';

const CHARTS = [
  statesOf('load-balancing', 'primary'),
  statesOf('hot-standby', 'standby'),
  statesOf('passive-backup', 'primary'),
  statesOf('hot-standby', 'backup'),
];

/** How far outside a state's box a point lies; below 0 is inside. */
function clearance([x, y], state) {
  const [centreX, centreY] = centreOf(state);
  return Math.max(Math.abs(x - centreX) - BOX.width / 2, Math.abs(y - centreY) - BOX.height / 2);
}

const pointsAlong = (route) =>
  route.slice(1).flatMap(([x2, y2], index) => {
    const [x1, y1] = route[index];
    return Array.from({ length: 32 }, (_, step) => [x1 + ((x2 - x1) * step) / 32, y1 + ((y2 - y1) * step) / 32]);
  });

test('every state of the machine is on a chart, in a place of its own', () => {
  expect(new Set(CHARTS.flat())).toEqual(new Set(HA_STATES));
  for (const states of CHARTS) expect(new Set(states.map((state) => `${centreOf(state)}`)).size).toBe(states.length);
});

test("the moves are the machine's transitions", () => {
  const namesOf = ({ id }) => (id === 'normal' ? ['load-balancing', 'hot-standby'] : [id]);
  const transitions = Object.values(MACHINES).flatMap((machine) =>
    nodesOf(machine).flatMap((state) =>
      lineOf(state)
        .flatMap(transitionsOf)
        .flatMap(({ target = [] }) => target.filter((to) => to !== state && nodesOf(machine).includes(to)))
        .flatMap((to) => namesOf(state).flatMap((from) => namesOf(to).map((name) => `${from} ${name}`))),
    ),
  );
  const moves = chartTransitions();
  expect(new Set(moves.map(({ from, to }) => `${from} ${to}`))).toEqual(new Set(transitions));
  expect(moves.find(({ from, to }) => from === 'syncing' && to === 'ready').isCommanded).toBe(false);
  expect(moves.find(({ from, to }) => from === 'in-maintenance' && to === 'ready').isCommanded).toBe(true);
});

test('each arrow joins its two boxes and crosses none', () => {
  for (const states of CHARTS) {
    for (const { from, to } of chartTransitions().filter(
      (move) => states.includes(move.from) && states.includes(move.to),
    )) {
      const route = routeOf(from, to, states);
      expect([clearance(route[0], from), clearance(route.at(-1), to)], `${from} to ${to}`).toEqual([0, 0]);
      const crossed = states.filter((state) => pointsAlong(route).some((point) => clearance(point, state) < 0));
      expect(crossed, `${from} to ${to}`).toEqual([]);
    }
  }
});
