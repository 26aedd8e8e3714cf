// What the rules allows. rules.test.ts has what it writes.
import { describe, expect, test } from 'vitest';
import {
  bindingAt,
  CLIENT,
  CLOSED,
  clockWithTimers,
  HELD,
  NOW,
  OTHER,
  OVERDUE,
  OWN,
  openStore,
  PARTNERS,
  PROPOSED,
  RELEASED,
  SETTLED,
  storeWith,
  UNCONFIRMED,
  WHOLE_POOL,
} from './memory-store.js';

const RECORDS = {
  nothing: undefined,
  held: HELD,
  overdue: OVERDUE,
  closed: CLOSED,
  released: RELEASED,
  settled: SETTLED,
  proposed: PROPOSED,
  unconfirmed: UNCONFIRMED,
};

/** The columns of the tables below. */
const ASKERS = [
  [OWN, CLIENT],
  [OWN, OTHER],
  [PARTNERS, CLIENT],
  [PARTNERS, OTHER],
];

const answers = (record, policy, ask) =>
  ASKERS.map(([address, client]) =>
    ask(storeWith(address, RECORDS[record], { policy }).rules, { address, ...client }),
  ).join(' ');

const verdicts = (record, authority, reserved = false) =>
  answers(record, { authority }, (rules, candidate) => rules.judge(candidate, reserved));

describe("the verdicts for the recorded client and another, in the own half and then in the partner's", () => {
  test.each([
    ['nothing', 'bind bind ask ask'],
    ['held', 'extend refuse extend refuse'],
    ['overdue', 'extend refuse extend refuse'],
    ['closed', 'extend refuse ask ask'],
    ['released', 'extend refuse ask ask'],
    ['settled', 'extend bind ask ask'],
    ['proposed', 'bind refuse ask refuse'],
    ['unconfirmed', 'refuse refuse refuse refuse'],
  ])('with its own half, and %s on record: %s', (record, expected) => {
    expect(verdicts(record, 'own-half')).toBe(expected);
  });

  test.each([
    ['nothing', 'refuse refuse ask ask'],
    ['held', 'extend refuse extend refuse'],
    ['settled', 'extend refuse ask ask'],
    ['unconfirmed', 'refuse refuse refuse refuse'],
  ])('with nothing new to bind, and %s on record: %s', (record, expected) => {
    expect(verdicts(record, 'none')).toBe(expected);
  });

  test.each([
    ['nothing', 'bind bind bind bind'],
    ['held', 'extend refuse extend refuse'],
    ['overdue', 'extend bind extend bind'],
    ['closed', 'extend bind bind bind'],
    ['proposed', 'bind refuse bind refuse'],
    ['unconfirmed', 'extend refuse extend refuse'],
  ])('with the whole pool, and %s on record: %s', (record, expected) => {
    expect(verdicts(record, 'whole-pool')).toBe(expected);
  });

  test.each([
    ['nothing', 'bind bind bind bind'],
    ['held', 'extend bind extend bind'],
  ])('beside a shared database, with %s on record: %s', (record, expected) => {
    expect(verdicts(record, 'unchecked')).toBe(expected);
  });

  test.each([
    ['nothing', 'bind bind bind bind'],
    ['held', 'extend refuse extend refuse'],
    ['overdue', 'extend refuse extend refuse'],
    ['closed', 'extend refuse bind ask'],
    ['settled', 'extend bind bind bind'],
  ])('for a reservation, even with nothing new to bind, and %s on record: %s', (record, expected) => {
    expect(verdicts(record, 'own-half', true)).toBe(expected);
    expect(verdicts(record, 'none', true)).toBe(expected);
  });
});

test('the other server owns the odd addresses', () => {
  const { rules } = openStore({ metadata: { side: 1 } });
  expect([OWN, PARTNERS].map((address) => rules.judge({ address, ...CLIENT }, false))).toEqual(['ask', 'bind']);
});

test('a rules that was given no policy keeps to its own half and shortens nothing', () => {
  const { rules } = openStore();
  expect(rules.policy).toEqual({ authority: 'own-half', wholePools: [], limitsEveryLease: false });
});

test.each([
  ['a new client id', { clientId: '01:aa' }, { clientId: '01:bb' }, 'extend'],
  ['a new DUID', { duid: '00:aa' }, { duid: '00:bb' }, 'extend'],
  ['another IAID', { duid: '00:aa', iaid: 1 }, { duid: '00:aa', iaid: 2 }, 'refuse'],
  ['another hardware address', { clientId: '01:aa' }, { clientId: '01:bb', ...OTHER }, 'refuse'],
  ['no hardware address', { duid: '00:aa', hwAddress: '' }, { duid: '00:bb', hwAddress: '' }, 'refuse'],
])('a host that comes back with %s keeps an address only if it is reserved and the same', (_, lease, now, verdict) => {
  const { rules } = storeWith(OWN, { lease });
  const candidate = { address: OWN, ...CLIENT, ...now };
  expect([rules.judge(candidate, true), rules.judge(candidate, false)]).toEqual([verdict, 'refuse']);
});

test.each([
  ['began with the first change that stayed here', { privateFrom: 5, acknowledged: 4 }, CLOSED, true],
  ['began before contact was lost', { privateFrom: 6, acknowledged: 4 }, CLOSED, false],
  ['may have left this node', { privateFrom: null, acknowledged: 4 }, CLOSED, false],
  ['the partner has acknowledged', { privateFrom: 5, acknowledged: 5 }, CLOSED, false],
  ['stayed here, but has not ended', { privateFrom: 5, acknowledged: 4 }, OVERDUE, false],
  ['only the partner has ended', {}, { partnerEnded: true }, false],
])('reuse without the partner, of a binding that %s', (_, metadata, fields, isReusable) => {
  const { rules } = storeWith(OWN, { ...fields, born: 5 }, { metadata });
  expect(rules.judge({ address: OWN, ...OTHER }, false)).toBe(isReusable ? 'bind' : 'refuse');
});

test('a pool that the timer has taken is whole from its first address to its last, and no other is', () => {
  const wholePools = [
    { first: '10.0.0.9', last: '10.0.0.11' },
    { first: '10.0.1.1', last: '10.0.1.1' },
  ];
  const { rules } = openStore({ policy: { wholePools } });
  const addresses = ['10.0.0.8', '10.0.0.9', '10.0.0.10', '10.0.0.11', '10.0.0.12', '10.0.1.1'];
  expect(addresses.filter((address) => rules.authorityAt(address) === 'own-half')).toEqual(['10.0.0.8', '10.0.0.12']);
  const verdictAt = (address) => rules.judge({ address, ...CLIENT }, false);
  expect(['10.0.0.11', '10.0.0.13'].map(verdictAt)).toEqual(['bind', 'ask']);
});

describe('unconfirmed leases', () => {
  const lifetimes = (record, policy, reserved = false) =>
    answers(record, policy, (rules, candidate) => rules.longestLifetime(candidate, reserved) ?? 'full');

  test.each([
    ['nothing', 'full full 120 120'],
    ['overdue', 'full 120 full 120'],
    ['closed', 'full 120 120 120'],
    ['settled', 'full full 120 120'],
    ['unconfirmed', '120 120 120 120'],
  ])('with the whole pool and %s on record, what the three rules would not allow is short: %s', (record, expected) => {
    expect(lifetimes(record, WHOLE_POOL)).toBe(expected);
  });

  test.each([
    ['for a reservation', WHOLE_POOL, true],
    ['without a Tandem partner', { authority: 'whole-pool' }, false],
    ['when the owner is asked', { unconfirmedLifetime: 120 }, false],
  ])('no consent is lacking %s', (_, policy, reserved) => {
    const { rules } = openStore({ policy });
    expect(rules.lacksConsent({ address: PARTNERS, ...CLIENT }, reserved)).toBe(false);
    expect(lifetimes('nothing', policy, reserved)).toBe('full full full full');
  });

  test('every lease is short while the partner may take this node to be off', () => {
    expect(lifetimes('held', { unconfirmedLifetime: 120, limitsEveryLease: true }, true)).toBe('120 120 120 120');
  });

  test('one that the partner has stored is renewed in full', () => {
    const candidate = { address: PARTNERS, ...CLIENT };
    const after = (acknowledged, policy) =>
      storeWith(PARTNERS, UNCONFIRMED, { metadata: { acknowledged }, policy }).rules;
    expect([4, 5].map((change) => after(change).judge(candidate, false))).toEqual(['refuse', 'extend']);
    expect([4, 5].map((change) => after(change, WHOLE_POOL).longestLifetime(candidate, false))).toEqual([
      120,
      undefined,
    ]);
  });

  test.each([
    ['its own half', {}, false],
    ['the whole pool', WHOLE_POOL, true],
    ['one whole pool', { wholePools: [{ first: OWN, last: PARTNERS }] }, true],
    ['a start alone behind it', { limitsEveryLease: true }, true],
    ['no Tandem partner', { authority: 'whole-pool', unconfirmedLifetime: undefined }, false],
  ])('whether a node with %s shortens any lease', (_, policy, expected) => {
    expect(openStore({ policy: { unconfirmedLifetime: 120, ...policy } }).rules.limitsSomeLeases).toBe(expected);
  });
});

describe('a client that has rebooted', () => {
  const policy = { authority: 'none' };
  const endingIn = (seconds) => ({ lease: { cltt: NOW / 1000 - 600 + seconds } });

  test.each([
    ['a lease that runs by both clocks', endingIn(1), true],
    ['a lease that ran out while the node was off', endingIn(0), false],
    ["a lease that has run out by the store's clock", OVERDUE, false],
    ['a released lease', RELEASED, false],
    ['no record', undefined, false],
  ])('and has %s, at a node with nothing new to bind', (_, fields, keepsIt) => {
    expect(storeWith(OWN, fields, { policy }).rules.mayRenew(OWN, false)).toBe(keepsIt);
  });

  test('is not believed there if the wall clock has gone back, though one that is bound is', () => {
    const clock = Object.assign(clockWithTimers(), { wall: NOW - 1 });
    const { rules } = storeWith(OWN, HELD, { policy, clock });
    expect([rules.mayRenew(OWN, false), rules.mayRenew(OWN, true)]).toEqual([false, true]);
  });

  test('is left to the three rules at any other node', () => {
    expect(openStore().rules.mayRenew(OWN, false)).toBe(true);
  });
});

test('a client may be told that it has an address only while a binding of its own runs', () => {
  const holds = (record, client) => storeWith(OWN, RECORDS[record]).rules.holds({ address: OWN, ...client });
  expect(Object.keys(RECORDS).filter((record) => holds(record, CLIENT))).toEqual(['held', 'unconfirmed']);
  expect(holds('held', OTHER)).toBe(false);
});

test('a binding is held until the very end of its time, unless it has ended', () => {
  const { rules } = openStore();
  const isHeld = (fields) => rules.isHeld(bindingAt(OWN, fields));
  expect([{ heldUntil: NOW + 1 }, { heldUntil: NOW }, { closed: true }].map(isHeld)).toEqual([true, false, false]);
});
