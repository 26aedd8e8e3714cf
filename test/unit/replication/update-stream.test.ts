import { describe, expect, test } from 'vitest';
import { MAX_CLAIMS } from '../../../src/replication/tandem/messages.js';
import { LEAST_PAGE_LEASES } from '../../../src/replication/tandem/page-size.js';
import { addressesIn, at, leaseOf, mac, pair, watch } from './support.js';

/** The primary's stream, over a line with a round trip of 20 ms. */
async function streaming({ isOpen = true, ...settings } = {}) {
  const { time, one, two } = await pair(settings);
  const progress = [];
  const stream = one.newStream(() => progress.push(one.metadata.acknowledged));
  const { line } = one;
  line.delayMs = 10;
  if (isOpen) stream.open();
  await time.advance(0);
  const batches = () => line.calls.map(({ args }) => addressesIn(args.page));
  return { time, one, two, line, stream, progress, batches };
}

describe('changes', () => {
  test('of one turn share a batch, and those made while it is away share the next', async () => {
    const { time, one, two, line, progress, batches } = await streaming();
    one.bind(2, 4);
    for (const host of [6, 8]) {
      await time.advance(5);
      one.bind(host);
    }
    await time.advance(1000);
    expect(batches()).toEqual([
      [at(2), at(4)],
      [at(6), at(8)],
    ]);
    expect(line.calls).toMatchObject([
      { command: 'tandem-update', atMs: 0, args: { 'server-name': 'server1', claims: [], offers: [] } },
      { atMs: 20 },
    ]);
    expect([progress, two.holderOf(8), one.count('ha-updates-sent')]).toEqual([[2, 4], mac(8), 4]);
  });

  test('wait while the stream is closed, and go in pages when it opens', async () => {
    const { time, one, stream, batches } = await streaming({ isOpen: false, syncPageLimit: 2 });
    one.bind(2, 4, 6);
    await time.advance(1000);
    expect([batches(), stream.isInSync]).toEqual([[], false]);
    stream.open();
    await time.advance(1000);
    expect([batches(), stream.isInSync]).toEqual([[[at(2), at(4)], [at(6)]], true]);
  });

  test('from before the stream was made go when it opens', async () => {
    const { time, one, two } = await pair();
    one.bind(2);
    one.newStream().open();
    await time.advance(0);
    expect(two.holderOf(2)).toBe(mac(2));
  });

  test('that came from the partner do not go back, nor does the removal of a record', async () => {
    const { time, one, two, line } = await streaming();
    two.bind(3);
    one.feed.take(await two.pageAfter(0));
    one.store.forget(one.store.get(at(3)));
    await time.advance(1000);
    expect(line.calls).toEqual([]);
  });

  test("that end a binding go back at once, as the partner's address waits for that", async () => {
    const { time, one, two, batches } = await streaming();
    two.bind(3);
    two.rules.release(two.store.get(at(3)), 'client');
    one.feed.take(await two.pageAfter(0));
    await time.advance(0);
    expect(batches()).toEqual([[at(3)]]);
  });

  test('that grant claims pile up for 50 ms, each time', async () => {
    const { time, one, line, batches } = await streaming();
    for (const host of [2, 4, 6, 8]) {
      one.rules.grant(leaseOf(host), 'bind', 'partner');
      await time.advance(40);
    }
    await time.advance(1000);
    expect(line.calls.map(({ atMs }) => atMs)).toEqual([50, 130]);
    expect(batches()).toEqual([
      [at(2), at(4)],
      [at(6), at(8)],
    ]);
  });

  test('go again from where the partner says that it is', async () => {
    const { time, one, two, stream, batches } = await streaming();
    one.bind(2);
    await time.advance(20);
    two.store.note({ received: 0 });
    one.bind(4);
    const delivered = watch(stream.delivered());
    await time.advance(20);
    expect(delivered.value).toBe('pending');
    await time.advance(20);
    expect([batches(), delivered.value]).toEqual([[[at(2)], [at(4)], [at(2), at(4)]], true]);
  });

  test("all go again to a new store of the partner's, with what came from its old one", async () => {
    const { time, one, two, stream } = await streaming();
    two.bind(3);
    one.feed.take(await two.pageAfter(0));
    await two.loseStore();
    const delivered = watch(stream.delivered());
    await time.advance(20);
    expect(delivered.value).toBe('pending');
    await time.advance(20);
    expect([two.holderOf(3), one.metadata.acknowledged, delivered.value]).toEqual([mac(3), 1, true]);
  });

  test('all go again to a new store without waiting for a heartbeat, though no reply waits', async () => {
    const { time, one, two } = await streaming({ syncPageLimit: 1 });
    two.bind(3);
    const page = await two.pageAfter(0);
    await two.loseStore();
    one.bind(2);
    one.feed.take(page);
    await time.advance(60);
    expect([two.holderOf(2), two.holderOf(3)]).toEqual([mac(2), mac(3)]);
  });

  test('all go again if this store starts again while a batch is away', async () => {
    const { time, one, two, line } = await streaming();
    one.bind(2);
    await time.advance(15);
    one.feed.startAgain();
    expect(() => two.feed.take(one.pageAfter(0))).toThrow('a store that this server has not met');
    // As by a heartbeat.
    two.feed.meet(one.id, undefined);
    await time.advance(5);
    expect(one.metadata.acknowledged).toBe(0);
    await time.advance(20);
    expect(line.calls[1].args.page).toMatchObject({ from: one.id, after: 0 });
    expect([two.metadata.partnerStoreId, one.metadata.acknowledged]).toEqual([one.id, 1]);
  });

  test('that this store never made cannot be acknowledged', async () => {
    const { time, one, line, stream } = await streaming();
    line.editAnswer = (answer) => ({ ...answer, received: 2 });
    one.bind(2);
    await time.advance(20);
    expect([one.metadata.acknowledged, stream.isInSync, one.count('ha-updates-failed')]).toEqual([0, false, 1]);
  });
});

describe('a reply', () => {
  test("waits for the partner's disk, and for every page up to its own change", async () => {
    const { time, one, two, stream } = await streaming({ syncPageLimit: 1 });
    two.disk.commitMs = 5;
    one.bind(2, 4);
    const delivered = watch(stream.delivered());
    await time.advance(49);
    expect(delivered.value).toBe('pending');
    await time.advance(1);
    expect([delivered.value, two.disk.metadata.received]).toEqual([true, 2]);
    await time.advance(10_000);
    expect([stream.isInSync, one.count('ha-updates-slow')]).toEqual([true, 0]);
  });

  test('does not wait for granted claims to pile up', async () => {
    const { time, one, stream } = await streaming({ syncPageLimit: 1 });
    for (const host of [2, 4]) one.rules.grant(leaseOf(host), 'bind', 'partner');
    const delivered = watch(stream.delivered());
    await time.advance(40);
    expect(delivered.value).toBe(true);
  });

  test('is not let out by the answer to an earlier batch', async () => {
    const { time, one, stream } = await streaming();
    one.bind(2);
    await time.advance(5);
    one.bind(4);
    const delivered = watch(stream.delivered());
    await time.advance(34);
    expect(delivered.value).toBe('pending');
    await time.advance(1);
    expect(delivered.value).toBe(true);
  });

  test("with no change behind it still learns how far the partner's go", async () => {
    const { time, one, two, stream } = await streaming();
    two.bind(3, 5);
    const delivered = watch(stream.delivered());
    await time.advance(20);
    expect([delivered.value, stream.partnerChange, one.metadata.partnerEpoch.change]).toEqual([true, 2, 2]);
  });

  test('waits 3 s at most, and then none waits until the partner has kept up', async () => {
    const { time, one, line, stream, progress } = await streaming({ maxResponseDelayMs: 5000 });
    line.delayMs = 2000;
    one.bind(2);
    const first = watch(stream.delivered());
    await time.advance(2999);
    expect([first.value, stream.isInSync]).toEqual(['pending', true]);
    await time.advance(1);
    expect([first.value, stream.isInSync, progress, one.count('ha-updates-slow')]).toEqual([true, false, [0], 1]);
    stream.open();
    const second = watch(stream.delivered());
    await time.advance(999);
    expect([second.value, stream.isInSync]).toEqual([true, false]);
    await time.advance(1);
    expect(stream.isInSync).toBe(true);
  });

  test('that waited too long is warned of once a minute', async () => {
    const { time, one, line, stream } = await streaming({ maxResponseDelayMs: 5000 });
    line.delayMs = 2000;
    const warnings = [];
    for (const pauseMs of [59_999, 10_000, 10_000]) {
      stream.delivered();
      await time.advance(pauseMs);
      warnings.push(one.logged.filter(({ level }) => level === 'warn').length);
    }
    expect(warnings).toEqual([1, 1, 2]);
  });
});

describe('the owner', () => {
  test('decides each claim, and its record is stored before the decision is known', async () => {
    const { time, one, two, line, stream } = await streaming();
    two.bind(5);
    const claims = [3, 5, 6].map((host) =>
      watch(stream.claim(leaseOf(host, 9), 30_000).then((isGranted) => [isGranted, one.holderOf(host)])),
    );
    await time.advance(20);
    expect(claims.map(({ value }) => value)).toEqual([
      [true, mac(9)],
      [false, mac(5)],
      [false, undefined],
    ]);
    expect(line.calls.map(({ args }) => args.claims.map(([, lastsMs]) => lastsMs))).toEqual([[30_000, 30_000, 30_000]]);
    expect(one.count('ha-updates-failed')).toBe(0);
  });

  test('is asked as soon as the stream opens, though a backlog is on its way', async () => {
    const { time, one, stream } = await streaming({ isOpen: false });
    one.bind(2);
    stream.open();
    const claim = watch(stream.claim(leaseOf(3), 1000));
    await time.advance(20);
    expect(claim.value).toBe(true);
  });

  test('decides each offer', async () => {
    const { time, two, stream } = await streaming();
    two.bind(5);
    const offers = [3, 5].map((host) => watch(stream.offer(leaseOf(host, 9))));
    await time.advance(20);
    expect(offers.map(({ value }) => value)).toEqual([true, false]);
  });

  test('is taken to agree to an offer if its release knows of none', async () => {
    const { time, line, stream } = await streaming();
    line.editAnswer = (answer) => ({ ...answer, offers: undefined });
    const offer = watch(stream.offer(leaseOf(3)));
    await time.advance(20);
    expect(offer.value).toBe(true);
  });

  test('refuses a claim by leaving it out, and harms nothing by deciding one too many', async () => {
    const { time, one, line, stream } = await streaming();
    line.editAnswer = (answer) => ({ ...answer, claims: answer.claims.length > 0 ? [] : [[true, null]] });
    const claim = watch(stream.claim(leaseOf(3), 1000));
    await time.advance(20);
    one.bind(2);
    await time.advance(20);
    expect([claim.value, one.metadata.acknowledged]).toEqual([false, 1]);
  });

  test.each(['claim', 'offer'])('is sent no %s beyond what a batch may hold', async (ask) => {
    const { time, stream } = await streaming();
    const lease = leaseOf(3);
    const asked = Array.from({ length: MAX_CLAIMS + 1 }, () => stream[ask](lease, 1000));
    const [last, surplus] = asked.slice(-2).map((answer) => watch(answer));
    await undefined;
    expect([last.value, surplus.value]).toEqual(['pending', false]);
    stream.close();
    await time.advance(0);
  });
});

describe('a batch that fails', () => {
  const askEverything = (stream) => [stream.delivered(), stream.claim(leaseOf(3), 1000), stream.offer(leaseOf(5))];
  const valuesOf = (watched) => watched.map(({ value }) => value);

  test('lets replies out, refuses claims and leaves offers undecided, until one succeeds', async () => {
    const { time, one, line, stream } = await streaming();
    line.isCut = true;
    one.bind(2);
    const during = askEverything(stream).map(watch);
    await time.advance(0);
    const after = askEverything(stream).map(watch);
    await time.advance(1000);
    expect([...valuesOf(during), ...valuesOf(after)]).toEqual([true, false, undefined, true, false, undefined]);
    expect([line.calls.length, one.count('ha-updates-failed')]).toEqual([1, 1]);
    expect(one.logged).toMatchObject([{ level: 'debug', cause: 'The line is cut.' }]);

    line.isCut = false;
    stream.open();
    await time.advance(19);
    expect(stream.isInSync).toBe(false);
    await time.advance(1);
    expect([stream.isInSync, one.metadata.acknowledged]).toEqual([true, 1]);
  });

  test('with nothing left to send is forgotten at the next heartbeat', async () => {
    const { time, line, stream } = await streaming();
    line.isCut = true;
    stream.delivered();
    await time.advance(0);
    expect(stream.isInSync).toBe(false);
    stream.open();
    expect(stream.isInSync).toBe(true);
  });

  test('is followed by a small page, and then by larger ones', async () => {
    const { time, one, line, stream, batches } = await streaming();
    line.isCut = true;
    for (let index = 0; index < 3 * LEAST_PAGE_LEASES; index++) one.bind(2 * index);
    await time.advance(0);
    line.isCut = false;
    stream.open();
    await time.advance(20);
    expect(stream.isInSync).toBe(false);
    await time.advance(20);
    expect(batches().map(({ length }) => length / LEAST_PAGE_LEASES)).toEqual([3, 1, 2]);
  });

  test('by a malformed answer acknowledges nothing', async () => {
    const { time, one, line } = await streaming();
    line.editAnswer = (answer) => ({ ...answer, change: 'many' });
    one.bind(2);
    await time.advance(20);
    expect(one.metadata.acknowledged).toBe(0);
    expect(one.logged).toMatchObject([{ cause: expect.stringContaining("partner's answer") }]);
  });

  test.each([
    [750, 3000],
    [2000, 4000],
    [60_000, 10_000],
  ])('by silence has waited, with a max-response-delay of %i ms, for %i ms', async (maxResponseDelayMs, timeoutMs) => {
    const { time, one, line } = await streaming({ maxResponseDelayMs });
    line.delayMs = 60_000;
    one.bind(2);
    await time.advance(timeoutMs - 1);
    expect(one.count('ha-updates-failed')).toBe(0);
    await time.advance(1);
    expect(one.count('ha-updates-failed')).toBe(1);
  });

  test.each(['close', 'stop'])('by %s() is cancelled, and nobody waits for it or for the next', async (end) => {
    const { time, line, stream } = await streaming();
    const away = askEverything(stream).map(watch);
    await time.advance(5);
    stream.open();
    const next = askEverything(stream).map(watch);
    stream[end]();
    await time.advance(0);
    expect([...valuesOf(away), ...valuesOf(next)]).toEqual([true, false, undefined, true, false, undefined]);
    expect([line.calls.map(({ signal }) => signal.aborted), stream.isInSync]).toEqual([[true], false]);
  });
});

test('closing the stream ends the wait for a batch that is still waiting for the disk, and it is not sent', async () => {
  const { time, one, line, stream } = await streaming();
  one.disk.commitMs = 20;
  one.bind(2);
  const delivered = watch(stream.delivered());
  await time.advance(5);
  stream.close();
  await time.advance(0);
  expect(delivered.value).toBe(true);
  await time.advance(1000);
  expect(line.calls).toEqual([]);
});

test('closing a stream that has not begun its batch is no failure', async () => {
  const { time, one, stream } = await streaming();
  one.bind(2);
  stream.close();
  stream.close();
  await time.advance(0);
  expect(one.count('ha-updates-failed')).toBe(0);
});

test('a stopped stream leaves no timer, and no longer follows the store', async () => {
  const { time, one, stream } = await streaming();
  one.rules.grant(leaseOf(2), 'bind', 'partner');
  stream.stop();
  one.rules.grant(leaseOf(4), 'bind', 'partner');
  await time.advance(1000);
  const other = one.newStream();
  other.stop();
  one.rules.grant(leaseOf(6), 'bind', 'partner');
  await time.advance(1000);
  expect(time.steps).toBe(0);
});
