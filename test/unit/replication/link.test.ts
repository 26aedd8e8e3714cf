import { describe, expect, test } from 'vitest';
import { emissions, leaseOf, mac, pair, watch } from './support.js';

/** The primary's link, over a line with a round trip of 20 ms. The secondary sends only what a test has it send. */
async function linked(settings) {
  const { time, one, two } = await pair(settings);
  const link = one.newLink();
  one.line.delayMs = 10;
  function beat(fields) {
    link.expectHeartbeat();
    link.observe(two.heartbeat(fields));
  }
  async function push() {
    one.feed.take(await two.pageAfter(0));
    await time.advance(0);
  }
  const fetches = () => one.line.calls.filter(({ command }) => command === 'tandem-fetch');
  return { time, one, two, link, beat, push, fetches };
}

/** Each has stored the other's two leases, so each store has four changes. */
async function inStep() {
  const all = await linked();
  const { time, one, two, beat, push } = all;
  const empty = { one: one.disk.snapshot(), two: two.disk.snapshot() };
  one.bind(2, 4);
  two.bind(3, 5);
  beat();
  await time.advance(20);
  await push();
  return { ...all, empty };
}

describe('the link has caught up', () => {
  test('once each store has what the other had at first contact, and says so once', async () => {
    const { time, one, two, link, beat, push } = await linked();
    one.bind(2);
    two.bind(3);
    expect(link.progress).toEqual({
      caughtUp: false,
      inSync: false,
      needsSync: false,
      backlogLost: false,
      rejectsLeases: false,
    });
    beat();
    const changed = emissions(link.changed);
    await time.advance(20);
    expect([link.progress.caughtUp, link.isInSync, changed.length]).toEqual([false, false, 0]);
    await push();
    expect([link.progress.caughtUp, link.isInSync, changed.length]).toEqual([true, true, 1]);
    beat();
    expect(changed.length).toBe(1);
  });

  test("not before the partner has this store's backlog", async () => {
    const { time, one, link, beat } = await linked();
    one.bind(2);
    beat();
    const changed = emissions(link.changed);
    await time.advance(19);
    expect(link.progress.caughtUp).toBe(false);
    await time.advance(1);
    expect([link.progress.caughtUp, changed.length]).toEqual([true, 1]);
  });

  test('for good, though both go on changing', async () => {
    const { one, two, link, beat } = await inStep();
    one.bind(6);
    two.bind(7);
    beat();
    expect(link.progress.caughtUp).toBe(true);
  });

  test('without a change that the partner named and then lost in a crash', async () => {
    const { link, beat } = await linked();
    beat({ change: 1 });
    expect(link.progress.caughtUp).toBe(false);
    beat({ change: 0 });
    expect(link.progress.caughtUp).toBe(true);
  });

  test('at first contact if send-lease-updates is off, and then sends and fetches nothing', async () => {
    const { time, one, two, link, beat } = await linked({ sendLeaseUpdates: false });
    one.bind(2);
    two.bind(3);
    link.enter('load-balancing');
    expect(link.progress.caughtUp).toBe(false);
    beat({ 'partner-failure': 'refused' });
    await time.advance(100);
    expect([link.progress.caughtUp, link.isInSync, one.line.calls]).toEqual([true, false, []]);
  });

  test("no longer when the partner's store is a new one, until that has everything", async () => {
    const { time, two, link, beat } = await linked();
    beat();
    two.bind(3);
    await two.partner.answerUpdate({ 'server-name': 'server2', page: await two.pageAfter(0), claims: [] });
    await two.loseStore();
    beat();
    expect([link.progress.caughtUp, link.unsent]).toEqual([false, 1]);
    await time.advance(20);
    expect([link.progress.caughtUp, two.holderOf(3)]).toEqual([true, mac(3)]);
  });
});

describe('contact', () => {
  test.each([
    ['a failed heartbeat', () => undefined, true],
    ['a partner that takes no updates yet', (two) => two.heartbeat({ 'accepts-updates': false }), false],
    ['an answer from Kea', () => ({ state: 'load-balancing' }), false],
  ])('ends with %s', async (_, heartbeatOf, isPrivate) => {
    const { time, one, two, link } = await inStep();
    const changed = emissions(link.changed);
    link.enter('load-balancing');
    link.expectHeartbeat();
    link.observe(heartbeatOf(two));
    const { nextChange } = one.store;
    one.bind(6);
    await time.advance(100);
    expect([link.progress.caughtUp, link.isInSync, changed.length]).toEqual([false, false, 1]);
    expect([two.holderOf(6), one.metadata.privateFrom]).toEqual([undefined, isPrivate ? nextChange : null]);
  });

  test("is not made by a heartbeat from an old copy of the partner's store, nor is that fetched from", async () => {
    const { time, one, two, link, beat, fetches, empty } = await inStep();
    await two.startOn(empty.two);
    link.enter('load-balancing');
    one.store.note({ mayBeDeclaredDown: true });
    beat();
    await time.advance(100);
    expect([link.progress.caughtUp, fetches()]).toEqual([false, []]);
    expect(one.metadata).toMatchObject({ received: 4, acknowledged: 2 });
  });

  test("records how far the partner's disk has come, which would give an older copy away", async () => {
    const { one, two, beat } = await linked();
    two.bind(3);
    await two.store.flush();
    two.bind(5);
    beat();
    expect(one.metadata.partnerEpoch).toEqual({ id: two.epoch, change: 1 });
  });

  test('is no longer prompt after a failed update, and the link says so', async () => {
    const { time, one, link } = await inStep();
    const changed = emissions(link.changed);
    one.line.isCut = true;
    one.bind(6);
    await time.advance(0);
    expect([link.progress.caughtUp, link.isInSync, changed.length]).toEqual([true, false, 1]);
  });

  test('carries claims and offers', async () => {
    const { time, link } = await inStep();
    const asked = [link.claim(leaseOf(7), 1000), link.offer(leaseOf(9))].map(watch);
    await time.advance(20);
    expect(asked).toEqual([{ value: true }, { value: true }]);
  });
});

test('the unsent changes are those that the partner needs and has not acknowledged', async () => {
  const { time, one, link } = await inStep();
  expect(link.unsent).toBe(0);
  one.bind(6, 8);
  expect(link.unsent).toBe(2);
  await time.advance(20);
  expect(link.unsent).toBe(0);
});

describe('an ACK', () => {
  test('waits for a partner in contact', async () => {
    const { time, one, link } = await inStep();
    one.bind(6);
    const confirmed = watch(link.confirm());
    await time.advance(19);
    expect(confirmed.value).toBe('pending');
    await time.advance(1);
    expect(confirmed.value).toBe(true);
  });

  test('does not wait before contact, nor behind a backlog', async () => {
    const { time, one, link, beat } = await linked();
    one.bind(2);
    const alone = watch(link.confirm());
    beat();
    const behind = watch(link.confirm());
    await time.advance(0);
    expect([alone.value, behind.value]).toEqual([true, true]);
  });
});

describe('hearing the partner out', () => {
  test('takes one round trip if it has nothing new', async () => {
    const { time, link } = await inStep();
    const heard = watch(link.readBarrier());
    await time.advance(19);
    expect(heard.value).toBe('pending');
    await time.advance(1);
    expect(heard.value).toBe(true);
  });

  test('waits for the changes that its answer names', async () => {
    const { time, two, link, push } = await inStep();
    two.bind(7);
    const heard = watch(link.readBarrier());
    await time.advance(200);
    expect(heard.value).toBe('pending');
    await push();
    await time.advance(10);
    expect(heard.value).toBe(true);
  });

  test('fails if they have not come 200 ms after the answer', async () => {
    const { time, two, link } = await inStep();
    two.bind(7);
    const heard = watch(link.readBarrier());
    await time.advance(219);
    expect(heard.value).toBe('pending');
    await time.advance(1);
    expect(heard.value).toBe(false);
  });

  test('fails if no answer comes', async () => {
    const { time, one, link } = await inStep();
    one.line.isCut = true;
    const heard = watch(link.readBarrier());
    await time.advance(0);
    expect(heard.value).toBe(false);
  });

  test('fails at once while the link has not caught up', async () => {
    const { time, link, beat } = await linked();
    beat({ change: 1 });
    const heard = watch(link.readBarrier());
    await time.advance(0);
    expect(heard.value).toBe(false);
  });
});

describe("a heartbeat's cursor", () => {
  test('acknowledges what the partner has fetched', async () => {
    const { one, two, beat } = await linked();
    one.bind(2, 4);
    two.feed.take(await one.pageAfter(0));
    await two.store.flush();
    const { id } = one;
    beat({ 'accepts-updates': false });
    expect([one.metadata.acknowledged, one.id]).toEqual([2, id]);
  });

  test('in another store acknowledges nothing, and shows no rollback', async () => {
    const { one, beat } = await linked();
    one.bind(2);
    const { id } = one;
    beat({ 'partner-store-id': 'an-earlier-store', received: 5 });
    expect([one.metadata.acknowledged, one.id]).toEqual([0, id]);
  });

  test('that has gone back has the lost changes sent again', async () => {
    const { one, link, beat } = await inStep();
    beat({ received: 1 });
    expect([one.metadata.acknowledged, link.unsent]).toEqual([1, 1]);
  });

  test('that an update has overtaken takes nothing back', async () => {
    const { time, one, two, link } = await inStep();
    link.expectHeartbeat();
    const heartbeat = two.heartbeat();
    one.bind(6);
    await time.advance(20);
    link.observe(heartbeat);
    expect(one.metadata.acknowledged).toBe(5);
  });

  test('from a new store is not compared with that of the old one', async () => {
    const { time, one, two, link } = await inStep();
    await two.loseStore();
    link.expectHeartbeat();
    const heartbeat = two.heartbeat();
    one.bind(6);
    await time.advance(40);
    link.observe(heartbeat);
    expect(one.metadata.acknowledged).toBe(5);
  });

  test('beyond the last change shows that this store is an old copy, even without epochs', async () => {
    const { one, beat } = await linked();
    const rolledBack = emissions(one.feed.rolledBack);
    beat({ received: 1, epochs: undefined });
    expect(rolledBack.length).toBe(1);
    expect(one.metadata).toMatchObject({ needsSync: 'restored', acknowledged: 0 });
  });
});

describe('a partner without epochs', () => {
  const warningsOf = ({ logged }) => logged.filter(({ level }) => level === 'warn').length;

  test('whose last change has gone back exchanges every lease again', async () => {
    const { time, one, two, beat, empty } = await inStep();
    await two.startOn(empty.two);
    beat({ epochs: undefined });
    expect(one.metadata).toMatchObject({ partnerStoreId: two.id, received: 0, resendThrough: 4 });
    await time.advance(20);
    expect([two.holderOf(2), two.holderOf(3), warningsOf(one)]).toEqual([mac(2), mac(3), 1]);
  });

  test('whose last change is the last one received has lost nothing', async () => {
    const { one, beat } = await inStep();
    beat({ epochs: undefined });
    expect([one.metadata.received, warningsOf(one)]).toEqual([4, 0]);
  });

  test('whose store is new has not gone back', async () => {
    const { one, two, beat } = await inStep();
    await two.loseStore();
    beat({ epochs: undefined });
    expect([one.metadata.partnerStoreId, warningsOf(one)]).toEqual([two.id, 0]);
  });
});

describe("the partner's changes", () => {
  const CANNOT_CALL = { 'partner-failure': 'refused' };

  test.each([
    ['are fetched if it cannot call', CANNOT_CALL, 1],
    ['are left to it if it can', { state: 'partner-down' }, 0],
    ['are not fetched if it has none', { ...CANNOT_CALL, change: 0 }, 0],
    ['are fetched from release 0.1 in partner-down', { 'partner-failure': undefined, state: 'partner-down' }, 1],
    ['are left to release 0.1 in another state', { 'partner-failure': undefined }, 0],
  ])('%s', async (_, fields, count) => {
    const { time, two, link, beat, fetches } = await linked();
    two.bind(3);
    link.enter('load-balancing');
    beat(fields);
    await time.advance(100);
    expect(fetches().length).toBe(count);
  });

  test('are fetched by a serving node that still awaits a sync, though there are none', async () => {
    const { time, one, link, beat } = await linked();
    one.store.note({ mayBeDeclaredDown: true });
    link.enter('partner-down');
    beat();
    await time.advance(20);
    expect(one.feed.awaitsSync).toBe(false);
  });

  test.each([[[]], [['ready', 'waiting']], [['ready', 'syncing']]])(
    'are left to the statechart after the states %j',
    async (states) => {
      const { time, two, link, beat, fetches } = await linked();
      two.bind(3);
      for (const state of states) link.enter(state);
      beat(CANNOT_CALL);
      await time.advance(100);
      expect(fetches()).toEqual([]);
    },
  );

  test('are fetched from the cursor to the last page, by one fetch at a time', async () => {
    const { time, one, two, link, beat, fetches } = await linked({ syncPageLimit: 1 });
    two.bind(3, 5);
    link.enter('load-balancing');
    beat(CANNOT_CALL);
    beat(CANNOT_CALL);
    await time.advance(100);
    expect([one.holderOf(5), link.progress.caughtUp]).toEqual([mac(5), true]);
    two.bind(7);
    beat(CANNOT_CALL);
    await time.advance(100);
    expect(fetches().map(({ args }) => args.after)).toEqual([0, 1, 2]);
  });

  test('are fetched again at the next heartbeat after a failure', async () => {
    const { time, one, two, link, beat } = await linked();
    two.bind(3);
    link.enter('load-balancing');
    one.line.isCut = true;
    beat(CANNOT_CALL);
    await time.advance(100);
    expect(one.logged).toMatchObject([{ level: 'debug', cause: 'The line is cut.' }]);
    one.line.isCut = false;
    beat(CANNOT_CALL);
    await time.advance(20);
    expect(one.holderOf(3)).toBe(mac(3));
  });

  test('are no longer fetched, nor ours sent, once the link is stopped', async () => {
    const { time, one, two, link, beat } = await linked();
    two.bind(3);
    link.enter('load-balancing');
    beat(CANNOT_CALL);
    await time.advance(5);
    link.stop();
    one.bind(2);
    await time.advance(100);
    expect([one.holderOf(3), two.holderOf(2)]).toEqual([undefined, undefined]);
  });

  test('raise nothing on a stopped link', async () => {
    const { two, link, beat, push } = await linked();
    two.bind(3);
    beat();
    const changed = emissions(link.changed);
    link.stop();
    await push();
    expect(changed).toEqual([]);
  });
});
