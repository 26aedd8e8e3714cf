import { describe, expect, test } from 'vitest';
import { Merger } from '../../../src/leases/rules/merger.js';
import {
  bindingAt,
  CLIENT,
  CLOSED,
  HELD,
  NEXT_CHANGE,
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
} from './memory-store.js';
import { leaseAt } from './support.js';

const SECONDS = NOW / 1000;
const STAMP = NOW * 4;
const ENDED = { ended: true, remainingMs: 0 };
const RAN_OUT = { cltt: SECONDS - 600 };
const DECLINED = { hwAddress: '', state: 'declined' };

/** Without `fields`, it says what `bindingAt` does. */
function reportAt(address, fields = {}) {
  const {
    lease,
    generation,
    grants,
    released,
    stamp,
    ended = false,
    remainingMs = 100_000,
  } = bindingAt(address, fields);
  return { lease, generation, grants, released, stamp, ended, remainingMs };
}

/** Gives the binding afterwards, whether it was written, and each clash as its kept and its dropped client. */
function merged(local, report, { address = OWN, method = 'merge', ...options } = {}) {
  const { rules, store, causes } = storeWith(address, local, options);
  const merger = new Merger(rules, 4);
  const clashes = [];
  merger.conflicted.listen(({ kept, dropped }) => clashes.push([kept.hwAddress, dropped.hwAddress]));
  merger[method](reportAt(address, report));
  expect(store.failure).toBeUndefined();
  expect([[], ['partner']]).toContainEqual(causes());
  return { binding: store.get(address), isWritten: causes().length > 0, clashes };
}

const written = (fields, { address = OWN, clashes = [] } = {}) => ({
  binding: bindingAt(address, { change: NEXT_CHANGE, ...fields }),
  isWritten: true,
  clashes,
});
const untouched = (fields) => ({ binding: bindingAt(OWN, fields), isWritten: false, clashes: [] });
const OTHER_WINS = [[OTHER.hwAddress, CLIENT.hwAddress]];

test.each([
  ['a running lease', HELD, {}],
  ['an overdue lease', { heldUntil: NOW - 500 }, { remainingMs: 0 }],
  ['a closed lease', CLOSED, ENDED],
  ['a released lease', RELEASED, { ...ENDED, released: [1, 1] }],
])('the report of %s carries its time as a duration', (_, fields, expected) => {
  expect(new Merger(openStore().rules, 4).report(bindingAt(OWN, fields))).toEqual(reportAt(OWN, expected));
});

test.each(['merge', 'copy'])('%s refuses a lease of the other family', (method) => {
  const { rules, changes } = openStore();
  expect(() => new Merger(rules, 6)[method](reportAt(OWN))).toThrow(`${OWN} is not an IPv6 address`);
  expect(changes).toEqual([]);
});

describe('a report of the same generation', () => {
  const renewal = { grants: [1, 2], stamp: 90, lease: { hostname: 'new' } };
  const renewed = { ...renewal, heldUntil: NOW + 200_000 };

  test.each([
    ['comes twice', HELD, { remainingMs: 200_000 }],
    ['comes late', HELD, { grants: [1, 0], stamp: 70, lease: { hostname: 'old' }, remainingMs: 200_000 }],
    ['comes after the expiry', CLOSED, {}],
    ['comes after the release', RELEASED, {}],
    ['comes after both have ended it', SETTLED, {}],
    ['ends it again', SETTLED, ENDED],
    ['is an expiry that has not seen our renewal', OVERDUE, { ...ENDED, grants: [0, 1], stamp: 70 }],
    ['is a release that has not seen our renewal', HELD, { ...ENDED, grants: [0, 1], released: [0, 1], stamp: 70 }],
  ])('changes nothing if it %s', (_, local, report) => {
    expect(merged(local, report)).toEqual(untouched(local));
  });

  test.each([
    ['extends a running lease', HELD],
    ['revives a closed one', CLOSED],
    ['revives one that both had ended', SETTLED],
  ])('with a new grant %s, and need not go back', (_, local) => {
    expect(merged({ ...local, born: 3 }, { ...renewal, remainingMs: 200_000 })).toEqual(
      written({ ...renewed, born: 3, fromPartner: true }),
    );
  });

  test('with a shorter lease does not shorten the hold', () => {
    expect(merged(HELD, { ...renewal, remainingMs: 1000 })).toEqual(written({ ...renewal, fromPartner: true }));
  });

  describe('with a count that was used twice, as by a restored store,', () => {
    const later = { stamp: 90, lease: { hostname: 'new' } };

    test('replaces the lease and extends the hold', () => {
      const expected = written({ ...later, heldUntil: NOW + 200_000, fromPartner: true });
      expect(merged(HELD, { ...later, remainingMs: 200_000 })).toEqual(expected);
    });

    test.each([
      ["the partner's", RELEASED, later],
      ['our', later, { ...ENDED, released: [1, 1] }],
    ])('does not let an earlier release end %s later grant', (_, local, report) => {
      const { binding } = merged(local, report);
      expect(binding).toMatchObject({ lease: { hostname: 'new' }, generation: STAMP, released: [-1, -1] });
      expect(binding.heldUntil).toBeGreaterThan(NOW + 99_000);
    });

    test.each([
      ['has the same stamp', RELEASED, {}],
      ['has ended too', RELEASED, { ...later, ...ENDED }],
      ['is overdue here', { ...later, heldUntil: NOW - 1 }, { ...ENDED, released: [1, 1] }],
    ])('revives no grant that %s', (_, local, report) => {
      expect(merged(local, report).binding).toMatchObject({ generation: 40, released: [1, 1] });
    });
  });

  test.each([
    ['a grant', { grants: [2, 1] }, { ...renewed, grants: [2, 2] }],
    ['a release', RELEASED, { ...renewed, released: [1, 1] }],
    ['a later lease', { stamp: 100 }, { ...renewed, stamp: 100, lease: {} }],
  ])('that has crossed %s of ours is joined with it, and goes back', (_, local, expected) => {
    expect(merged(local, { ...renewal, remainingMs: 200_000 })).toEqual(written(expected));
  });

  test('with a release ends the lease at once, and goes back as the acknowledgement', () => {
    expect(merged({ fromPartner: true }, { ...ENDED, released: [1, 1] })).toEqual(
      written({ ...RELEASED, partnerEnded: true }),
    );
  });

  test('with a release turns an expiry into a release', () => {
    expect(merged(SETTLED, { ...ENDED, released: [1, 1] })).toEqual(written({ ...SETTLED, ...RELEASED }));
  });

  test("with an expiry ends the lease if the store's clock agrees", () => {
    expect(merged(OVERDUE, ENDED)).toEqual(written(SETTLED));
  });

  test('with an expiry ends the lease if the wall clock agrees, as after time spent off', () => {
    expect(merged({ lease: RAN_OUT }, { ...ENDED, lease: RAN_OUT })).toEqual(written({ ...SETTLED, lease: RAN_OUT }));
  });

  test('with an expiry that neither clock agrees with is only noted', () => {
    expect(merged(HELD, ENDED)).toEqual(written({ partnerEnded: true, change: 5 }));
  });

  test('without an expiry does not let the wall clock end the lease', () => {
    expect(merged({ lease: RAN_OUT }, { lease: RAN_OUT })).toEqual(untouched({ lease: RAN_OUT }));
  });

  test('that acknowledges our ending is not answered again', () => {
    const local = { ...CLOSED, heldUntil: NOW - 500 };
    expect(merged(local, ENDED)).toEqual(written({ ...local, partnerEnded: true, change: 5 }));
  });

  test.each([
    ['has all our grants', [1, 2], 0, false],
    ['lacks a grant of ours', [0, 2], 0, true],
    ['lacks a grant of ours that has since been acknowledged', [0, 2], 5, false],
  ])(
    'that %s leaves a lease unconfirmed only if the partner has not stored it',
    (_, grants, acknowledged, expected) => {
      const { binding } = merged(UNCONFIRMED, { grants }, { metadata: { acknowledged } });
      expect(binding).toMatchObject({ grants: [1, 2], unconfirmed: expected });
    },
  );

  test('from an import of another client leaves both servers with the same one, and one reports the clash', () => {
    expect(merged(HELD, { lease: OTHER })).toEqual(
      written({ lease: OTHER, fromPartner: true }, { clashes: OTHER_WINS }),
    );
    expect(merged({ lease: OTHER }, {})).toEqual(untouched({ lease: OTHER }));
  });

  test.each([
    ['the report has ended', HELD, ENDED],
    ['our lease has run out', OVERDUE, {}],
    ['it follows ours', HELD, { stamp: 90 }],
  ])('that names another client is no clash if %s', (_, local, report) => {
    expect(merged(local, { lease: OTHER, ...report })).toMatchObject({ binding: { lease: OTHER }, clashes: [] });
  });
});

test('a report of an earlier generation changes nothing', () => {
  expect(merged(CLOSED, { generation: 36, stamp: 900, grants: [9, 9], lease: OTHER })).toEqual(untouched(CLOSED));
});

describe('a report of a later generation', () => {
  const later = { generation: 60, stamp: 60, grants: [0, 1], lease: OTHER };
  const carried = { ...later, grants: [1, 1], stamp: 84 };

  test.each([
    ['no binding', undefined],
    ['an ended binding', { ...SETTLED, ...RELEASED, ...UNCONFIRMED, born: 3 }],
    ['an overdue binding', OVERDUE],
    ['a lease that ran out while this node was off', { lease: RAN_OUT, change: NEXT_CHANGE - 1 }],
  ])('takes the place of %s, and need not go back', (_, local) => {
    expect(merged(local, { ...later, remainingMs: 7000 })).toEqual(
      written({ ...later, heldUntil: NOW + 7000, fromPartner: true }),
    );
  });

  test('that has ended goes back as the acknowledgement', () => {
    expect(merged(undefined, { ...later, ...ENDED })).toEqual(written({ ...later, ...SETTLED }));
  });

  test.each([
    [7000, NOW + 100_000],
    [200_000, NOW + 200_000],
  ])('for another client, with %i ms left, wins the clash and is held for both', (remainingMs, heldUntil) => {
    const local = { born: 3, fromPartner: true, partnerEnded: true, released: [1, 0], ...UNCONFIRMED };
    expect(merged(local, { ...later, remainingMs })).toEqual(
      written({ ...carried, heldUntil }, { clashes: OTHER_WINS }),
    );
  });

  test('does not let the wall clock end a lease that was given since the start', () => {
    const { rules, store, clock } = openStore();
    rules.grant(leaseAt(OWN), 'bind', 'client');
    clock.wall += 86_400_000;
    new Merger(rules, 4).merge(reportAt(OWN, { ...later, generation: STAMP + 2, remainingMs: 7000 }));
    expect(store.get(OWN)).toMatchObject({ lease: OTHER, heldUntil: NOW + 602_000, fromPartner: false });
  });

  test.each([
    ['later', 1, 'theirs'],
    ['no later', 0, 'ours'],
    ['earlier', -1, 'ours'],
  ])('for the same client, whose lease is %s, is joined under the later lease', (_, lead, hostname) => {
    const leases = {
      ours: { ...RAN_OUT, hostname: 'ours' },
      theirs: { cltt: RAN_OUT.cltt + lead, hostname: 'theirs' },
    };
    expect(merged({ lease: leases.ours }, { ...later, lease: leases.theirs, stamp: 90, remainingMs: 7000 })).toEqual(
      written({ ...carried, lease: leases[hostname], stamp: 94 }),
    );
  });

  test('that the same client has released does not end the lease that it has from us', () => {
    expect(merged(HELD, { ...later, ...ENDED, lease: CLIENT, released: [0, 1] })).toEqual(
      written({ ...carried, lease: CLIENT, released: [0, 1] }),
    );
  });

  test.each([
    ['has ended', { ended: true }],
    ['has no time left', { remainingMs: 0 }],
  ])('for another client that %s is outranked by our lease', (_, over) => {
    const above = { generation: STAMP + 404, stamp: STAMP + 404, grants: [1, 0], born: NEXT_CHANGE };
    expect(merged(HELD, { ...later, generation: STAMP + 402, ...over })).toEqual(
      written({ ...above, heldUntil: NOW + 102_000 }),
    );
  });

  test('overrules our proposal, which no client has been given', () => {
    expect(merged(PROPOSED, { ...later, remainingMs: 7000 }, { address: PARTNERS })).toEqual(
      written({ ...later, heldUntil: NOW + 7000, fromPartner: true }, { address: PARTNERS, clashes: OTHER_WINS }),
    );
  });

  test.each([
    ['theirs is declined', CLIENT, DECLINED],
    ['ours is declined', DECLINED, OTHER],
    ['both are of one DUID', { duid: '00:aa', iaid: 1 }, { duid: '00:aa', iaid: 2 }],
  ])('is no clash if %s', (_, ours, theirs) => {
    expect(merged({ lease: ours }, { ...later, lease: theirs })).toEqual(written({ ...carried, lease: theirs }));
  });

  test('that accepts our proposal is no clash, though the client has since sent an id', () => {
    const { clashes, binding } = merged(PROPOSED, { ...later, lease: { clientId: '01:aa' } }, { address: PARTNERS });
    expect([clashes, binding.generation]).toEqual([[], 60]);
  });
});

describe('a proposal', () => {
  const proposal = { ...PROPOSED, lease: OTHER };
  const bound = { generation: STAMP, stamp: STAMP, grants: [1, 0], born: NEXT_CHANGE, heldUntil: NOW + 102_000 };

  test.each([
    ['unused', undefined],
    ['no longer held', CLOSED],
  ])('is accepted by the owner of an address that is %s', (_, local) => {
    expect(merged(local, proposal)).toEqual(written({ ...bound, lease: OTHER }));
  });

  test('is overruled by the owner for a client that holds the address', () => {
    const clashes = [[CLIENT.hwAddress, OTHER.hwAddress]];
    expect(merged(HELD, proposal)).toEqual(written(bound, { clashes }));
  });

  test('that has ended is overruled without a clash', () => {
    expect(merged(HELD, { ...proposal, ...ENDED })).toEqual(written(bound));
  });

  test.each([
    ['no binding', undefined],
    ['an ended binding', CLOSED],
  ])('that has ended is acknowledged in place of %s', (_, local) => {
    expect(merged(local, { ...proposal, ...ENDED })).toEqual(written({ ...proposal, ...SETTLED }));
  });

  test('that has ended is acknowledged only once', () => {
    const local = { ...proposal, ...SETTLED };
    expect(merged(local, { ...proposal, ...ENDED })).toEqual(untouched(local));
  });

  test('is never decided by the server that does not own the address', () => {
    expect(merged(undefined, proposal, { address: PARTNERS })).toEqual(
      written({ ...proposal, fromPartner: true }, { address: PARTNERS }),
    );
  });
});

describe('a backup', () => {
  const copied = (local, report) => merged(local, report, { method: 'copy' });
  const earlier = { generation: 36, stamp: 36 };
  const FROM_KEA = { grants: [0, 0] };

  test('joins the reports of one generation', () => {
    expect(copied({ grants: [2, 1] }, { grants: [1, 2] })).toEqual(written({ grants: [2, 2] }));
  });

  test.each([
    ['a first report', undefined, {}],
    ['a later generation over a running lease', HELD, { generation: 60, lease: OTHER }],
    ['a proposal', HELD, { ...PROPOSED, lease: OTHER }],
    ["a later lease over Kea's, whatever its generation", FROM_KEA, { ...earlier, lease: { cltt: SECONDS + 1 } }],
    ["the release of Kea's lease", FROM_KEA, { ...earlier, released: [1, 1] }],
    ['a running lease over one of its own that has ended', { ...CLOSED, born: 3 }, earlier],
  ])('takes %s as it is', (_, local, report) => {
    expect(copied(local, report)).toEqual(written({ ...report, fromPartner: true }));
  });

  test.each([
    ["with a later time than a Tandem's lease", HELD, { lease: { cltt: SECONDS + 1 } }],
    ["with the time of Kea's lease", FROM_KEA, {}],
    ["with a release from before Kea's lease", FROM_KEA, { lease: { cltt: SECONDS - 1 }, released: [1, 1] }],
    ["with a release by another client than Kea's", FROM_KEA, { lease: OTHER, released: [1, 1] }],
    ['over a running lease of its own', { born: 3 }, {}],
    ['that has ended, over an ended lease of its own', { ...CLOSED, born: 3 }, ENDED],
  ])('ignores an earlier generation %s', (_, local, report) => {
    expect(copied(local, { ...earlier, ...report })).toEqual(untouched(local));
  });

  test('takes a running lease over a later generation that has ended, which the pair may have lost', () => {
    expect(copied(CLOSED, earlier)).toEqual(written({ ...earlier, fromPartner: true }));
  });
});

test("a wall clock that is ahead at boot does not give a running lease up for the partner's ended one", () => {
  const { rules, store } = storeWith(OWN, { ...HELD, lease: RAN_OUT });
  new Merger(rules, 4).merge(reportAt(OWN, { generation: 44, stamp: 44, lease: OTHER, ...ENDED }));
  expect(rules.holds({ ...store.get(OWN).lease, ...CLIENT })).toBe(true);
});

test.each([
  ['ours, given after the wait', {}, CLIENT],
  ["the partner's, if this node did not start alone", { mayBeDeclaredDown: false }, OTHER],
  ["the partner's, if ours is a long one from before the wait", { limit: 599 }, OTHER],
  ["the partner's, if ours is from before this start", { isOld: true }, OTHER],
  ["the partner's, if the owner has granted it", { grants: [1, 1] }, OTHER],
  ["the partner's, if it is an operator's", { grants: [0, 0] }, OTHER],
  ["the partner's, in its own half", { address: PARTNERS }, OTHER],
])('of two running leases the one that stays is %s', (_, facts, holder) => {
  const { mayBeDeclaredDown = true, isOld = false, limit = 600, grants = [0, 1], address = OWN } = facts;
  const { rules, store } = storeWith(address, HELD);
  store.note({ mayBeDeclaredDown });
  if (!isOld) rules.grant(leaseAt(address, { validLifetime: 600 }), 'extend', 'client');
  rules.policy.unconfirmedLifetime = limit;
  new Merger(rules, 4).merge(reportAt(address, { generation: STAMP * 2, stamp: STAMP * 2, lease: OTHER, grants }));
  expect(store.get(address).lease.hwAddress).toBe(holder.hwAddress);
});

test.each([
  ['contradicted', 120, true],
  ['contradicted', undefined, false],
  [null, 120, false],
])('a renewal on a store that is %s, with a limit of %s s, is a new generation: %s', (needsSync, limit, isNew) => {
  const { rules, store } = storeWith(OWN, HELD);
  store.note({ needsSync });
  rules.policy.unconfirmedLifetime = limit;
  rules.grant(leaseAt(OWN), 'extend', 'client');
  expect(store.get(OWN)).toMatchObject({ generation: isNew ? STAMP : 40, born: 0 });
});

describe('a lease that a new store has adopted', () => {
  /** Who has the address after a report of the partner's that has an earlier generation. */
  function holderAfter(report, { established = false, ...local } = {}) {
    const { rules, store } = storeWith(OWN, { grants: [0, 0], generation: STAMP, stamp: STAMP, ...local });
    store.note({ established });
    const merger = new Merger(rules, 4);
    const clashes = [];
    merger.conflicted.listen((clash) => clashes.push(clash));
    merger.merge({ ...reportAt(OWN), lease: leaseAt(OWN, OTHER), ...report });
    const { lease, generation } = store.get(OWN);
    return [lease.hwAddress, generation > STAMP, clashes.length];
  }

  test('gives way to a running lease that the pair has granted', () => {
    expect(holderAfter({})).toEqual([OTHER.hwAddress, true, 1]);
    expect(holderAfter({}, CLOSED)).toEqual([OTHER.hwAddress, true, 0]);
  });

  test.each([
    ['an ended lease', { ended: true }, {}],
    ['an overdue lease', { remainingMs: 0 }, {}],
    ['another adopted lease', { grants: [0, 0] }, {}],
    ['a lease of the same client', { lease: leaseAt(OWN, CLIENT) }, {}],
    ['any, once the store has synced', {}, { established: true }],
    ['any, once it has been renewed', {}, { grants: [1, 0] }],
    ['any, if it came from the partner', {}, { fromPartner: true }],
  ])('stands against %s', (_, report, local) => {
    expect(holderAfter(report, local)).toEqual([CLIENT.hwAddress, false, 0]);
  });
});
