import { describe, expect, test } from 'vitest';
import { MAX_PATHS } from '../../../src/gate/pending-queries.js';
import { at, emissions, leaseOf, mac } from '../replication/support.js';
import { gateParts, queryWith } from './support.js';

const PARTNER = at(2);
const BOTH_SERVE = {
  serving: true,
  scopes: ['server1'],
  scopeNames: ['server1', 'server2'],
  servesOutOfScope: true,
  autoFailover: true,
  maxAckDelayMs: 10_000,
  absentServerIds: [],
  draining: false,
};
const ALONE = { scopes: ['server1', 'server2'], absentServerIds: [PARTNER] };

const THEIRS = { bucket: 1 };
const DISCOVER = { ...THEIRS, kind: 'discover' };
const CHOOSES_US = { ...THEIRS, selecting: true, recipient: 'us', serverId: at(1), addresses: [at(10)] };
const CHOOSES_PARTNER = { ...THEIRS, selecting: true, recipient: 'another', serverId: PARTNER, addresses: [at(11)] };

/** The primary of a load-balancing pair, which has run for a while. */
async function admitting(changes) {
  const parts = gateParts();
  const { admission, time, rules } = parts;
  await time.advance(10_000);
  let policy;
  function apply(fields) {
    policy = { ...BOTH_SERVE, ...fields };
    admission.notePartner(policy);
  }
  apply(changes);
  const left = emissions(admission.leftToPartner);
  return {
    ...parts,
    apply,
    ask: (fields) => admission.decide(queryWith(fields), policy),
    waits: () => left.map(([, waitedMs]) => waitedMs),
    partnerGrants: (host = 11) => rules.grant(leaseOf(host, 1), 'bind', 'partner'),
    takeOver(fields = ALONE) {
      apply(fields);
      return admission.takeOver(policy).map(([{ transactionId }, decision]) => [transactionId, decision]);
    },
  };
}

test.each([
  ['in scope', 'serve', {}, {}],
  ["in the partner's scope", 'drop', THEIRS, {}],
  ['of a type that has no scope', 'serve', { bucket: undefined }, { scopes: [] }],
  ['that names this server, out of scope', 'serve', { ...THEIRS, recipient: 'us' }, {}],
  [
    'that names this server, out of scopes set by hand',
    'drop',
    { ...THEIRS, recipient: 'us' },
    { servesOutOfScope: false },
  ],
  ['that names another server, in scope', 'drop', { recipient: 'another' }, {}],
  ['to a node that is not serving', 'drop', {}, { serving: false }],
  ['for an offer, to a node that is stopping', 'drop', { kind: 'discover' }, { draining: true }],
  ['for an offer, in scope', 'serve', { kind: 'discover' }, {}],
  ['for a lease, to a node that is stopping', 'serve', {}, { draining: true }],
  ['that has waited max-ack-delay for the partner', 'drop', { ...THEIRS, waitedMs: 10_000 }, {}],
  ['that has waited longer', 'serve', { ...THEIRS, waitedMs: 10_001 }, {}],
  ['that has waited longer, without auto-failover', 'drop', { ...THEIRS, waitedMs: 20_000 }, { autoFailover: false }],
  [
    'that has waited longer, out of scopes set by hand',
    'drop',
    { ...THEIRS, waitedMs: 20_000 },
    { servesOutOfScope: false },
  ],
  ['that has waited longer, to a node that is not serving', 'drop', { waitedMs: 20_000 }, { serving: false }],
  ['that has waited longer, to a node that is stopping', 'drop', { ...THEIRS, waitedMs: 20_000 }, { draining: true }],
  ['that has waited longer for the server that it names', 'drop', { ...CHOOSES_PARTNER, waitedMs: 20_000 }, {}],
  ["that releases, in the partner's scope", 'drop', { ...THEIRS, kind: 'release', waitedMs: 20_000 }, {}],
  ["that declines, in the partner's scope", 'drop', { ...THEIRS, kind: 'decline', waitedMs: 20_000 }, {}],
])('a query %s: %s', async (_, decision, query, policy) => {
  const { ask } = await admitting(policy);
  expect(ask(query)).toBe(decision);
});

describe('an offer of a node that has stopped serving', () => {
  test.each([
    ['is honoured', 'serve', {}, {}],
    ['is honoured among other addresses', 'serve', { addresses: [at(12), at(10)] }, {}],
    ["is honoured under a relay's server id", 'serve', { recipient: 'any' }, {}],
    ['is not, for another address', 'drop', { addresses: [at(12)] }, {}],
    ['is not, for another client', 'drop', { client: { hwAddress: mac(2) } }, {}],
    ['is not, for a client that chooses another server', 'drop', { recipient: 'another' }, {}],
    ['is not, for a client that is not taking it up', 'drop', { selecting: false }, {}],
    ['is not, out of scopes set by hand', 'drop', {}, { servesOutOfScope: false }],
  ])('%s', async (_, decision, query, policy) => {
    const { ask, allocator } = await admitting({ serving: false, ...policy });
    allocator.noteOffer(at(10), { hwAddress: mac(1) });
    expect(ask({ ...CHOOSES_US, ...query })).toBe(decision);
  });
});

test('an offer is withdrawn when its client chooses another server, and not before', async () => {
  const { ask, allocator } = await admitting();
  const client = { hwAddress: mac(1) };
  allocator.noteOffer(at(10), client);
  ask(DISCOVER);
  expect(allocator.hasOffered(at(10), client)).toBe(true);
  ask(CHOOSES_PARTNER);
  expect(allocator.hasOffered(at(10), client)).toBe(false);
});

describe('the wait of a client that is left to the partner', () => {
  test('is the longer of its own count and ours, and ends in its being served', async () => {
    const { ask, time, waits } = await admitting();
    const decisions = [];
    for (const waitedMs of [0, 6000, 0, 0]) {
      decisions.push(ask({ ...DISCOVER, waitedMs }));
      await time.advance(4000);
    }
    expect(waits()).toEqual([0, 6000, 8000, 12_000]);
    expect(decisions).toEqual(['drop', 'drop', 'drop', 'serve']);
  });

  test.each([
    ['goes on in a new transaction', {}, { transactionId: 2 }, 1000, 1000],
    ['goes on after the longest back-off', {}, {}, 69_999, 69_999],
    ['starts again after a longer gap', {}, {}, 70_000, 0],
    ['starts again with another kind of query', {}, { kind: 'discover' }, 1000, 0],
    ['starts again when it names a server', {}, { serverId: at(254) }, 1000, 0],
    ['is not that of another client', {}, { client: { hwAddress: mac(2) } }, 1000, 0],
    ['goes on with the same INFORM', { kind: 'other' }, { kind: 'other' }, 1000, 1000],
    ['starts again with a new INFORM', { kind: 'other' }, { kind: 'other', transactionId: 2 }, 1000, 0],
  ])('%s', async (_, first, second, gapMs, waitedMs) => {
    const { ask, time, waits } = await admitting();
    ask({ ...THEIRS, ...first });
    await time.advance(gapMs);
    ask({ ...THEIRS, ...second });
    expect(waits()).toEqual([0, waitedMs]);
  });

  test.each([
    ['starts again with a new transaction', 2, 0],
    ['goes on in the same transaction, whose ACK was lost', 1, 1000],
  ])('after a lease from the partner %s', async (_, transactionId, waitedMs) => {
    const { ask, time, waits, partnerGrants } = await admitting();
    ask(THEIRS);
    partnerGrants();
    await time.advance(1000);
    ask({ ...THEIRS, transactionId });
    expect(waits()).toEqual([0, waitedMs]);
  });

  test('ends when this node serves it', async () => {
    const { ask, time, waits } = await admitting();
    ask(THEIRS);
    await time.advance(1000);
    ask({ ...THEIRS, recipient: 'us' });
    ask(THEIRS);
    expect(waits()).toEqual([0, 0]);
  });
});

describe("a client that asks for an absent partner's offer", () => {
  async function askTwice({ ask, time }, { gapMs = 1000, first, second } = {}) {
    const decision = ask({ ...CHOOSES_PARTNER, ...first });
    await time.advance(gapMs);
    return [decision, ask({ ...CHOOSES_PARTNER, ...first, ...second })];
  }

  test.each([
    ['is refused when it retries', 'refuse', { gapMs: 100 }, {}],
    ['is not for a packet that the network repeats', 'drop', { gapMs: 99 }, {}],
    ["is not for another relay's copy", 'drop', { second: { path: 'eth0 10.0.0.254' } }, {}],
    ['is not if it names a third server', 'drop', { first: { serverId: at(3) } }, {}],
    ['is not if it renews there', 'drop', { first: { selecting: false } }, {}],
    ['is not out of scope', 'drop', {}, { scopes: ['server1'] }],
    ['is not under scopes set by hand', 'drop', {}, { servesOutOfScope: false }],
    ['is not by a node that is not serving', 'drop', {}, { serving: false }],
  ])('%s', async (_, decision, how, policy) => {
    expect(await askTwice(await admitting({ ...ALONE, ...policy }), how)).toEqual(['drop', decision]);
  });

  test.each([
    [2000, 'refuse'],
    [2001, 'drop'],
  ])('first %i ms after the takeover gets: %s', async (afterMs, decision) => {
    const node = await admitting(ALONE);
    await node.time.advance(afterMs);
    node.apply(ALONE);
    expect(await askTwice(node)).toEqual(['drop', decision]);
  });

  test('is judged by the latest takeover', async () => {
    const node = await admitting(ALONE);
    node.apply({});
    await node.time.advance(60_000);
    node.apply(ALONE);
    expect(await askTwice(node)).toEqual(['drop', 'refuse']);
  });

  test.each([
    [MAX_PATHS, 'refuse'],
    [MAX_PATHS + 1, 'drop'],
  ])('is followed through a bounded number of relays: a retry through number %i gets: %s', async (last, decision) => {
    const node = await admitting(ALONE);
    for (let relay = 1; relay < last; relay++) node.ask({ ...CHOOSES_PARTNER, path: `relay ${relay}` });
    expect(await askTwice(node)).toEqual(['drop', decision]);
  });

  test('is a sign of the partner, but only with its first query', async () => {
    const node = await admitting(ALONE);
    const chosen = emissions(node.admission.partnerChosen);
    node.ask({ ...CHOOSES_PARTNER, serverId: at(3) });
    expect(chosen.length).toBe(0);
    node.ask(CHOOSES_PARTNER);
    expect(chosen.length).toBe(1);
    await node.time.advance(1000);
    node.ask(CHOOSES_PARTNER);
    expect(chosen.length).toBe(1);
  });
});

describe('a takeover', () => {
  test('answers the latest query of each client of the last 1.5 s, once', async () => {
    const { ask, time, takeOver } = await admitting();
    const askAs = (client, transactionId) => ask({ ...DISCOVER, client: { hwAddress: mac(client) }, transactionId });
    askAs(1, 10);
    askAs(2, 20);
    await time.advance(1);
    askAs(2, 21);
    await time.advance(1500);
    expect([takeOver(), takeOver()]).toEqual([[[21, 'serve']], []]);
  });

  test('leaves a query that is still out of scope for the next one', async () => {
    const { ask, takeOver } = await admitting();
    ask(DISCOVER);
    expect([takeOver({}), takeOver()]).toEqual([[], [[1, 'serve']]]);
  });

  test('answers the queries that came before the node served', async () => {
    const { ask, takeOver, waits } = await admitting({ serving: false });
    ask({});
    expect([takeOver({}), waits()]).toEqual([[[1, 'serve']], []]);
  });

  test('replays no release or decline', async () => {
    const { ask, takeOver } = await admitting();
    for (const kind of ['release', 'decline']) ask({ ...THEIRS, kind });
    expect(takeOver()).toEqual([]);
  });

  test("refuses a client that has retried for the partner's offer", async () => {
    const { ask, time, takeOver } = await admitting();
    ask(CHOOSES_PARTNER);
    await time.advance(500);
    ask(CHOOSES_PARTNER);
    expect(takeOver()).toEqual([[1, 'refuse']]);
  });

  test('answers a client whose lease is from before its query', async () => {
    const { ask, takeOver, partnerGrants } = await admitting();
    partnerGrants();
    ask(THEIRS);
    expect(takeOver()).toEqual([[1, 'serve']]);
  });

  test('leaves a client that the partner has served since', async () => {
    const { ask, takeOver, partnerGrants } = await admitting();
    partnerGrants(13);
    ask(THEIRS);
    partnerGrants();
    expect(takeOver()).toEqual([]);
  });

  test.each([
    ['answers a retried request, whose ACK the partner may not have sent', THEIRS, [[1, 'serve']]],
    ['leaves a retried DISCOVER, as its client got further', DISCOVER, []],
  ])('after a lease from the partner %s', async (_, query, taken) => {
    const { ask, time, takeOver, partnerGrants } = await admitting();
    ask(query);
    await time.advance(500);
    ask(query);
    partnerGrants();
    expect(takeOver()).toEqual(taken);
  });
});

test('a second choice of the absent partner, in a new transaction, is no retry', async () => {
  const { ask, time } = await admitting(ALONE);
  ask({ ...CHOOSES_PARTNER, transactionId: 1 });
  await time.advance(200);
  expect(ask({ ...CHOOSES_PARTNER, transactionId: 2 })).toBe('drop');
  await time.advance(200);
  expect(ask({ ...CHOOSES_PARTNER, transactionId: 2 })).toBe('refuse');
});
