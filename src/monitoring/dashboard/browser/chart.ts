/** The statechart and its history. For legibility, an arrow between distant states shows only if its start is selected. */
import type { HaState } from '../../../../statecharts/states.js';
import type { RelationshipOverview } from '../../health.js';
import type { HistoryEntry } from '../../history.js';
import type { ChartTransition } from '../transitions.js';
import { areNeighbours, BOX, centreOf, type Point, routeOf, statesOf, viewBoxOf } from './chart-layout.js';
import { html, moment, quiet, show, svg } from './dom.js';

const LINE_HEIGHT = 15;
const MAX_LINE_LENGTH = 15;

let chosen: HaState | undefined;
let redraw = (): void => {};

function arrow(points: Point[], classes: (string | false)[], name: string): SVGElement {
  const [[x1, y1], [x2, y2]] = points.slice(-2) as [Point, Point];
  const degrees = (Math.atan2(y2 - y1, x2 - x1) * 180) / Math.PI;
  return svg(
    'g',
    { class: ['move', ...classes].filter(Boolean).join(' '), 'data-move': name },
    svg('polyline', { points: points.join(' ') }),
    svg('polygon', { points: '1,0 -7,-3.5 -7,3.5', transform: `translate(${x2} ${y2}) rotate(${degrees})` }),
  );
}

function box(state: HaState, { local, partner }: RelationshipOverview): SVGElement {
  const [isLocal, isPartner] = [local.state === state, partner?.state === state];
  const who = isLocal && isPartner ? 'both servers' : isLocal ? local.name : isPartner ? (partner?.name ?? '') : '';
  const lines = state.length > MAX_LINE_LENGTH ? state.split(/(?<=-)(?=[^-]*$)/) : [state];
  const top = (-(lines.length - (who ? 0 : 1)) * LINE_HEIGHT) / 2;
  const shortWho = who.length > MAX_LINE_LENGTH ? `${who.slice(0, MAX_LINE_LENGTH - 1)}…` : who;
  const element = svg(
    'g',
    {
      id: `state-${state}`,
      class: ['state', who && 'lit', isLocal && 'local', isPartner && 'partner'].filter(Boolean).join(' '),
      transform: `translate(${centreOf(state).join(' ')})`,
      role: 'button',
      tabindex: 0,
      'aria-label': who ? `${state}: ${who}` : state,
      'aria-pressed': String(state === chosen),
    },
    svg('rect', { x: -BOX.width / 2, y: -BOX.height / 2, ...BOX, rx: 9 }),
    ...lines.map((line, index) => svg('text', { y: top + index * LINE_HEIGHT }, line)),
    who && svg('text', { class: 'who', y: top + lines.length * LINE_HEIGHT }, shortWho),
  );
  const toggle = (): void => {
    chosen = chosen === state ? undefined : state;
    redraw();
  };
  element.addEventListener('click', toggle);
  element.addEventListener('keydown', (event) => {
    if (event.key !== 'Enter' && event.key !== ' ') return;
    event.preventDefault();
    toggle();
  });
  return element;
}

export function showChart(
  allMoves: ChartTransition[],
  relationship: RelationshipOverview,
  history: HistoryEntry[],
): void {
  redraw = () => showChart(allMoves, relationship, history);
  const states = statesOf(relationship.mode, relationship.local.role);
  if (chosen && !states.includes(chosen)) chosen = undefined;
  const last = history.findLast(({ kind }) => kind !== 'note');
  const pairs = states
    .flatMap((from) =>
      states.map((to) => ({ from, to, moves: allMoves.filter((move) => move.from === from && move.to === to) })),
    )
    .filter(({ moves }) => moves.length > 0);

  const arrows = pairs.flatMap(({ from, to, moves }) => {
    const isCommanded = moves.every((move) => move.isCommanded);
    const isTaken = !chosen && last?.from === from && last.to === to;
    const isUsual =
      areNeighbours(from, to, states) && (!isCommanded || [from, to].some((end) => end === relationship.mode));
    const isShown = chosen ? from === chosen : isTaken || isUsual;
    const classes = [isCommanded && 'commanded', isTaken && 'taken', from === chosen && 'chosen'];
    return isShown ? [arrow(routeOf(from, to, states), classes, `${from} ${to}`)] : [];
  });
  const stops = ['local', 'partner'].map((side, offset) => svg('stop', { class: side, offset }));
  const frame = { viewBox: viewBoxOf(states), role: 'group', 'aria-label': 'The HA states' };
  const boxes = states.map((state) => box(state, relationship));
  show('chart', svg('svg', frame, svg('linearGradient', { id: 'both' }, ...stops), ...arrows, ...boxes));

  const ways = pairs
    .filter(({ from }) => from === chosen)
    .map(({ to, moves }) =>
      html('li', {}, `→ ${to}`, ...[...new Set(moves.map(({ reason }) => reason))].map((reason) => quiet(reason))),
    );
  show(
    'moves',
    chosen
      ? html('ul', {}, html('li', 'quiet', `Every move out of ${chosen}.`), ...ways)
      : quiet(
          'The blue arrow is the last move, and a dashed one needs a command. Select a state to see every move out of it.',
        ),
  );
}

export function showHistory(entries: HistoryEntry[]): void {
  const items = entries.toReversed().map(({ time, kind, from, to, reason }) => {
    const what = kind === 'transition' ? [html('p', {}, `${from} → `, html('b', {}, to)), quiet(reason)] : [reason];
    return html('li', {}, quiet(moment(time)), html('div', {}, ...what));
  });
  show('history', items.length > 0 ? html('ol', {}, ...items) : quiet('Nothing has happened lately.'));
}
