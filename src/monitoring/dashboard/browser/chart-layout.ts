/** Where the states lie, and the way of an arrow between two of them. */
import type { HaState } from '../../../../statecharts/states.js';

export type Point = [x: number, y: number];

export const BOX = { width: 116, height: 56 };
const GAP = { x: 34, y: 38 };
const MARGIN = 3;
/** Arrows in opposite directions each keep this far to their own side. */
const OFFSET = 5;

/** Column and row. States that never show together may share a place. */
const CELLS: Record<HaState, Point> = {
  waiting: [0, 0],
  syncing: [1, 0],
  ready: [2, 0],
  'partner-down': [0, 1],
  'load-balancing': [1, 1],
  'hot-standby': [1, 1],
  'communication-recovery': [2, 1],
  'partner-in-maintenance': [0, 2],
  'in-maintenance': [1, 2],
  terminated: [2, 2],
  backup: [1, 0],
  'passive-backup': [2, 0],
};

/** The states that a server of this mode and role can be in. */
export function statesOf(mode: string, role: string): HaState[] {
  if (role === 'backup') return ['waiting', 'backup', 'partner-down'];
  if (mode === 'passive-backup') return ['waiting', 'passive-backup'];
  const absent = ['backup', 'passive-backup', mode === 'hot-standby' ? 'load-balancing' : 'hot-standby'];
  return (Object.keys(CELLS) as HaState[]).filter((state) => !absent.includes(state));
}

const STEP = { x: BOX.width + GAP.x, y: BOX.height + GAP.y };

export function centreOf(state: HaState): Point {
  const [column, row] = CELLS[state];
  return [column * STEP.x + BOX.width / 2, row * STEP.y + BOX.height / 2];
}

export function viewBoxOf(states: HaState[]): string {
  const bottom = Math.max(...states.map((state) => centreOf(state)[1])) + BOX.height / 2;
  return [-MARGIN, -MARGIN, 2 * STEP.x + BOX.width + 2 * MARGIN, bottom + 2 * MARGIN].join(' ');
}

/** Whether a straight arrow passes no other state. */
export function areNeighbours(from: HaState, to: HaState, states: HaState[]): boolean {
  const [[x1, y1], [x2, y2]] = [CELLS[from], CELLS[to]];
  return states.length === 2 || (Math.abs(x2 - x1) <= 1 && Math.abs(y2 - y1) <= 1);
}

/** Straight between neighbours; otherwise along the gaps between the boxes. */
export function routeOf(from: HaState, to: HaState, states: HaState[]): Point[] {
  const [[x1, y1], [x2, y2]] = [centreOf(from), centreOf(to)];
  const [right, down] = [Math.sign(x2 - x1), Math.sign(y2 - y1)];
  const [halfWidth, halfHeight] = [BOX.width / 2, BOX.height / 2];
  if (areNeighbours(from, to, states)) {
    const [dx, dy] = [right * (down === 0 ? halfWidth : halfWidth - 6), down * halfHeight];
    const [asideX, asideY] = [-down * OFFSET, down === 0 ? right * OFFSET : 0];
    return [
      [x1 + dx + asideX, y1 + dy + asideY],
      [x2 - dx + asideX, y2 - dy + asideY],
    ];
  }
  const leaves = down || (y1 < STEP.y ? 1 : -1);
  const arrives = down || -leaves;
  const [start, end] = [x1 + (right || 1) * 4 * OFFSET, x2 - (right || -1) * 4 * OFFSET];
  const [firstGap, lastGap] = [y1 + (leaves * STEP.y) / 2, y2 - (arrives * STEP.y) / 2];
  const across = firstGap === lastGap ? start : x1 + ((right || (x1 < STEP.x ? 1 : -1)) * STEP.x) / 2;
  return [
    [start, y1 + leaves * halfHeight],
    [start, firstGap],
    [across, firstGap],
    [across, lastGap],
    [end, lastGap],
    [end, y2 - arrives * halfHeight],
  ];
}
