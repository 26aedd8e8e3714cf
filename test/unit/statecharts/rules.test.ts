import { expect, test } from 'vitest';
import { rulesWithKea } from '../../../statecharts/rules-with-kea.js';
import { rulesWithTandem } from '../../../statecharts/rules-with-tandem.js';
import { unknownPartner } from '../../../statecharts/states.js';
import { HA_STATES } from '../../../statecharts/states.js';

const EITHER = [false, true];

function* combinations([[key, values], ...rest]) {
  for (const others of rest.length > 0 ? combinations(rest) : [{}]) {
    for (const value of values) yield { ...others, [key]: value };
  }
}

const OWN = { role: ['primary', 'secondary'], fit: EITHER, syncLeases: EITHER, delaysUpdates: EITHER };
const PARTNER = {
  state: [...HA_STATES, 'unknown', 'unavailable'],
  contact: ['in-contact', 'interrupted', 'failed'],
  incompatible: EITHER,
  skewSeconds: [0, 58, 70],
  caughtUp: EITHER,
};

// Rules chain on one view of the partner, so a circle among them would never end.
test.for([
  ['tandem', rulesWithTandem, { fit: EITHER, paused: EITHER }],
  ['kea', rulesWithKea, { needsSync: EITHER, backlogLost: EITHER, rejectsLeases: EITHER }],
])('with a %s partner the rules come to rest in every situation', ([kind, rules, extras]) => {
  const circles = new Set();
  for (const own of combinations(Object.entries(OWN))) {
    for (const view of combinations(Object.entries({ ...PARTNER, ...extras }))) {
      const partner = { ...unknownPartner(kind), ...view };
      const situation = { ...own, mode: 'load-balancing', waitedLongEnough: false, partner };
      const next = Object.fromEntries(
        Object.entries(rules).map(([state, moves]) => [state, moves.find(({ when }) => when(situation))?.to]),
      );
      for (const start of Object.keys(rules)) {
        const path = [start];
        while (next[path.at(-1)] && path.length < 12) path.push(next[path.at(-1)]);
        if (path.length === 12 && circles.size < 3) circles.add(`${path.slice(-5)} in ${JSON.stringify(situation)}`);
      }
    }
  }
  expect([...circles]).toEqual([]);
});

test('every reason is one sentence', () => {
  const reasons = [rulesWithTandem, rulesWithKea]
    .flatMap((rules) => Object.values(rules).flat())
    .map(({ reason }) => reason);
  expect(reasons.filter((reason) => !/^[A-Z][^.]+\.$/.test(reason))).toEqual([]);
});
