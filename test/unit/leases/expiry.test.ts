import { expect, test } from 'vitest';
import { sweep } from '../../../src/leases/rules/expiry.js';
import { bindingAt, CLOSED, NOW, OVERDUE, OWN, openStore, PARTNERS, SETTLED, storeWith } from './memory-store.js';

const DAY_MS = 86_400_000;
const ELSEWHERE = '10.0.1.3';

test.each([
  ['in contact', true, {}, [OWN, PARTNERS, ELSEWHERE]],
  ['alone', false, {}, [OWN]],
  ['alone with nothing new to bind', false, { authority: 'none' }, [OWN]],
  ['with one whole pool', false, { wholePools: [{ first: OWN, last: PARTNERS }] }, [OWN, PARTNERS]],
  ['with a whole pool elsewhere', false, { wholePools: [{ first: ELSEWHERE, last: ELSEWHERE }] }, [OWN, ELSEWHERE]],
  ['with every whole pool', false, { authority: 'whole-pool' }, [OWN, PARTNERS, ELSEWHERE]],
  ['beside a shared database', false, { authority: 'unchecked' }, [OWN, PARTNERS, ELSEWHERE]],
])('a node %s ends an overdue lease only where it could bind the address again', (_, inSync, policy, expected) => {
  const addresses = [OWN, PARTNERS, ELSEWHERE];
  const bindings = addresses.map((address, index) => bindingAt(address, { ...OVERDUE, change: index + 1 }));
  const { rules, store } = openStore({ bindings, policy });
  sweep(rules, inSync, NOW);
  expect(addresses.filter((address) => store.get(address).closed)).toEqual(expected);
});

test("a lease ends by the store's clock, whatever the wall clock says", () => {
  const { rules, store, clock } = storeWith(OWN, { heldUntil: NOW + 1 });
  sweep(rules, true, NOW + DAY_MS);
  expect(store.get(OWN).closed).toBe(false);
  clock.pass(1);
  sweep(rules, true, NOW - DAY_MS);
  expect(store.get(OWN).closed).toBe(true);
});

const WHOLE = { authority: 'whole-pool' };
test.each([
  ['that both have ended is forgotten', SETTLED, { acknowledged: 5 }, {}, false],
  ['whose end the partner has yet to store is kept', SETTLED, { acknowledged: 4 }, {}, true],
  ['that the partner has not ended is kept', CLOSED, { acknowledged: 5 }, {}, true],
  ['is kept for a Tandem that is declared off', CLOSED, { acknowledged: 5 }, WHOLE, true],
  ['is kept for a partner that has not been met', CLOSED, { partnerKind: null, acknowledged: 5 }, {}, true],
  ['is forgotten beside Kea', CLOSED, { partnerKind: 'kea' }, WHOLE, false],
  ['is forgotten without a partner', SETTLED, { partnerKind: null }, WHOLE, false],
])('a day after its end, and no sooner, a binding %s', (_, fields, metadata, policy, isKept) => {
  const { rules, store, clock } = storeWith(OWN, fields, { metadata, policy });
  clock.pass(DAY_MS - 1);
  sweep(rules, true, clock.wall);
  expect(store.get(OWN)).toBeDefined();
  clock.pass(1);
  sweep(rules, true, clock.wall);
  expect(store.get(OWN) !== undefined).toBe(isKept);
});

test('one sweep makes at most 2000 changes, endings first, and the next goes on', () => {
  const longOver = { ...SETTLED, heldUntil: NOW - DAY_MS };
  const bindings = Array.from({ length: 4002 }, (_, index) =>
    bindingAt(`10.1.${index >> 8}.${index & 255}`, { ...(index < 2001 ? OVERDUE : longOver), change: index + 1 }),
  );
  const { rules, changes } = openStore({ bindings, metadata: { lastChange: 4002, acknowledged: 4002 } });
  const endedAndForgotten = () => {
    sweep(rules, true, NOW);
    const made = changes.splice(0);
    return [made.filter(({ next }) => next).length, made.filter(({ next }) => !next).length];
  };
  expect(endedAndForgotten()).toEqual([2000, 0]);
  expect(endedAndForgotten()).toEqual([1, 1999]);
  expect(endedAndForgotten()).toEqual([0, 2]);
});

test.each([
  [1001, 6001],
  [-1001, 3999],
  [1000, 5000],
  [-1000, 5000],
])('a step of the wall clock by %i ms is written down only if it is over a second', async (stepMs, offsetMs) => {
  const { rules, store, clock, disk } = openStore();
  clock.wall += 5000;
  await store.flush();
  clock.wall += stepMs;
  sweep(rules, true, clock.wall);
  await store.flush();
  expect(disk.metadata.wallOffsetMs).toBe(offsetMs);
});
