import { describe, expect, test } from 'vitest';
import { MAX_PAGE_LEASES } from '../../../src/replication/tandem/messages.js';
import { addressesIn, at, emissions, leaseOf, mac, pair, watch } from './support.js';

describe('a page that is read', () => {
  test('holds the current record of each address that changed after the cursor', async () => {
    const { one, two } = await pair();
    one.bind(2, 4, 6);
    one.rules.grant(leaseOf(4), 'extend', 'client');
    const page = one.feed.page(two.id, 1, 10);
    expect(page).toMatchObject({ from: one.id, to: two.id, after: 1, through: 4, left: 0 });
    expect(addressesIn(page)).toEqual([at(6), at(4)]);
  });

  test('stops at the limit, and counts the rest', async () => {
    const { one, two } = await pair();
    one.bind(2, 4, 6, 8, 10);
    const page = one.feed.page(two.id, 0, 3);
    expect(page).toMatchObject({ through: 3, left: 2 });
    expect(addressesIn(page)).toEqual([at(2), at(4), at(6)]);
  });

  test('is never longer than the partner accepts, whatever the limit', async () => {
    const { one } = await pair();
    for (let index = 0; index <= MAX_PAGE_LEASES; index++) one.bind(2 * index);
    expect(one.feed.page(null, 0, 10_000)).toMatchObject({ through: MAX_PAGE_LEASES, left: 1 });
  });

  test('ends once its contexts come to 4 MiB, and counts the rest', async () => {
    const { one } = await pair();
    const userContext = { note: 'x'.repeat(2 * 1024 * 1024 - '{"note":""}'.length) };
    for (const host of [2, 4]) one.rules.grant(leaseOf(host, host, { userContext }), 'bind', 'operator');
    one.bind(6, 8, 10);
    const { through, left } = one.feed.page(null, 0, 4);
    expect({ through, left }).toEqual({ through: 2, left: 3 });
  });

  test('leaves out what came from the partner, but takes its cursor past it', async () => {
    const { one, two } = await pair();
    one.bind(2);
    two.bind(3);
    one.feed.take(await two.pageAfter(0));
    const page = one.feed.page(two.id, 0, 10);
    expect([addressesIn(page), page.through, one.feed.lastNeeded]).toEqual([[at(2)], 2, 1]);
    expect(addressesIn(one.feed.page(null, 0, 10))).toEqual([at(2), at(3)]);
  });

  test("gives a new store of the partner's what came from its old one", async () => {
    const { one, two } = await pair();
    two.bind(3);
    one.feed.take(await two.pageAfter(0));
    await two.loseStore();
    one.feed.meet(two.id, two.feed.epochs);
    expect([addressesIn(one.feed.page(two.id, 0, 10)), one.feed.lastNeeded]).toEqual([[at(3)], 1]);
  });

  test('leaves only once it is on disk, with the fact that the partner may know it', async () => {
    const { time, one, two } = await pair();
    one.disk.commitMs = 20;
    one.bind(2);
    const read = watch(one.feed.read(two.id, 0, 10));
    await time.advance(19);
    expect(read.value).toBe('pending');
    await time.advance(1);
    expect(addressesIn(read.value)).toEqual([at(2)]);
    expect(one.disk.metadata).toMatchObject({ lastChange: 1, privateFrom: null });
  });

  test("names this store's starts and the latest seen of the partner's", async () => {
    const { one, two } = await pair();
    expect((await one.pageAfter(0)).epochs).toEqual({
      own: [[one.epoch, 0]],
      seen: { 'store-id': two.id, id: two.epoch, change: 0 },
    });
  });
});

describe('a page that is taken', () => {
  test('is stored, moves the cursor, and is a sign of the partner', async () => {
    const { one, two } = await pair();
    const heard = emissions(two.feed.heard);
    one.bind(2, 4);
    two.feed.take(await one.pageAfter(0));
    expect([two.holderOf(2), two.holderOf(4), two.metadata.received, heard.length]).toEqual([mac(2), mac(4), 2, 1]);
    await two.store.flush();
    expect(two.disk.metadata.received).toBe(2);
  });

  test('after a lost one is stored, but leaves the cursor', async () => {
    const { one, two } = await pair();
    one.bind(2, 4);
    two.feed.take(await one.pageAfter(1));
    expect([two.holderOf(4), two.metadata.received]).toEqual([mac(4), 0]);
  });

  test('late does not take the cursor back', async () => {
    const { one, two } = await pair();
    one.bind(2, 4);
    const late = await one.pageAfter(0, 1);
    two.feed.take(await one.pageAfter(0));
    two.feed.take(late);
    expect(two.metadata.received).toBe(2);
  });

  test('with nothing new costs no commit', async () => {
    const { one, two } = await pair();
    const before = two.disk.metadata;
    two.feed.take(await one.pageAfter(0));
    await two.store.flush();
    expect(two.disk.metadata).toBe(before);
  });

  test.each([
    ['any store moves the cursor', null, 1],
    ['another store leaves the cursor, as it may omit what this one lacks', 'an-earlier-store', 0],
  ])('for %s', async (_, to, received) => {
    const { one, two } = await pair();
    one.bind(2);
    two.feed.take(await one.feed.read(to, 0, 10));
    expect([two.holderOf(2), two.metadata.received]).toEqual([mac(2), received]);
  });
});

describe('a store that awaits a sync', () => {
  const SYNCED = { established: true, needsSync: null, mayBeDeclaredDown: false };

  async function waiting(metadata = { needsSync: 'restored' }) {
    const { one, two } = await pair();
    one.bind(2, 4);
    two.store.note(metadata);
    return { one, two, synced: emissions(two.feed.synced) };
  }

  test.each([[{ established: false }], [{ needsSync: 'damaged' }], [{ mayBeDeclaredDown: true }]])(
    'because of %j is synced by the last page, once',
    async (metadata) => {
      const { one, two, synced } = await waiting(metadata);
      two.feed.take(await one.pageAfter(0, 1));
      expect([two.feed.awaitsSync, synced.length]).toEqual([true, 0]);
      two.feed.take(await one.pageAfter(1));
      expect([two.feed.awaitsSync, synced.length]).toEqual([false, 1]);
      expect(two.metadata).toMatchObject(SYNCED);
      two.feed.take(await one.pageAfter(2));
      expect(synced.length).toBe(1);
    },
  );

  test('is not synced by a last page after a lost one, or for another store', async () => {
    const { one, two } = await waiting();
    two.feed.take(await one.pageAfter(1));
    two.feed.take(await one.feed.read('an-earlier-store', 0, 10));
    expect(two.feed.awaitsSync).toBe(true);
  });

  test('is synced by an unasked page only if its sender knew of this start', async () => {
    const { one, two } = await waiting();
    await two.store.flush();
    await two.restart();
    await two.restart();
    two.feed.take(await one.pageAfter(0));
    expect([two.feed.awaitsSync, two.metadata.received]).toEqual([true, 2]);
    one.feed.meet(two.id, two.feed.epochs);
    two.feed.take(await one.pageAfter(2));
    expect(two.feed.awaitsSync).toBe(false);
  });

  test('is synced by the answer to its own request, whatever its sender knew', async () => {
    const { one, two } = await waiting();
    await two.store.flush();
    await two.restart();
    two.feed.take(await one.pageAfter(0), { isAnswer: true });
    expect(two.feed.awaitsSync).toBe(false);
  });

  test('is synced by a page from a release that sends no epochs', async () => {
    const { one, two } = await waiting();
    two.feed.take(one.feed.page(two.id, 0, 10));
    expect(two.feed.awaitsSync).toBe(false);
  });
});
