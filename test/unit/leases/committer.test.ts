import { describe, expect, test } from 'vitest';
import { Committer } from '../../../src/leases/rules/committer.js';
import { Merger } from '../../../src/leases/rules/merger.js';
import {
  bindingAt,
  CLIENT,
  CLOSED,
  HELD,
  NOW,
  OTHER,
  OVERDUE,
  OWN,
  PARTNERS,
  RELEASED,
  storeWith,
  WHOLE_POOL,
} from './memory-store.js';
import { leaseAt } from './support.js';

const SECONDS = NOW / 1000;

/** The partner confirms everything and grants no claim, unless `answers` says otherwise. `calls` lists what it got. */
function recorderWith(address, fields, { answers, ...options } = {}) {
  const node = storeWith(address, fields, options);
  const calls = [];
  const elsewhere = [];
  const partner = {};
  for (const [name, answer] of Object.entries({ confirm: () => true, claim: () => false, ...answers })) {
    partner[name] = async (...values) => {
      calls.push([name, ...values]);
      return answer(node);
    };
  }
  const committer = new Committer(node.rules, () => partner);
  committer.grantedElsewhere.listen((...values) => elsewhere.push(values));
  return { ...node, committer, calls, elsewhere };
}

/** An answer that comes with the partner's record of an address. */
const reporting =
  (address, fields, answer = true) =>
  ({ rules }) => {
    const merger = new Merger(rules, 4);
    merger.merge(merger.report(bindingAt(address, fields)));
    return answer;
  };

const GRANTS_CLAIM = { claim: reporting(PARTNERS, HELD) };

test.each([
  ['a grant', OWN, undefined, (committer) => committer.record(leaseAt(OWN), false, 'client')],
  ['a claim', PARTNERS, undefined, (committer) => committer.record(leaseAt(PARTNERS), false, 'client')],
  ['a release', OWN, HELD, (committer) => committer.release(bindingAt(OWN), 'client')],
  ['a decline', OWN, HELD, (committer) => committer.decline(bindingAt(OWN), SECONDS, 900)],
  ['an edit', OWN, undefined, (committer) => committer.edit(leaseAt(OWN), false)],
  [
    'an edit that ends a lease',
    OWN,
    undefined,
    (committer) => committer.edit(leaseAt(OWN, { state: 'expired' }), false),
  ],
  ["an edit in the partner's half", PARTNERS, undefined, (committer) => committer.edit(leaseAt(PARTNERS), false)],
])('%s is not acknowledged if the disk refuses it', async (_, address, fields, act) => {
  const { committer, store, disk } = recorderWith(address, fields, { answers: GRANTS_CLAIM });
  await store.flush();
  disk.error = 'is full';
  await expect(act(committer)).rejects.toThrow('The lease store is full');
});

describe("a client's lease", () => {
  test.each([true, false])('is on disk, and may be told only if the partner confirms (%s)', async (confirms) => {
    const { committer, disk, calls, elsewhere } = recorderWith(OWN, undefined, {
      answers: { confirm: () => confirms },
    });
    expect(await committer.record(leaseAt(OWN), false, 'client')).toBe(confirms);
    expect(disk.read(OWN)).toMatchObject({ lease: CLIENT, heldUntil: NOW + 602_000 });
    expect(calls).toEqual([['confirm', leaseAt(OWN)]]);
    expect(elsewhere).toEqual([]);
  });

  test('that the rules refuse reaches neither the store nor the partner', async () => {
    const { committer, changes, calls } = recorderWith(OWN, HELD);
    expect(await committer.record(leaseAt(OWN, OTHER), false, 'client')).toBe(false);
    expect([changes, calls]).toEqual([[], []]);
  });

  test("that is reserved is bound in the partner's half, unasked and in full", async () => {
    const { committer, store } = recorderWith(PARTNERS, undefined, { policy: WHOLE_POOL });
    expect(await committer.record(leaseAt(PARTNERS), true, 'client', 5000)).toBe(true);
    expect(store.get(PARTNERS)).toMatchObject({ unconfirmed: false, heldUntil: NOW + 7000 });
  });

  test("in the partner's half is the owner's grant, which needs no confirming", async () => {
    const { committer, disk, calls, elsewhere, causes } = recorderWith(PARTNERS, undefined, { answers: GRANTS_CLAIM });
    const lease = leaseAt(PARTNERS);
    expect(await committer.record(lease, false, 'client')).toBe(true);
    expect(calls).toEqual([['claim', lease, 600_000]]);
    expect(elsewhere).toEqual([[lease, 'client']]);
    expect([causes(), disk.read(PARTNERS).lease]).toEqual([['partner'], lease]);
  });

  test("in the partner's half is not given without the owner's consent", async () => {
    const { committer, changes, elsewhere } = recorderWith(PARTNERS);
    expect(await committer.record(leaseAt(PARTNERS), false, 'client')).toBe(false);
    expect([changes, elsewhere]).toEqual([[], []]);
  });

  const release = ({ rules, store }) => rules.release(store.get(OWN), 'client');
  const renew = ({ rules }) => rules.grant(leaseAt(OWN), 'extend', 'client');
  test.each([
    ['a release', [release], false],
    ['a release and a renewal, which may not be on disk', [release, renew], false],
    ['a renewal', [renew], true],
  ])('may be told after %s only if it still stands', async (_, steps, expected) => {
    const node = recorderWith(OWN, HELD);
    const recorded = node.committer.record(leaseAt(OWN), false, 'client');
    for (const step of steps) step(node);
    expect(await recorded).toBe(expected);
  });

  test("is not undone by a release in another of the client's generations", async () => {
    const confirm = reporting(OWN, { generation: 60, grants: [3, 3], released: [2, 2] });
    const { committer, rules } = recorderWith(OWN, HELD, { answers: { confirm } });
    expect(await committer.record(leaseAt(OWN), false, 'client')).toBe(true);
    expect(rules.holds(leaseAt(OWN))).toBe(true);
  });
});

test.each([
  ['a Tandem that agrees', { offer: () => true, readBarrier: () => true }, [true, true]],
  ['a Tandem that does not', { offer: () => false, readBarrier: () => false }, [false, false]],
  ['Kea, which has no say in offers and cannot be heard out', {}, [true, false]],
])('an offer and a hearing, with %s', async (_, answers, expected) => {
  const { committer } = recorderWith(PARTNERS, undefined, { answers });
  expect([await committer.askToOffer(leaseAt(PARTNERS)), await committer.readBarrier()]).toEqual(expected);
});

test('a release is stored, and reaches the partner as a released lease', async () => {
  const { committer, disk, calls } = recorderWith(OWN, HELD);
  expect(await committer.release(bindingAt(OWN), 'client')).toBe(true);
  expect(disk.read(OWN)).toMatchObject(RELEASED);
  expect(calls).toEqual([['confirm', leaseAt(OWN, { state: 'released' })]]);
});

test.each([
  ['DHCPv4', OWN, { clientId: '01:aa' }, {}],
  ['DHCPv6', 'fd00::2', { duid: '00:aa', preferredLifetime: 300 }, { duid: '00:00:00', preferredLifetime: 0 }],
])('a declined %s address names no client, and is held for the probation', async (_, address, client, nobody) => {
  const named = { ...client, hostname: 'pc', fqdnForward: true, fqdnReverse: true };
  const { committer, store, calls, causes } = recorderWith(address, { lease: named });
  expect(await committer.decline(store.get(address), SECONDS + 1, 900)).toBe(true);
  const lease = leaseAt(address, {
    ...nobody,
    hwAddress: '',
    state: 'declined',
    cltt: SECONDS + 1,
    validLifetime: 900,
  });
  expect(store.get(address).lease).toEqual(lease);
  expect(store.get(address)).toMatchObject({ generation: 40, grants: [2, 1], heldUntil: NOW + 902_000 });
  expect([calls, causes()]).toEqual([[['confirm', lease]], ['client']]);
});

describe("an operator's lease", () => {
  const states = (calls) => calls.map(([name, lease]) => lease?.state ?? name);

  test.each([
    ['what is left of it', SECONDS - 100, NOW + 502_000],
    ['no time if it has run out', SECONDS - 700, NOW + 2000],
  ])('is held for %s', async (_, cltt, heldUntil) => {
    const { committer, disk, calls, causes } = recorderWith(OWN, undefined, { answers: { readBarrier: () => true } });
    expect(await committer.edit(leaseAt(OWN, { cltt }), false)).toBe('done');
    expect(disk.read(OWN).heldUntil).toBe(heldUntil);
    expect([states(calls), causes()]).toEqual([['assigned'], ['operator']]);
  });

  test('for the same client extends its binding', async () => {
    const { committer, store, calls } = recorderWith(PARTNERS, HELD);
    expect(await committer.edit(leaseAt(PARTNERS, { hostname: 'new' }), false)).toBe('done');
    expect(store.get(PARTNERS)).toMatchObject({ lease: { hostname: 'new' }, generation: 40, released: [-1, -1] });
    expect(states(calls)).toEqual(['assigned']);
  });

  test("for another client releases the holder's first, and needs no partner", async () => {
    const { committer, store, calls, causes } = recorderWith(OWN, HELD);
    expect(await committer.edit(leaseAt(OWN, OTHER), false)).toBe('done');
    expect(store.get(OWN)).toMatchObject({ lease: OTHER, generation: NOW * 4 });
    expect(states(calls)).toEqual(['released', 'assigned']);
    expect(causes()).toEqual(['operator', 'operator']);
  });

  test('is refused if the holder turns out to have renewed with the partner', async () => {
    const readBarrier = reporting(OWN, { grants: [1, 2] });
    const { committer, rules } = recorderWith(OWN, HELD, { answers: { readBarrier } });
    expect(await committer.edit(leaseAt(OWN, OTHER), false)).toBe('refused');
    expect(rules.holds(leaseAt(OWN))).toBe(true);
  });

  test.each([
    ['overdue', OVERDUE],
    ['closed', CLOSED],
    ['released', RELEASED],
  ])('is refused while the partner may still extend a binding that is %s', async (_, fields) => {
    const { committer, changes } = recorderWith(OWN, fields);
    expect(await committer.edit(leaseAt(OWN, OTHER), false)).toBe('refused');
    expect(changes).toEqual([]);
  });

  test("waits for the partner's acknowledgement of the last ending", async () => {
    const { committer, store } = recorderWith(OWN, CLOSED, { answers: { readBarrier: reporting(OWN, CLOSED) } });
    expect(await committer.edit(leaseAt(OWN, OTHER), false)).toBe('done');
    expect(store.get(OWN).lease).toMatchObject(OTHER);
  });

  test.each([
    ['expired', 'a running lease', HELD, ['released', 'expired']],
    ['released', 'a running lease', HELD, ['released', 'released']],
    ['expired', 'an ended lease', CLOSED, ['expired']],
    ['expired', 'no lease', undefined, ['expired']],
  ])('that is %s takes the place of %s, in either half', async (state, _, fields, sent) => {
    const { committer, disk, calls, causes } = recorderWith(PARTNERS, fields);
    expect(await committer.edit(leaseAt(PARTNERS, { ...OTHER, state }), false)).toBe('done');
    expect(disk.read(PARTNERS)).toMatchObject({ lease: OTHER, closed: true });
    expect([states(calls), causes()]).toEqual([sent, sent.map(() => 'operator')]);
  });

  test("in the partner's half is the owner's grant if it consents", async () => {
    const { committer, disk, calls, elsewhere } = recorderWith(PARTNERS, undefined, { answers: GRANTS_CLAIM });
    const lease = leaseAt(PARTNERS, { cltt: SECONDS - 100 });
    expect(await committer.edit(lease, false)).toBe('done');
    expect(calls).toEqual([['claim', lease, 500_000]]);
    expect(elsewhere).toEqual([[lease, 'operator']]);
    expect(disk.read(PARTNERS).generation).toBe(40);
  });

  test.each([
    ['an unused address', undefined, () => false, 1],
    ["another client's ended lease", { ...CLOSED, lease: OTHER }, () => false, 41],
    ['a lease of the same client that has come meanwhile', undefined, reporting(PARTNERS, HELD, false), 41],
  ])("in the partner's half is proposed without its answer, over %s", async (_, fields, claim, generation) => {
    const { committer, disk, elsewhere } = recorderWith(PARTNERS, fields, { answers: { claim } });
    expect(await committer.edit(leaseAt(PARTNERS), false)).toBe('proposed');
    expect(disk.read(PARTNERS)).toMatchObject({ lease: CLIENT, generation });
    expect(elsewhere).toEqual([]);
  });

  test("in the partner's half is refused if the owner has given the address to another", async () => {
    const claim = reporting(PARTNERS, { lease: OTHER }, false);
    const { committer, store } = recorderWith(PARTNERS, undefined, { answers: { claim } });
    expect(await committer.edit(leaseAt(PARTNERS), false)).toBe('refused');
    expect(store.get(PARTNERS)).toMatchObject({ lease: OTHER, generation: 40 });
  });
});
