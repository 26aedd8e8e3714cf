import { describe, expect, test } from 'vitest';
import { emissions, pair } from './support.js';

/** Each has stored the other's two leases, and knows that. */
async function inStep() {
  const { one, two, time } = await pair();
  const empty = one.disk.snapshot();
  one.bind(2, 4);
  two.bind(3, 5);
  const [first, second] = [await one.pageAfter(0), await two.pageAfter(0)];
  two.feed.take(first);
  one.feed.take(second);
  for (const node of [one, two]) node.store.note({ acknowledged: 2 });
  await time.advance(0);
  return { one, two, empty };
}

describe("the partner's store", () => {
  test('keeps its cursors when it is met again', async () => {
    const { one, two } = await inStep();
    one.feed.meet(two.id, two.feed.epochs);
    expect(one.metadata).toMatchObject({ received: 2, acknowledged: 2, resendThrough: 0 });
  });

  test('when new, exchanges everything with an established one, which serves on', async () => {
    const { one, two } = await inStep();
    await two.loseStore();
    one.feed.meet(two.id, two.feed.epochs);
    await one.store.flush();
    expect(one.disk.metadata).toMatchObject({
      partnerStoreId: two.id,
      partnerEpoch: { id: two.epoch, change: 0 },
      received: 0,
      acknowledged: 0,
      resendThrough: 4,
      needsSync: null,
    });
  });

  test.each([
    [null, 'new'],
    ['damaged', 'damaged'],
  ])('must be fetched by one that has never served: the cause %s becomes %s', async (before, after) => {
    const { one, two } = await pair({ haveMet: false });
    one.store.note({ needsSync: before });
    one.feed.meet(two.id, two.feed.epochs);
    expect(one.metadata.needsSync).toBe(after);
  });

  test('is recorded by its latest start and the highest change that it has shown', async () => {
    const { one, two } = await inStep();
    await two.restart();
    await two.restart();
    one.feed.meet(two.id, two.feed.epochs, 4);
    one.feed.meet(two.id, two.feed.epochs, 3);
    expect(one.metadata.partnerEpoch).toEqual({ id: two.epoch, change: 4 });
  });

  test('has no epoch on record if it sends none', async () => {
    const { one, two } = await inStep();
    one.feed.meet(two.id, undefined, 3);
    expect(one.metadata.partnerEpoch).toEqual({ id: null, change: 3 });
  });

  test('is told of no start that is not on disk yet', async () => {
    const { one, two } = await pair({ haveMet: false });
    const started = two.loseStore();
    const { epochs } = two.feed;
    one.feed.meet(two.id, epochs);
    expect([epochs.own, one.metadata.partnerEpoch.id]).toEqual([[], null]);
    await started;
  });

  test('is not believed in a page from before its latest start', async () => {
    const { one, two } = await inStep();
    two.bind(7);
    const late = await two.pageAfter(2);
    await two.restart();
    one.feed.meet(two.id, two.feed.epochs);
    expect(() => one.feed.take(late)).toThrow('earlier state');
    expect([one.holderOf(7), one.metadata.received, one.metadata.partnerEpoch.id]).toEqual([undefined, 2, two.epoch]);
  });

  test('is not believed once it is an old copy, whose change numbers mean other changes', async () => {
    const { one, two, empty } = await inStep();
    await one.startOn(empty);
    one.bind(6, 8, 10);
    const page = await one.pageAfter(0);
    expect(() => two.feed.take(page)).toThrow('earlier state');
    expect(two.metadata.received).toBe(2);
  });
});

describe("a node's own store", () => {
  test('starts again under a new id when the partner has seen more of it', async () => {
    const { one, two, empty } = await inStep();
    await one.startOn(empty);
    const [oldId, rolledBack] = [one.id, emissions(one.feed.rolledBack)];
    one.feed.meet(two.id, two.feed.epochs);
    expect(one.id).not.toBe(oldId);
    expect(one.metadata).toMatchObject({ needsSync: 'restored', established: false, received: 0 });
    one.feed.meet(two.id, two.feed.epochs);
    expect(rolledBack.length).toBe(1);
  });

  test('stays as it is after a restart', async () => {
    const { one, two } = await inStep();
    const { id } = one;
    await one.restart();
    one.feed.meet(two.id, two.feed.epochs);
    expect([one.id, one.feed.awaitsSync]).toEqual([id, false]);
  });

  test('is not judged by what the partner has seen of another', async () => {
    const { one, two } = await inStep();
    await one.loseStore();
    const { id } = one;
    one.feed.checkOwnStore(two.feed.epochs);
    expect(one.id).toBe(id);
  });
});
