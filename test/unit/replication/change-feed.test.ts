import { expect, test } from 'vitest';
import { MAX_BODY_BYTES } from '../../../src/control/command-route.js';
import { toLeaseRow } from '../../../src/leases/formats/lease-row.js';
import { MAX_PAGE_LEASES } from '../../../src/replication/tandem/messages.js';
import { answerUpdate } from '../../../src/replication/tandem/responder.js';
import { story } from '../../simulation/story.js';
import { leaseAt } from '../leases/support.js';

test('pages of leases with large contexts stay under the body limit, and leave none out', () => {
  const { one, world } = story();
  one.start();
  const { rules, feed } = one.relationship;
  const userContext = { note: 'x'.repeat(9000) };
  for (let index = 0; index < MAX_PAGE_LEASES; index++) {
    rules.grant(leaseAt(world.dialect.addressAt(index), { userContext }), 'bind', 'operator');
  }
  const pages = [feed.page(null, 0, MAX_PAGE_LEASES)];
  while (pages.at(-1).left > 0) pages.push(feed.page(null, pages.at(-1).through, MAX_PAGE_LEASES));
  expect(Math.max(...pages.map((page) => JSON.stringify(page).length))).toBeLessThan(MAX_BODY_BYTES / 2);
  expect(new Set(pages.flatMap(({ bindings }) => bindings.map(([[address]]) => address))).size).toBe(MAX_PAGE_LEASES);
});

test("neither a change nor a claim brings the other family's address into a store, or out of it", async () => {
  const { one } = story();
  one.start();
  const { rules, feed, allocator } = one.relationship;
  const row = toLeaseRow(leaseAt('2001:db8::2'));
  const page = { from: 'partner', to: null, after: 0, through: 1, left: 0, bindings: [] };
  for (const update of [
    { page: { ...page, bindings: [[row, 4, 1, 0, -1, -1, 4, 1000, false]] }, claims: [] },
    { page, claims: [[row, 1000]] },
  ]) {
    await expect(answerUpdate(feed, allocator, update)).rejects.toThrow('2001:db8::2 is not an IPv4 address');
  }
  expect(rules.store.leaseIndex.bound).toBe(0);
  rules.grant(leaseAt('2001:db8::2'), 'bind', 'operator');
  expect(feed.page(null, 0, 10)).toMatchObject({ through: 1, bindings: [] });
});
