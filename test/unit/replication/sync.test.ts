import { expect, test } from 'vitest';
import { mac, pair, watch } from './support.js';

/** The secondary fetches the primary's leases, two to a page, over a line with a round trip of 20 ms. */
async function syncing(hosts) {
  const { time, one, two } = await pair({ syncPageLimit: 2 });
  one.bind(...hosts);
  two.line.delayMs = 10;
  two.store.note({ mayBeDeclaredDown: true });
  const controller = new AbortController();
  async function step(fetchPage, durationMs = 100) {
    const page = watch(fetchPage(controller.signal));
    await time.advance(durationMs);
    return page.value;
  }
  const cursors = () => two.line.calls.map(({ args }) => args.after);
  return { time, one, two, controller, step, cursors };
}

test('a sync fetches page after page from the stored cursor', async () => {
  const { one, two, step } = await syncing([2, 4, 6, 8]);
  two.feed.take(await one.pageAfter(0, 1));
  const fetchPage = two.newSync();
  expect([await step(fetchPage), two.feed.awaitsSync]).toEqual([{ leases: 2, left: 1, isLast: false }, true]);
  expect([await step(fetchPage), two.feed.awaitsSync]).toEqual([{ leases: 1, left: 0, isLast: true }, false]);
  const args = {
    'server-name': 'server2',
    'store-id': two.id,
    from: one.id,
    limit: 2,
    epochs: { own: [[two.epoch, 0]] },
  };
  expect(two.line.calls).toMatchObject([
    { command: 'tandem-fetch', timeoutMs: 60_000, args: { ...args, after: 1 } },
    { args: { ...args, after: 3 } },
  ]);
  expect([two.holderOf(8), two.count('ha-sync-leases-received')]).toEqual([mac(8), 3]);
});

test('a sync of everything starts at the beginning, and brings back what this store sent', async () => {
  const { one, two, step, cursors } = await syncing([2, 4]);
  two.feed.take(await one.pageAfter(0));
  two.bind(3);
  one.feed.take(await two.pageAfter(0));
  const fetchPage = two.newSync({ everything: true });
  expect([await step(fetchPage), await step(fetchPage)]).toEqual([
    { leases: 2, left: 1, isLast: false },
    { leases: 1, left: 0, isLast: true },
  ]);
  expect([cursors(), two.line.calls[0].args['store-id']]).toEqual([[0, 2], null]);
});

test('a sync of everything syncs a store of whose latest start the source has not heard', async () => {
  const { two, step } = await syncing([2]);
  await two.store.flush();
  await two.restart();
  await step(two.newSync({ everything: true }));
  expect(two.feed.awaitsSync).toBe(false);
});

test('a sync asks for one page ahead, but not for the last', async () => {
  const { two, step, cursors } = await syncing([2, 4, 6, 8, 10, 12]);
  const fetchPage = two.newSync();
  await step(fetchPage);
  expect(cursors()).toEqual([0, 2]);
  expect(await step(fetchPage, 0)).toEqual({ leases: 2, left: 2, isLast: false });
  expect(cursors()).toEqual([0, 2]);
  expect(await step(fetchPage)).toEqual({ leases: 2, left: 0, isLast: true });
  expect(cursors()).toEqual([0, 2, 4]);
});

test('an early page that turns out to be the last is asked for anew, as it may be old by now', async () => {
  const { time, one, two, step } = await syncing([2, 4, 6, 8, 10]);
  const fetchPage = two.newSync();
  await step(fetchPage, 20);
  for (const host of ['10.0.0.8', '10.0.0.10']) one.store.forget(one.store.get(host));
  await time.advance(100);
  one.bind(12);
  expect([await step(fetchPage), two.holderOf(12)]).toEqual([{ leases: 2, left: 0, isLast: true }, mac(12)]);
});

test('an early page that fails is asked for again', async () => {
  const { time, two, step, cursors } = await syncing([2, 4, 6, 8, 10]);
  const fetchPage = two.newSync();
  await step(fetchPage, 15);
  two.line.isCut = true;
  await time.advance(100);
  two.line.isCut = false;
  expect([await step(fetchPage), cursors()]).toEqual([{ leases: 2, left: 1, isLast: false }, [0, 2, 2]]);
});

test('a cancelled sync stores no more, not even its early page', async () => {
  const { two, controller, step } = await syncing([2, 4, 6, 8, 10]);
  const fetchPage = two.newSync();
  await step(fetchPage);
  controller.abort();
  expect([await step(fetchPage), two.metadata.received]).toEqual(['rejected', 2]);
});

test('a page is stored once the one before is on disk, and only the last waits for the disk itself', async () => {
  const { time, two, controller, step } = await syncing([2, 4, 6]);
  await time.advance(0);
  two.disk.commitMs = 100;
  const fetchPage = two.newSync();
  expect(await step(fetchPage, 20)).toMatchObject({ isLast: false });
  const last = watch(fetchPage(controller.signal));
  await time.advance(99);
  expect(two.metadata.received).toBe(2);
  await time.advance(100);
  expect([two.metadata.received, last.value]).toEqual([3, 'pending']);
  await time.advance(1);
  expect([two.disk.metadata.received, last.value.isLast]).toEqual([3, true]);
});

test.each([
  ['with leases', [2]],
  ['without', []],
])('a page %s is not the last if this store started again while it was on its way', async (_, hosts) => {
  const { time, two, controller, step } = await syncing(hosts);
  const fetchPage = two.newSync();
  const page = watch(fetchPage(controller.signal));
  await time.advance(15);
  two.feed.startAgain();
  await time.advance(100);
  expect([page.value.isLast, two.feed.awaitsSync]).toEqual([false, true]);
  expect([(await step(fetchPage)).isLast, two.feed.awaitsSync]).toEqual([true, false]);
});

test('a page is not the last if the cursor went back while it was on its way', async () => {
  const { time, one, two, controller, step } = await syncing([2, 4]);
  two.feed.take(await one.pageAfter(0, 1));
  const fetchPage = two.newSync();
  const page = watch(fetchPage(controller.signal));
  await time.advance(15);
  two.feed.startOver(one.id);
  await time.advance(100);
  expect([page.value.isLast, await step(fetchPage)]).toEqual([false, { leases: 2, left: 0, isLast: true }]);
});

test('a malformed page is refused whole', async () => {
  const { time, two, controller } = await syncing([2]);
  two.line.editAnswer = (page) => ({ ...page, left: -1 });
  const page = watch(two.newSync()(controller.signal));
  await time.advance(100);
  expect([page.cause, two.holderOf(2)]).toEqual([expect.stringContaining("partner's page"), undefined]);
});
