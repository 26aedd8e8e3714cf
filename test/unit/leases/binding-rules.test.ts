// What the rules writes. ownership.test.ts has what it allows.
import { describe, expect, test } from 'vitest';
import {
  bindingAt,
  CLOSED,
  HELD,
  NEXT_CHANGE,
  NOW,
  OTHER,
  OWN,
  openStore,
  PARTNERS,
  PROPOSED,
  SETTLED,
  storeWith,
  UNCONFIRMED,
  WHOLE_POOL,
} from './memory-store.js';
import { leaseAt } from './support.js';

const STAMP = NOW * 4;
const SECONDS = NOW / 1000;

describe('a grant', () => {
  test.each([
    [0, OWN, [1, 0], STAMP],
    [1, PARTNERS, [0, 1], STAMP + 2],
  ])('by side %i to a new client begins a generation, held 2 s beyond the lease', (side, address, grants, stamp) => {
    const { rules, store, causes } = storeWith(address, { ...SETTLED, released: [1, 1] }, { metadata: { side } });
    rules.grant(leaseAt(address, OTHER), 'bind', 'client');
    const fields = { generation: stamp, stamp, grants, heldUntil: NOW + 602_000 };
    expect(store.get(address)).toEqual(
      bindingAt(address, { lease: OTHER, ...fields, change: NEXT_CHANGE, born: NEXT_CHANGE }),
    );
    expect(store.metadata.lastUnconfirmed).toBe(0);
    expect(causes()).toEqual(['client']);
  });

  test('to the same client counts within the generation, and outlives an ending', () => {
    const { rules, store } = storeWith(OWN, { ...SETTLED, released: [1, 1], born: 3, fromPartner: true });
    rules.grant(leaseAt(OWN), 'extend', 'client');
    const fields = { grants: [2, 1], released: [1, 1], stamp: STAMP, heldUntil: NOW + 602_000 };
    expect(store.get(OWN)).toEqual(bindingAt(OWN, { ...fields, change: NEXT_CHANGE, born: 3 }));
  });

  test('of a shorter lease keeps the address for as long as the longer one', () => {
    const { rules, store } = storeWith(OWN, HELD);
    rules.grant(leaseAt(OWN, { validLifetime: 10 }), 'extend', 'client');
    expect(store.get(OWN)).toMatchObject({ lease: { validLifetime: 10 }, heldUntil: NOW + 100_000 });
  });

  test('of a lease that began earlier holds it for what is left', () => {
    const { rules, store } = openStore();
    rules.grant(leaseAt(OWN), 'bind', 'operator', { lastsMs: 5000 });
    expect(store.get(OWN).heldUntil).toBe(NOW + 7000);
  });

  test.each([
    [true, STAMP],
    [false, 40],
  ])('by a backup begins a generation each time only while it is promoted (%s)', (promoted, generation) => {
    const { rules, store } = storeWith(OWN, HELD, { metadata: { standIn: { promoted, after: 0, through: 0 } } });
    rules.grant(leaseAt(OWN), 'extend', 'client');
    expect(store.get(OWN).generation).toBe(generation);
  });

  test("without the partner's consent is marked, and never counts as unheard of", async () => {
    const { rules, store, disk } = storeWith(OWN, CLOSED, { policy: WHOLE_POOL, metadata: { privateFrom: 1 } });
    rules.grant(leaseAt(OWN, { ...OTHER, validLifetime: 120 }), 'bind', 'client');
    await store.flush();
    expect(disk.read(OWN)).toMatchObject({ unconfirmed: true, change: NEXT_CHANGE });
    expect(disk.metadata.lastUnconfirmed).toBe(NEXT_CHANGE);
    rules.release(store.get(OWN), 'client');
    expect(rules.isReusable(store.get(OWN))).toBe(false);
  });

  test.each([
    [{ reserved: true }, false],
    [undefined, true],
  ])("in the partner's half needs no consent only if it is reserved (%j)", (options, unconfirmed) => {
    const { rules, store } = openStore({ policy: WHOLE_POOL });
    rules.grant(leaseAt(PARTNERS, { validLifetime: 120 }), 'bind', 'client', options);
    expect(store.get(PARTNERS).unconfirmed).toBe(unconfirmed);
  });
});

describe('an ending', () => {
  const ended = { heldUntil: NOW, change: NEXT_CHANGE };

  test('by release names the grants that it follows, and goes to the partner', () => {
    const { rules, store, causes } = storeWith(OWN, { grants: [3, 2], fromPartner: true });
    rules.release(store.get(OWN), 'operator');
    expect(store.get(OWN)).toEqual(bindingAt(OWN, { ...ended, grants: [3, 2], released: [3, 2] }));
    expect(causes()).toEqual(['operator']);
  });

  test('by expiry keeps the moment when the time ran out', () => {
    const { rules, store, causes } = storeWith(OWN, { heldUntil: NOW - 300, fromPartner: true });
    rules.close(store.get(OWN));
    expect(store.get(OWN)).toEqual(bindingAt(OWN, { ...ended, heldUntil: NOW - 300, closed: true }));
    expect(causes()).toEqual(['time']);
  });

  test.each([
    [4, true],
    [5, false],
  ])('stays unconfirmed only if the partner, at change %i, has not stored the lease', (acknowledged, expected) => {
    const { rules, store } = storeWith(PARTNERS, UNCONFIRMED, { metadata: { acknowledged } });
    rules.release(store.get(PARTNERS), 'client');
    expect(rules.isUnconfirmed(store.get(PARTNERS))).toBe(expected);
  });
});

test.each([
  ['no binding', undefined, 1],
  ['a binding', CLOSED, 41],
  ['a proposal', PROPOSED, 43],
])('a proposal over %s takes the next odd generation', (_, fields, generation) => {
  const { rules, store, causes } = storeWith(PARTNERS, fields);
  rules.propose(leaseAt(PARTNERS, OTHER));
  expect(store.get(PARTNERS)).toMatchObject({ lease: OTHER, generation, stamp: generation });
  expect(causes()).toEqual(['operator']);
});

describe('a lease from elsewhere', () => {
  test('gets the same record on both servers', () => {
    const lease = { cltt: SECONDS - 100 };
    const generation = STAMP - 400_000;
    const fields = { generation, stamp: generation, grants: [0, 0], heldUntil: NOW + 502_000, change: NEXT_CHANGE };
    for (const side of [0, 1]) {
      const { rules, store } = openStore({ metadata: { side } });
      expect(rules.adopt(leaseAt(OWN, lease), 'import')).toBe(true);
      expect(store.get(OWN)).toEqual(bindingAt(OWN, { lease, ...fields }));
    }
  });

  test.each([
    ['older', -1],
    ['no newer', 0],
  ])('is left out if it is %s than the record', (_, lead) => {
    const { rules, changes } = storeWith(OWN, HELD);
    expect(rules.adopt(leaseAt(OWN, { ...OTHER, cltt: SECONDS + lead }), 'import')).toBe(false);
    expect(changes).toEqual([]);
  });

  test.each([
    ['below', STAMP + 3996, STAMP + 4000],
    ['at', STAMP + 4000, STAMP + 4004],
    ['above', STAMP + 8000, STAMP + 8004],
  ])('that is newer outranks a generation %s that of its own time', (_, generation, expected) => {
    const { rules, store } = storeWith(OWN, { generation }, { metadata: { lastStamp: generation } });
    expect(rules.adopt(leaseAt(OWN, { ...OTHER, cltt: SECONDS + 1 }), 'partner')).toBe(true);
    expect(store.get(OWN)).toMatchObject({ lease: OTHER, generation: expected });
  });

  test('that is newer keeps the generation of its own time where that is high enough', () => {
    const { rules, store } = storeWith(OWN, { lease: { cltt: SECONDS - 20 } });
    rules.adopt(leaseAt(OWN, { cltt: SECONDS - 10 }), 'partner');
    expect(store.get(OWN).generation).toBe(STAMP - 40_000);
  });

  const live = { closed: false, released: [-1, -1] };
  const over = { lease: { state: 'assigned' }, closed: true, released: [-1, -1], heldUntil: NOW };
  test.each([
    ['declined', { state: 'declined' }, { ...live, lease: { state: 'declined' }, heldUntil: NOW + 602_000 }],
    ['within its grace', { cltt: SECONDS - 601 }, { ...live, heldUntil: NOW + 1000 }],
    ['past its grace', { cltt: SECONDS - 602 }, over],
    ['expired', { state: 'expired' }, over],
    ['released', { state: 'released' }, { ...over, released: [0, 0] }],
  ])("that is %s overwrites even a newer one, as a Kea partner's update does", (_, lease, expected) => {
    const { rules, store } = storeWith(OWN, { lease: { ...OTHER, cltt: SECONDS + 50 } });
    rules.overwrite(leaseAt(OWN, lease), 'partner');
    expect(store.get(OWN)).toMatchObject({ generation: STAMP, ...expected });
  });

  test.each([
    ['an import into a new store', 'import', 'new', null, null],
    ["a Kea partner's lease", 'partner', 'new', null, 'new'],
    ['an import into a store that has met its partner', 'import', 'new', 'theirs', 'new'],
    ['an import into a damaged store', 'import', 'damaged', null, 'damaged'],
  ])('ends the need for a sync only if the node may be first: %s', (_, cause, needsSync, partnerStoreId, expected) => {
    const { rules, store } = openStore({ metadata: { side: 1, needsSync, partnerStoreId } });
    rules.adopt(leaseAt(OWN), cause);
    expect(store.metadata.needsSync).toBe(expected);
  });
});

test.each([
  [0, STAMP + 40, STAMP + 44],
  [0, STAMP + 43, STAMP + 44],
  [1, STAMP + 40, STAMP + 46],
])('a stamp of side %i follows %i, although the wall clock is behind', (side, lastStamp, expected) => {
  expect(openStore({ metadata: { side, lastStamp } }).rules.nextStamp()).toBe(expected);
});

test('bindings are known here alone from the first seclusion until they are exposed', async () => {
  const { rules, store, disk } = openStore();
  rules.markLocal();
  rules.grant(leaseAt(OWN), 'bind', 'client');
  rules.markLocal();
  await store.flush();
  expect(disk.metadata.privateFrom).toBe(NEXT_CHANGE);
  rules.markShared();
  await store.flush();
  expect(disk.metadata.privateFrom).toBe(null);
  rules.markShared();
  await store.flush();
  expect(disk.commits).toHaveLength(2);
});
