import { describe, expect, test } from 'vitest';
import { shareLink } from '../../../src/leases/subnets.js';
import { at, leaseOf } from '../replication/support.js';
import { gateParts, query6With, queryWith, SUBNET4, SUBNET6 } from './support.js';

const [OURS, THEIRS] = [10, 11];
const asksFor = (host, fields) => queryWith({ addresses: [at(host)], ...fields });
const released = ({ rules, store, hold }, lease) => {
  hold(lease);
  rules.release(store.get(lease.address), 'client');
};

/** What the store holds of an address. Client 1 is the one that asks. */
const RECORDS = {
  nothing: () => {},
  "another client's lease": ({ hold }, host) => hold(leaseOf(host, 2)),
  "the client's own lease": ({ hold }, host) => hold(leaseOf(host, 1)),
  'a lease that has run out': ({ hold, time }, host) => {
    hold(leaseOf(host, 1));
    return time.advance(602_000);
  },
  'a release that the partner has not stored': (parts, host) => released(parts, leaseOf(host, 1)),
  'a release that the partner has stored': (parts, host) => {
    released(parts, leaseOf(host, 1));
    const { feed, store } = parts.node;
    feed.merge(feed.row(store.get(at(host))));
  },
  'a decline': ({ hold }, host) => hold(leaseOf(host, 2, { hwAddress: '', state: 'declined' })),
  "an operator's lease that the owner has not seen": ({ rules }, host) => rules.propose(leaseOf(host, 2)),
};

describe('a NAK about an address', () => {
  test.each([
    ['nothing', OURS, true, true],
    ['nothing', THEIRS, false, true],
    ["another client's lease", OURS, true, true],
    ["another client's lease", THEIRS, true, true],
    ["the client's own lease", THEIRS, true, true],
    ['a lease that has run out', OURS, false, true],
    ['a release that the partner has not stored', OURS, false, true],
    ['a release that the partner has stored', OURS, true, true],
    ['a release that the partner has stored', THEIRS, false, true],
    ['a decline', THEIRS, false, true],
    ["an operator's lease that the owner has not seen", THEIRS, false, false],
  ])('with %s on record for host %i may leave alone: %s; in contact: %s', async (record, host, alone, inSync) => {
    const parts = gateParts();
    await RECORDS[record](parts, host);
    expect(await parts.mayDeny(asksFor(host))).toBe(alone);
    parts.partner.readBarrier = async () => true;
    expect(await parts.mayDeny(asksFor(host))).toBe(inSync);
  });

  test.each([
    ["the client's own", false, 1],
    ["another client's", true, 2],
  ])("for which the partner's latest changes bring %s lease may leave: %s", async (_, mayLeave, client) => {
    const { partner, hold, mayDeny } = gateParts();
    partner.readBarrier = async () => {
      hold(leaseOf(THEIRS, client));
      return true;
    };
    expect(await mayDeny(queryWith({ addresses: [at(13), at(THEIRS)] }))).toBe(mayLeave);
  });

  test('is withheld if its record has changed since the server was asked', async () => {
    const { hold, mayDeny } = gateParts();
    hold(leaseOf(OURS, 1));
    const query = queryWith({ addresses: [at(12), at(OURS)] });
    expect([await mayDeny(query, 0), await mayDeny(query, 1)]).toEqual([false, true]);
  });

  test('that is on offer may always leave, as the client only starts again', async () => {
    expect(await gateParts().mayDeny(asksFor(THEIRS, { selecting: true }))).toBe(true);
  });

  test.each(['whole-pool', 'unchecked'])('may always leave under the authority %s', async (authority) => {
    const { hold, mayDeny } = gateParts({ policy: { authority } });
    hold(leaseOf(THEIRS, 1));
    expect(await mayDeny(asksFor(THEIRS), 0)).toBe(true);
  });

  test('may leave alone in a pool that is used whole, but not in another', async () => {
    const { mayDeny } = gateParts({ policy: { wholePools: [{ first: at(10), last: at(19) }] } });
    expect([await mayDeny(asksFor(19)), await mayDeny(asksFor(21))]).toEqual([true, false]);
  });

  test.each(['nothing', "another client's lease"])(
    'is withheld by a node that may bind nothing new, with %s on record',
    async (record) => {
      const parts = gateParts({ policy: { authority: 'none' } });
      RECORDS[record](parts, OURS);
      expect(await parts.mayDeny(asksFor(OURS))).toBe(false);
    },
  );

  test('in no pool goes by its owner', async () => {
    const { mayDeny } = gateParts();
    expect([await mayDeny(asksFor(200)), await mayDeny(asksFor(201))]).toEqual([true, false]);
  });
});

test('a NAK about a prefix goes by the owner of the prefix', async () => {
  const { mayDeny } = gateParts({ subnets: [SUBNET6] });
  const about = (address) => mayDeny(query6With({ addresses: [address] }));
  expect([await about('fd09:0:0:200::'), await about('fd09:0:0:100::')]).toEqual([true, false]);
});

test.each([
  ['in another subnet', true, '10.0.0.1', '10.0.1.11'],
  ['in no subnet', true, '10.0.0.1', '192.0.2.11'],
  ['in no subnet, from a shared network', true, '10.0.2.1', '192.0.2.11'],
  ['in another shared network', true, '10.0.2.1', '10.0.4.11'],
  ['in the same shared network', false, '10.0.2.1', '10.0.3.11'],
  ['from a link that no subnet covers', false, '192.0.2.1', '10.0.0.11'],
])('a NAK about an address %s may leave even a node that knows nothing: %s', async (_, mayLeave, link, address) => {
  const subnets = [undefined, undefined, 'east', 'east', 'west'].map((sharedNetwork, index) => ({
    ...SUBNET4,
    id: index + 1,
    prefix: `10.0.${index}.0/24`,
    pools: [],
    sharedNetwork,
  }));
  const { mayDeny } = gateParts({ subnets, policy: { authority: 'none' } });
  expect(await mayDeny(queryWith({ link, addresses: [address] }))).toBe(mayLeave);
});

test('a link that no subnet covers is not that of a subnet', () => {
  expect([shareLink(undefined, SUBNET4), shareLink(SUBNET4, undefined)]).toEqual([false, false]);
});
