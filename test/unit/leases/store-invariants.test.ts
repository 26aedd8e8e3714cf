import { expect, test } from 'vitest';
import { Committer } from '../../../src/leases/rules/committer.js';
import { bindingAt, CLOSED, HELD, NEXT_CHANGE, NOW, OTHER, OWN, PARTNERS, storeWith } from './memory-store.js';
import { leaseAt } from './support.js';

const FREE = '10.0.0.4';
const RECORD = { grants: [2, 2], released: [1, 1] };
const LIMITED = { unconfirmedLifetime: 120, limitsEveryLease: true };

const put =
  (fields) =>
  ({ store }) =>
    store.put(store.get(OWN), bindingAt(OWN, { ...RECORD, change: NEXT_CHANGE, ...fields }), 'partner');
const note =
  (metadata) =>
  ({ store }) =>
    store.note(metadata);
const grant =
  (lease, policy, { cause = 'client', reserved = false } = {}) =>
  ({ rules }) => {
    Object.assign(rules.policy, policy);
    rules.grant(lease, 'bind', cause, { reserved });
  };

const unstored = (reason) => `the binding of ${OWN} cannot be stored, as ${reason}`;
const tooLong = (address) => `${address} cannot be granted, as its lifetime exceeds unconfirmed-lease-time`;

test.each([
  ['an old change number', put({ change: 6 }), unstored('its change number is out of order')],
  ['a skipped change number', put({ change: NEXT_CHANGE + 1 }), unstored('its change number is out of order')],
  [
    'a new binding under a used change number',
    ({ store }) => store.put(undefined, bindingAt(FREE), 'partner'),
    `the binding of ${FREE} cannot be stored, as its change number is out of order`,
  ],
  ['a lost grant', put({ grants: [3, 1] }), unstored('a grant would be forgotten')],
  ['a lost release', put({ released: [0, 1] }), unstored('a release would be forgotten')],
  ['a shortened hold', put({ heldUntil: NOW + 99_999 }), unstored('it would end sooner than was promised')],
  ['a lower change number', note({ lastChange: 9 }), 'the change number has gone back'],
  ['a lower generation', note({ lastStamp: 399 }), 'the generation has gone back'],
  [
    'an acknowledgement from the future',
    note({ acknowledged: NEXT_CHANGE }),
    'the partner has acknowledged a change that was never made',
  ],
  ['a second client', grant(leaseAt(OWN, OTHER)), `${OWN} cannot be granted, as another client holds it`],
  ['a long lease after a start alone', grant(leaseAt(FREE, { validLifetime: 121 }), LIMITED), tooLong(FREE)],
  [
    "a long lease in the partner's half",
    grant(leaseAt(PARTNERS, { validLifetime: 121 }), { authority: 'whole-pool', unconfirmedLifetime: 120 }),
    tooLong(PARTNERS),
  ],
])('after %s nothing is written or acknowledged', async (_, act, breach) => {
  const node = storeWith(OWN, RECORD);
  const { store, rules, disk, clock, changes } = node;
  await store.flush();
  const announced = [];
  store.healthChanged.listen(() => announced.push(store.failure));
  const failure = `An invariant is broken: ${breach}. This is a fault in Tandem. Restart it, and report this.`;

  act(node);
  await expect(store.flush()).rejects.toThrow(failure);
  const committer = new Committer(rules, () => ({ confirm: async () => true }));
  await expect(committer.record(leaseAt('10.0.0.6', { validLifetime: 60 }), false, 'client')).rejects.toThrow(failure);
  await clock.run(5000);
  await expect(store.close()).rejects.toThrow(failure);

  expect(announced).toEqual([failure]);
  expect(changes).toEqual([]);
  expect(disk.commits).toEqual([[]]);
  expect(disk.isClosed).toBe(true);
});

test.each([
  ['a change that the partner need not hear of', put({ change: 5, partnerEnded: true })],
  ['an ending before the time is up', put({ ...CLOSED })],
  ['a new generation that counts afresh', put({ generation: 44, grants: [1, 0], released: [-1, -1], heldUntil: NOW })],
  ['an acknowledgement of the last change', note({ acknowledged: NEXT_CHANGE - 1 })],
  ['a lease of exactly unconfirmed-lease-time', grant(leaseAt(FREE, { validLifetime: 120 }), LIMITED)],
  ['a decline that outlasts it', grant(leaseAt(OWN, { hwAddress: '', state: 'declined' }), LIMITED)],
  ["an operator's lease over another", grant(leaseAt(OWN, OTHER), LIMITED, { cause: 'operator' })],
  ['a second client by the word of a shared database', grant(leaseAt(OWN, OTHER), { authority: 'unchecked' })],
  ['a reserved host under a new DUID', grant(leaseAt(OWN, { duid: '00:bb' }), {}, { reserved: true })],
])('%s breaks no invariant', async (_, act) => {
  const node = storeWith(OWN, RECORD);
  act(node);
  await node.store.flush();
  expect(node.store.failure).toBeUndefined();
});

test('a commit that was under way does not mend a broken invariant, and none follows it', async () => {
  const { store, rules, disk, clock } = storeWith(OWN, HELD);
  const resume = disk.stall();
  await clock.run(0);
  rules.grant(leaseAt(FREE), 'bind', 'client');
  store.breakDown('the first');
  store.breakDown('the second');
  resume();
  await clock.run(5000);
  expect(store).toMatchObject({ failure: expect.stringContaining('the first'), isSlow: false });
  expect(disk.commits).toEqual([[]]);
});
