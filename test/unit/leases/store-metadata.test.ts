import { describe, expect, test } from 'vitest';
import { completeMetadata, metadataAtStart, SYNCED } from '../../../src/leases/store/metadata.js';
import {
  bindingAt,
  clockWithTimers,
  identityOf,
  MemoryDisk,
  NOW,
  OWN,
  openStore,
  SETTLED_FACTS,
} from './memory-store.js';

/** All that release 0.1 wrote. */
const OLD_FACTS = {
  storeId: 'mine',
  side: 1,
  lastChange: 10,
  lastStamp: 400,
  steadyMs: NOW - 5000,
  wallOffsetMs: 0,
  unwitnessedMs: 0,
  privateFrom: null,
  adopted: true,
  established: true,
  partnerKind: 'tandem',
  partnerStoreId: 'theirs',
  received: 7,
  acknowledged: 4,
  resendThrough: 0,
  standIn: null,
  cursors: {},
};

const LATER_FACTS = {
  epochs: [],
  needsSync: null,
  partnerDown: null,
  mayBeDeclaredDown: false,
  lastUnconfirmed: 0,
  aloneAtMs: null,
  roundTripMs: 0,
  partner: null,
  partnerEpoch: { id: null, change: 0 },
};

const ALONE = { partnerDown: { by: 'operator' }, aloneAtMs: NOW, privateFrom: 3 };
const DISTRUSTED = { partnerDown: null, aloneAtMs: null, privateFrom: null, established: false };

test('a new store has served nobody, met nobody and told nobody anything', () => {
  expect(completeMetadata(undefined, identityOf(0), NOW)).toEqual({
    ...OLD_FACTS,
    ...LATER_FACTS,
    storeId: 'id-1',
    side: 0,
    lastChange: 0,
    lastStamp: 0,
    steadyMs: NOW,
    partnerAliveMs: NOW,
    privateFrom: 1,
    adopted: false,
    established: false,
    partnerKind: null,
    partnerStoreId: null,
    received: 0,
    acknowledged: 0,
  });
});

test("a new store that is not the primary's needs a sync, across restarts, until it has had one", async () => {
  const disk = new MemoryDisk();
  await openStore({ disk, side: 1 }).store.close();
  const { store } = openStore({ disk });
  expect(store.metadata.needsSync).toBe('new');
  store.note({ mayBeDeclaredDown: true });
  store.note(SYNCED);
  await store.close();
  expect(openStore({ disk }).store.metadata).toMatchObject({
    needsSync: null,
    established: true,
    mayBeDeclaredDown: false,
  });
});

test.each([
  ['a need for a sync', { needsSync: 'damaged' }],
  ['leave to serve first', { needsSync: null, established: false }],
  ['the whole pool', ALONE],
])('a restart keeps %s, and begins an epoch', (_, stored) => {
  const metadata = completeMetadata({ ...SETTLED_FACTS, ...stored, epochs: [['old', 2]] }, identityOf(0), NOW);
  expect(metadata).toMatchObject(stored);
  expect(metadataAtStart(metadata, identityOf(0), false)).toEqual({
    ...metadata,
    epochs: [...metadata.epochs, ['id-1', 10]],
  });
});

test('a store remembers its last eight starts', () => {
  const identity = identityOf(0);
  let metadata = completeMetadata(SETTLED_FACTS, identity, NOW);
  for (let start = 0; start < 10; start++) metadata = metadataAtStart(metadata, identity, false);
  expect(metadata.epochs).toEqual([3, 4, 5, 6, 7, 8, 9, 10].map((start) => [`id-${start}`, 10]));
});

test('a copy loses the whole pool and must sync, even after another restart', async () => {
  const disk = Object.assign(new MemoryDisk({ ...SETTLED_FACTS, ...ALONE }), { isCopy: true });
  await openStore({ disk }).store.close();
  disk.isCopy = false;
  expect(openStore({ disk }).store.metadata).toMatchObject({ ...DISTRUSTED, needsSync: 'restored', storeId: 'mine' });
});

test('a changed role loses the whole pool, and must sync under a new id', () => {
  const { store, rules } = openStore({ metadata: ALONE, side: 1 });
  expect(store.metadata).toMatchObject({ ...DISTRUSTED, needsSync: 'role-changed', storeId: 'id-2' });
  expect(rules.side).toBe(1);
});

test('a store that the partner shows to be rolled back exchanges everything under a new id', async () => {
  const partnerEpoch = { id: 'seen', change: 7 };
  const { store, disk } = openStore({ metadata: { ...ALONE, received: 7, acknowledged: 4, partnerEpoch } });
  await store.flush();
  store.startAgain();
  await store.flush();
  expect(disk.metadata).toMatchObject({
    ...DISTRUSTED,
    needsSync: 'restored',
    storeId: 'id-2',
    received: 0,
    acknowledged: 0,
    resendThrough: 10,
    partnerEpoch: { id: null, change: 0 },
  });
});

test.each([
  [6999, true],
  [7000, false],
])('a start tells whether the wall clock, at %i, is before the last commit, at 7000', async (wallMs, isClockBehind) => {
  const { store, clock, disk } = openStore();
  clock.pass(2000);
  clock.wall += 5000;
  await store.close();
  const later = Object.assign(clockWithTimers(), { wall: NOW + wallMs, monotonic: 123 });
  const again = openStore({ disk, clock: later }).store;
  expect(again.openedAt).toEqual({ change: 10, isClockBehind });
  expect(again.now()).toBe(NOW + 2000);
});

describe('a store of release 0.1', () => {
  test('keeps its metadata and serves on, with the silence of its partner counted from now', () => {
    expect(completeMetadata(OLD_FACTS, identityOf(1), NOW)).toEqual({
      ...OLD_FACTS,
      ...LATER_FACTS,
      partnerAliveMs: OLD_FACTS.steadyMs,
    });
  });

  test.each([
    ["the primary's", { side: 0, lastChange: 0, partnerStoreId: null }, null],
    ['given leases', { side: 1, lastChange: 1, partnerStoreId: null }, null],
    ['empty', { side: 1, lastChange: 0, partnerStoreId: null }, 'new'],
    ['in the middle of its first sync', { side: 0, lastChange: 1 }, 'new'],
  ])('that has never served, and is %s, binds only if it may be first', (_, metadata, needsSync) => {
    const stored = { ...OLD_FACTS, established: false, ...metadata };
    expect(completeMetadata(stored, identityOf(metadata.side), NOW).needsSync).toBe(needsSync);
  });

  test.each([
    ['a grant that only it has seen is held that much longer', { heldUntil: NOW - 10_000 }, NOW + 50_000],
    ['no grant is held for longer than a new one', { heldUntil: NOW + 590_000 }, NOW + 602_000],
    ['no hold is shortened', { heldUntil: NOW + 700_000 }, NOW + 700_000],
    ['a grant that the partner has stored stays as it is', { heldUntil: NOW, change: 4 }, NOW],
    ["the partner's grant stays as it is", { heldUntil: NOW, fromPartner: true }, NOW],
    ['an ended binding stays as it is', { heldUntil: NOW, closed: true }, NOW],
  ])('had moved its clock on by a minute spent off, so %s, once', async (_, fields, heldUntil) => {
    const binding = bindingAt(OWN, fields);
    const disk = new MemoryDisk({ ...OLD_FACTS, steadyMs: NOW, unwitnessedMs: 60_000 }, [binding]);
    await openStore({ disk }).store.close();
    await openStore({ disk }).store.close();
    expect(disk.read(OWN)).toEqual({ ...binding, heldUntil });
    expect(disk.commits.flat()).toEqual(heldUntil === binding.heldUntil ? [] : [OWN]);
    expect(disk.metadata).toMatchObject({ unwitnessedMs: 0, lastChange: 10 });
  });
});
