import { pathToStateValue } from 'xstate';
import { NO_PARTNER } from '../../../src/ha/partner.js';
import { guards } from '../../../statecharts/guards.js';
import { lineOf, nodeOf, statesOf } from '../../../statecharts/machines.js';
import { initialContext } from '../../../statecharts/setup.js';
import { HA_STATES } from '../../../statecharts/states.js';

const EITHER = [false, true];

export function* combinations([[key, values], ...rest]) {
  for (const others of rest.length > 0 ? combinations(rest) : [{}]) {
    for (const value of values) yield { ...others, [key]: value };
  }
}

const ACTIVE = [
  { mode: 'load-balancing', role: 'primary' },
  { mode: 'load-balancing', role: 'secondary' },
  { mode: 'hot-standby', role: 'primary' },
  { mode: 'hot-standby', role: 'standby' },
];
const ALONE = [
  { mode: 'passive-backup', role: 'primary' },
  { mode: 'passive-backup', role: 'backup' },
  { mode: 'hot-standby', role: 'backup' },
];
const OWN = { healthy: EITHER, syncLeases: EITHER, delaysUpdates: EITHER, hasWaited: EITHER };
const PARTNER = {
  state: [...HA_STATES, 'unknown', 'unavailable'],
  contact: ['in-contact', 'interrupted', 'failed'],
  incompatible: EITHER,
  skewSeconds: [0, 58, -70],
  caughtUp: EITHER,
};
const DIMENSIONS = {
  tandem: [ACTIVE, OWN, { ...PARTNER, healthy: EITHER, stopping: EITHER, paused: EITHER, keptOut: EITHER }],
  kea: [ACTIVE, OWN, { ...PARTNER, needsSync: EITHER, backlogLost: EITHER, rejectsLeases: EITHER }],
  none: [ALONE, { ...OWN, promoted: EITHER }, { state: ['unknown'] }],
};

/** Every context that the automatic transitions of a machine can tell apart. One object is reused for all. */
export function* situations(kind) {
  const [places, own, partner] = DIMENSIONS[kind];
  const views = Array.from(combinations(Object.entries(partner)), (view) => ({ ...NO_PARTNER, ...view }));
  const input = { name: 'a', scopeNames: ['a', 'b'], pauses: {}, partnerDown: null, partnerLeaseTimeMs: null };
  for (const place of places) {
    for (const fields of combinations(Object.entries(own))) {
      const context = { ...initialContext({ input }), ...place, ...fields };
      for (const view of views) yield Object.assign(context, { partner: view });
    }
  }
}

const rowsOf = (node) => lineOf(node).flatMap(({ always = [] }) => always);
const nameOf = ({ id }, { mode }) => (id === 'normal' ? mode : id);

/** Gives a function that finds, far quicker than XState does, the first automatic transition from each state. */
export function automaticIn(machine) {
  const states = statesOf(machine).map((node) => [node, rowsOf(node)]);
  return (context) =>
    states.map(([node, rows]) => {
      context.state = nameOf(node, context);
      const row = rows.find(({ guard }) => guard === undefined || guards[guard]({ context }));
      return {
        from: context.state,
        to: row?.target && nameOf(row.target[0], context),
        reason: row?.target && row.description,
      };
    });
}

export const snapshotOf = (machine, context) =>
  machine.resolveState({ value: pathToStateValue(nodeOf(machine, context.state).path), context });
