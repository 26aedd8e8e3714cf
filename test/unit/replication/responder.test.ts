import { describe, expect, test } from 'vitest';
import { toLeaseRow } from '../../../src/leases/formats/lease-row.js';
import { fromReportRow } from '../../../src/replication/tandem/messages.js';
import { leaseAt } from '../leases/support.js';
import { addressesIn, at, emissions, leaseOf, mac, pair, watch } from './support.js';

const updateFrom = async (node, { claims = [], offers } = {}) => ({
  'server-name': node.settings.self.name,
  page: await node.pageAfter(0),
  claims: claims.map((lease) => [toLeaseRow(lease), 30_000]),
  offers: offers?.map(toLeaseRow),
});

describe('an update', () => {
  test("is answered with the cursor and the receiver's last change, once it is on disk", async () => {
    const { time, one, two } = await pair();
    one.bind(2);
    two.bind(3, 5);
    await time.advance(0);
    one.disk.commitMs = 20;
    const answer = watch(one.answerUpdate(await updateFrom(two)));
    await time.advance(19);
    expect(answer.value).toBe('pending');
    await time.advance(1);
    expect(answer.value).toEqual({ 'store-id': one.id, received: 2, change: 1, claims: [], epochs: one.feed.epochs });
    expect(one.disk.read(at(5)).lease.hwAddress).toBe(mac(5));
  });

  test('gets no answer if the disk refuses it', async () => {
    const { one, two } = await pair();
    one.disk.isFull = true;
    await expect(one.answerUpdate(await updateFrom(two, { claims: [leaseOf(2)] }))).rejects.toThrow('is full');
  });
});

describe('a claim', () => {
  async function claim({ one, two }, ...claims) {
    const answer = await one.answerUpdate(await updateFrom(two, { claims }));
    return answer.claims.map(([isGranted, row]) => [isGranted, row && fromReportRow(row).lease.hwAddress]);
  }

  test('on a free address is granted for as long as was asked', async () => {
    const { one, two } = await pair();
    const changes = emissions(one.store.changed);
    const answer = await one.answerUpdate(await updateFrom(two, { claims: [leaseOf(2)] }));
    const [[isGranted, row]] = answer.claims;
    expect([isGranted, answer.change]).toEqual([true, 1]);
    expect(fromReportRow(row)).toMatchObject({ lease: leaseOf(2), remainingMs: 32_000, ended: false });
    expect(changes).toMatchObject([[{ address: at(2), cause: 'partner' }]]);
  });

  test('for the holder extends its binding', async () => {
    const nodes = await pair();
    nodes.one.bind(2);
    const { generation } = nodes.one.store.get(at(2));
    expect(await claim(nodes, leaseOf(2))).toEqual([[true, mac(2)]]);
    expect(nodes.one.store.get(at(2))).toMatchObject({ generation, grants: [2, 0] });
  });

  test('on an address that another client holds is refused with its record', async () => {
    const nodes = await pair();
    expect(await claim(nodes, leaseOf(2, 8), leaseOf(2, 9))).toEqual([
      [true, mac(8)],
      [false, mac(8)],
    ]);
    expect(nodes.one.holderOf(2)).toBe(mac(8));
  });

  test("on an address that is not the receiver's is refused, even for its holder", async () => {
    const nodes = await pair();
    nodes.two.bind(3);
    expect(await claim(nodes, leaseOf(3), leaseOf(5))).toEqual([
      [false, mac(3)],
      [false, null],
    ]);
  });

  test("on an address that was kept for the claimant's earlier offer is granted", async () => {
    const nodes = await pair();
    expect(nodes.one.allocator.keepFor(leaseOf(2, 9))).toBe(true);
    nodes.one.allocator.avoid(at(4));
    expect(await claim(nodes, leaseOf(2, 8), leaseOf(4, 8))).toEqual([
      [true, mac(8)],
      [false, null],
    ]);
  });

  test('on an address that is on offer is granted only to that client', async () => {
    const nodes = await pair();
    nodes.one.allocator.noteOffer(at(2), { hwAddress: mac(9) });
    expect(await claim(nodes, leaseOf(2, 8), leaseOf(2, 9))).toEqual([
      [false, null],
      [true, mac(9)],
    ]);
  });

  test('is refused by a node that may bind nothing new', async () => {
    const nodes = await pair();
    nodes.one.rules.policy.authority = 'none';
    expect(await claim(nodes, leaseOf(2))).toEqual([[false, null]]);
  });

  test('is decided after the release that came with it', async () => {
    const nodes = await pair();
    const { one, two } = nodes;
    one.bind(2);
    two.feed.take(await one.pageAfter(0));
    two.rules.release(two.store.get(at(2)), 'client');
    expect(await claim(nodes, leaseOf(2, 9))).toEqual([[true, mac(9)]]);
  });
});

test("an offer is kept only if its address is the receiver's and free", async () => {
  const { one, two } = await pair();
  one.bind(4);
  const offers = [leaseOf(2, 9), leaseOf(3, 9), leaseOf(4, 9), leaseAt('2001:db8::2')];
  expect((await one.answerUpdate(await updateFrom(two, { offers }))).offers).toEqual([true, false, false, false]);
  expect([8, 9].map((client) => one.allocator.mayOffer(at(2), { hwAddress: mac(client) }))).toEqual([false, true]);
});

describe('a fetch', () => {
  const fetchBy = (node, fields) => ({
    'server-name': node.settings.self.name,
    'store-id': node.id,
    from: node.metadata.partnerStoreId,
    after: 0,
    limit: 10,
    epochs: node.feed.epochs,
    ...fields,
  });

  test.each([
    ['goes on from the cursor, up to the limit', { after: 1, limit: 1 }, 1, [4]],
    ['at the last change is empty', { after: 3 }, 3, []],
    ['with a cursor in another store starts at the beginning', { from: 'another', after: 1 }, 0, [2, 4, 6]],
    ['with a cursor beyond the last change starts at the beginning', { after: 4 }, 0, [2, 4, 6]],
  ])('%s', async (_, fields, after, hosts) => {
    const { one, two } = await pair();
    one.bind(2, 4, 6);
    const page = await one.answerFetch(fetchBy(two, fields));
    expect([page.to, page.after, addressesIn(page)]).toEqual([two.id, after, hosts.map(at)]);
  });

  test('by a new store is a sign of the partner, and gets back what the old one sent', async () => {
    const { one, two } = await pair();
    two.bind(3);
    one.feed.take(await two.pageAfter(0));
    await two.loseStore();
    const heard = emissions(one.feed.heard);
    expect(addressesIn(await one.answerFetch(fetchBy(two)))).toEqual([at(3)]);
    expect([heard.length, one.metadata.partnerStoreId]).toEqual([1, two.id]);
  });

  test('that names no store, as from a backup, is no sign of the partner', async () => {
    const { one, two } = await pair();
    const heard = emissions(one.feed.heard);
    expect((await one.answerFetch(fetchBy(two, { 'store-id': null }))).to).toBe(null);
    expect([heard.length, one.metadata.partnerStoreId]).toEqual([0, two.id]);
  });
});
