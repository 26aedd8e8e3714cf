import { expect, test } from 'vitest';
import { SubnetTable } from '../../../src/leases/subnets.js';
import { MatchedHosts } from '../../../src/servers/relay/matched-hosts.js';

const [ME, OTHER] = [1, 2].map((last) => ({ hwAddress: `02:00:00:00:00:0${last}` }));
const [MINE, OTHERS, BY_PORT, POOLED, POOLED_TOO, OUTSIDE, OUTSIDE_TOO] = [1, 2, 3, 10, 11, 98, 99].map(
  (last) => `10.0.0.${last}`,
);
const REMOTE = '10.0.1.10';

function tableWith(matches = undefined) {
  const reservations = [{ address: MINE, ...ME }, { address: OTHERS, ...OTHER }, { address: BY_PORT }];
  const subnet = (id) => ({
    id,
    prefix: `10.0.${id}.0/24`,
    relays: [],
    matches,
    pools: [{ first: `10.0.${id}.10`, last: `10.0.${id}.19` }],
  });
  return new SubnetTable([
    { ...subnet(0), reservations },
    { ...subnet(1), reservations: [] },
  ]);
}

test('an address without a listed client is reserved only for the one that was matched, and only for a while', () => {
  let now = 0;
  const matches = new MatchedHosts({ monotonicMs: () => now });
  const table = tableWith(matches);
  const reservedFor = (client) => [BY_PORT, OUTSIDE, POOLED].filter((address) => table.isReservedFor(address, client));
  expect(reservedFor(ME)).toEqual([]);
  for (const address of [BY_PORT, OUTSIDE, POOLED]) matches.note(address, ME);
  expect([reservedFor(ME), reservedFor(OTHER)]).toEqual([[BY_PORT, OUTSIDE], []]);
  now += 61_000;
  expect(reservedFor(ME)).toEqual([]);
});

test.for([
  [OTHERS, POOLED, true],
  [BY_PORT, POOLED, true],
  [POOLED, MINE, true],
  [OUTSIDE, POOLED, true],
  [POOLED, POOLED_TOO, false],
  [MINE, POOLED, false],
  [OUTSIDE, OUTSIDE_TOO, false],
  [OTHERS, OTHERS, false],
  [REMOTE, MINE, false],
])('a client that has %s and is granted %s gives up the first: %s', ([old, granted, expected]) => {
  expect(tableWith().givesUp(old, granted, ME)).toBe(expected);
});
