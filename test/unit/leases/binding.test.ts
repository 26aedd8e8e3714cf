import { expect, test } from 'vitest';
import { covers, isEnded, isProposal, larger, leaseOf, NEVER, ownerOf, raised } from '../../../src/leases/binding.js';
import { bindingAt, CLOSED, OWN, RELEASED } from './memory-store.js';

test('a tally covers another only if neither count is lower', () => {
  const others = { same: [2, 2], lower: [1, 1], firstHigher: [3, 1], secondHigher: [1, 3] };
  expect(Object.keys(others).filter((name) => covers([2, 2], others[name]))).toEqual(['same', 'lower']);
});

test('two tallies merge to the larger of each count', () => {
  expect(larger([1, 5], [3, 2])).toEqual([3, 5]);
});

test('each side raises its own count alone', () => {
  expect(raised([1, 5], 0)).toEqual([2, 5]);
  expect(raised([1, 5], 1)).toEqual([1, 6]);
});

test('an odd generation is a proposal', () => {
  expect([0, 1, 40, 41].filter((generation) => isProposal({ generation }))).toEqual([1, 41]);
});

test.each([
  ['a running lease', {}, 'assigned', false],
  ['an imported lease, which no side has granted,', { grants: [0, 0], released: NEVER }, 'assigned', false],
  ['a declined lease', { lease: { state: 'declined' } }, 'declined', false],
  ['a lease renewed after its release', { grants: [1, 2], released: [1, 1] }, 'assigned', false],
  ['a closed lease', CLOSED, 'expired', true],
  ['a released lease', RELEASED, 'released', true],
  ['a lease both closed and released', { ...CLOSED, ...RELEASED }, 'released', true],
])('%s shows the state that Kea would', (_, fields, state, hasEnded) => {
  const binding = bindingAt(OWN, fields);
  expect(leaseOf(binding)).toEqual({ ...binding.lease, state });
  expect(isEnded(binding)).toBe(hasEnded);
});

test('IPv4 addresses alternate between the servers, whatever their last digit', () => {
  const hosts = Array.from({ length: 256 }, (_, host) => host);
  expect(hosts.map((host) => ownerOf({ address: `10.1.1.${host}` }))).toEqual(hosts.map((host) => host % 2));
});
