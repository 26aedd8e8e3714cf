import { describe, expect, test } from 'vitest';
import { readReply } from '../../../src/dhcp/v4/read.js';
import { leaseOf as shown } from '../../../src/leases/binding.js';
import { leaseAt } from '../leases/support.js';
import { at, emissions, leaseOf, mac, START_MS, watch } from '../replication/support.js';
import { ack4, ack6, DUID, gateParts, query6With, queryWith, SUBNET4, SUBNET6 } from './support.js';

const [OURS, THEIRS] = [10, 11];
const WHOLE_POOL = { authority: 'whole-pool' };
const NOTHING_NEW = { authority: 'none' };
const reserving = (host, client = 1) => [{ ...SUBNET4, reservations: [{ address: at(host), hwAddress: mac(client) }] }];
const lease6 = (address, fields) => leaseAt(address, { hwAddress: '', duid: DUID, iaid: 1, ...fields });
const stateOf = (store, address) => shown(store.get(address)).state;

describe('an offer', () => {
  /** What `confirmOffer` gives, and whom it asked. The link has a host at 13, and the partner keeps nothing. */
  async function confirming(grant, { partnerOffers = true, query = queryWith(), ...settings } = {}) {
    const asked = [];
    async function probe(address) {
      asked.push(`link: ${address}`);
      return address === at(13);
    }
    const { grants, partner } = gateParts({ probe, ...settings });
    partner.offer = async (lease) => {
      asked.push(`partner: ${lease.address} for ${lease.hwAddress}`);
      return false;
    };
    return [await grants.confirmOffer(query, grant, query.client, partnerOffers), ...asked];
  }
  const UNASKED = [undefined];

  test.each([
    ['in the own half needs nobody', OURS, {}, UNASKED],
    ["in the partner's half needs the partner", THEIRS, {}, [false, `partner: ${at(THEIRS)} for ${mac(1)}`]],
    ['needs no partner that makes no offers', THEIRS, { partnerOffers: false }, UNASKED],
    ['of a reservation needs nobody', THEIRS, { subnets: reserving(THEIRS) }, UNASKED],
    ['without consent stands if the link is silent', THEIRS, { policy: WHOLE_POOL }, [true, `link: ${at(THEIRS)}`]],
    ['without consent falls if a host answers', 13, { policy: WHOLE_POOL }, [false, `link: ${at(13)}`]],
    ['without consent stands if no link can be asked', THEIRS, { policy: WHOLE_POOL, probe: undefined }, UNASKED],
  ])('%s', async (_, host, settings, outcome) => {
    expect(await confirming(ack4(host).grants[0], settings)).toEqual(outcome);
  });

  test('in the own half asks the link, if an operator has freed a store that is out of date', async () => {
    const { grants, store } = gateParts({ policy: WHOLE_POOL, probe: async () => true });
    store.note({ needsSync: 'restored' });
    const query = queryWith();
    expect(await grants.confirmOffer(query, ack4(OURS).grants[0], query.client, false)).toBe(false);
  });

  test('of a prefix asks no link', async () => {
    const settings = { subnets: [SUBNET6], policy: WHOLE_POOL, query: query6With() };
    expect(await confirming(ack6('fd09:0:0:100::/56').grants[0], settings)).toEqual(UNASKED);
  });

  test('of an unconfirmed lease to its holder asks no link, where the holder itself would answer', async () => {
    const { grants } = gateParts({ policy: WHOLE_POOL, probe: async () => true });
    const [query, ack] = [queryWith(), ack4(THEIRS)];
    await grants.commit(query, ack);
    expect(grants.confirmOffer(query, ack.grants[0], query.client, false)).toBe(undefined);
  });
});

describe('a lease time of 600 s', () => {
  test.each([
    ['stands in the own half', OURS, {}, 600],
    ['stands in the own half of a whole pool', OURS, { policy: WHOLE_POOL }, 600],
    ["is cut in the partner's half of a whole pool", THEIRS, { policy: WHOLE_POOL }, 120],
    ['stands for a reservation there', THEIRS, { policy: WHOLE_POOL, subnets: reserving(THEIRS) }, 600],
    ['is cut everywhere by a node that started alone', OURS, { policy: { limitsEveryLease: true } }, 120],
  ])('%s, in the ACK and in the store', async (_, host, settings, seconds) => {
    const { grants, store } = gateParts(settings);
    const { ack } = await grants.commit(queryWith(), ack4(host));
    expect(readReply(ack.message).grants).toMatchObject([{ address: at(host), validLifetime: seconds }]);
    expect(store.get(at(host)).lease.validLifetime).toBe(seconds);
  });

  test('is cut for every lease of a reply if one needs it', () => {
    const { grants } = gateParts({ subnets: [SUBNET6], policy: WHOLE_POOL });
    const reply = grants.withinLimit(query6With(), ack6('fd00::10', 'fd00::11'));
    expect(reply.grants.map(({ validLifetime }) => validLifetime)).toEqual([120, 120]);
  });

  test('is shown to the mirror as the server granted it, while it is being recorded', async () => {
    const { grants, mirror } = gateParts({ policy: { limitsEveryLease: true } });
    const committed = grants.commit(queryWith(), ack4(OURS));
    expect(mirror.granted).toMatchObject([{ address: at(OURS), validLifetime: 600 }]);
    await committed;
    expect(mirror.granted).toEqual([]);
  });
});

describe('an ACK', () => {
  const withheld = (address, isRefused) => ({ withheld: [expect.objectContaining({ address })], isRefused });

  test("leaves once its lease is on this disk and the partner's", async () => {
    const { grants, time, node, partner, store } = gateParts();
    const changes = emissions(store.changed);
    node.disk.commitMs = 10;
    partner.confirm = () => new Promise((resolve) => time.after(30, () => resolve(true)));
    const ack = ack4(OURS);
    const outcome = watch(grants.commit(queryWith(), ack));
    await time.advance(29);
    expect(outcome.value).toBe('pending');
    await time.advance(1);
    expect(outcome.value).toEqual({ ack });
    expect(node.disk.read(at(OURS)).lease).toEqual(leaseOf(OURS, 1));
    expect(changes).toMatchObject([[{ cause: 'client' }]]);
  });

  test('does not leave if the disk fails, and the mirror forgets its lease', async () => {
    const { grants, node, mirror } = gateParts();
    node.disk.isFull = true;
    await expect(grants.commit(queryWith(), ack4(OURS))).rejects.toThrow('is full');
    expect(mirror.granted).toEqual([]);
  });

  test("in the partner's half leaves with its consent", async () => {
    const { grants, partner, hold } = gateParts();
    partner.claim = async (lease) => {
      hold(lease);
      return true;
    };
    expect(await grants.commit(queryWith(), ack4(THEIRS))).toHaveProperty('ack');
  });

  test.each([
    ['a client that takes up an offer starts again', true],
    ['any other hears nothing', false],
  ])('without that consent is withheld, and %s', async (_, selecting) => {
    const outcome = await gateParts().grants.commit(queryWith({ selecting }), ack4(THEIRS));
    expect(outcome).toEqual(withheld(at(THEIRS), selecting));
  });

  test("for another client's address is refused", async () => {
    const { grants, hold, node } = gateParts();
    hold(leaseOf(OURS, 2));
    expect(await grants.commit(queryWith(), ack4(OURS))).toEqual(withheld(at(OURS), true));
    expect(node.holderOf(OURS)).toBe(mac(2));
  });

  test("is refused if one of its addresses is another client's", async () => {
    const { grants, hold } = gateParts({ subnets: [SUBNET6] });
    hold(lease6('fd00::12', { duid: '00:01:02' }));
    const outcome = await grants.commit(query6With(), ack6('fd00::10', 'fd00::11', 'fd00::12'));
    expect(outcome).toMatchObject({ withheld: [{ address: 'fd00::11' }, { address: 'fd00::12' }], isRefused: true });
  });

  test("is refused if one of its addresses is a peer's, and nothing is stored", async () => {
    const { grants, allocator, store } = gateParts({ subnets: [SUBNET6] });
    allocator.peerAddresses = new Set(['fd00::12']);
    const ack = ack6('fd00::10', 'fd00::12');
    expect(await grants.commit(query6With(), ack)).toEqual({ withheld: ack.grants, isRefused: true });
    expect(store.metadata.lastChange).toBe(0);
  });

  test.each([
    ['a client that takes up an offer starts again', true],
    ['any other hears nothing', false],
  ])('with an address that is on offer to someone else is withheld whole, and %s', async (_, selecting) => {
    const { grants, allocator, store } = gateParts({ subnets: [SUBNET6] });
    allocator.noteOffer('fd00::12', { hwAddress: '', duid: '00:01:02', iaid: 1 });
    const ack = ack6('fd00::10', 'fd00::12');
    expect(await grants.commit(query6With({ selecting }), ack)).toEqual({ withheld: ack.grants, isRefused: selecting });
    expect(store.metadata.lastChange).toBe(0);
  });

  test('leaves for the IA to which its address was offered', async () => {
    const { grants, allocator } = gateParts({ subnets: [SUBNET6] });
    allocator.noteOffer('fd00::10', { hwAddress: '', duid: DUID, iaid: 1 });
    expect(await grants.commit(query6With({ selecting: true }), ack6('fd00::10'))).toHaveProperty('ack');
  });

  test('that a Kea partner has not stored is withheld, and the client may ask again', async () => {
    const { grants, partner } = gateParts();
    partner.confirm = async () => false;
    expect(await grants.commit(queryWith({ selecting: true }), ack4(OURS))).toEqual(withheld(at(OURS), false));
  });

  test('that takes up an offer is refused unless all its leases are on record', async () => {
    const { grants, partner } = gateParts({ subnets: [SUBNET6] });
    partner.confirm = async () => false;
    const { isRefused } = await grants.commit(query6With({ selecting: true }), ack6('fd00::10', 'fd00::11'));
    expect(isRefused).toBe(true);
  });

  test("is refused if the partner's news gives the address away while it waits", async () => {
    const { grants, hold } = gateParts();
    const outcome = grants.commit(queryWith(), ack4(OURS));
    hold(leaseOf(OURS, 2));
    expect(await outcome).toEqual(withheld(at(OURS), true));
  });

  describe('of a node that may bind nothing new', () => {
    async function afterRunOut(query) {
      const { grants, hold, time } = gateParts({ policy: NOTHING_NEW });
      hold(leaseOf(OURS, 1));
      await time.advance(601_000);
      return grants.commit(query, ack4(OURS));
    }

    test('renews a client that is using the address', async () => {
      expect(await afterRunOut(queryWith({ isBound: true }))).toHaveProperty('ack');
    });

    test('is withheld from one that has rebooted, if its lease has run out by the wall clock', async () => {
      expect(await afterRunOut(queryWith())).toEqual(withheld(at(OURS), false));
    });

    test('serves a reservation', async () => {
      const { grants } = gateParts({ policy: NOTHING_NEW, subnets: reserving(THEIRS) });
      expect(await grants.commit(queryWith(), ack4(THEIRS))).toHaveProperty('ack');
    });

    test('is withheld whole if one of its addresses is new', async () => {
      const { grants, hold, store } = gateParts({ policy: NOTHING_NEW, subnets: [SUBNET6] });
      hold(lease6('fd00::10'));
      const ack = ack6('fd00::10', 'fd00::12');
      expect(await grants.commit(query6With(), ack)).toEqual({ withheld: ack.grants, isRefused: false });
      expect(store.metadata.lastChange).toBe(1);
    });

    test("is withheld, but not refused, for an address that seems to be another client's", async () => {
      const { grants, hold } = gateParts({ policy: NOTHING_NEW });
      hold(leaseOf(OURS, 2));
      expect(await grants.commit(queryWith({ isBound: true }), ack4(OURS))).toEqual(withheld(at(OURS), false));
    });
  });
});

describe('a client that is granted another address', () => {
  test.each([
    ['gives up one that is reserved for someone else', reserving(12, 2), [], 'released'],
    ['gives up the old one for its reservation', reserving(OURS), [], 'released'],
    ['keeps an old one that it still names', reserving(12, 2), [at(12)], 'assigned'],
    ['keeps an old one that it could still renew', [SUBNET4], [], 'assigned'],
  ])('%s', async (_, subnets, addresses, state) => {
    const { grants, hold, store } = gateParts({ subnets });
    hold(leaseOf(12, 1));
    const changes = emissions(store.changed);
    await grants.commit(queryWith({ addresses }), ack4(OURS));
    expect([stateOf(store, at(12)), stateOf(store, at(OURS))]).toEqual([state, 'assigned']);
    expect(changes.at(-1)).toMatchObject([{ cause: 'client' }]);
  });

  test('keeps one that it has renewed while this ACK was waiting', async () => {
    const { grants, hold, store, rules, partner } = gateParts({ subnets: reserving(OURS) });
    hold(leaseOf(12, 1));
    partner.confirm = async () => {
      rules.grant(leaseOf(12, 1), 'extend', 'partner');
      return true;
    };
    await grants.commit(queryWith(), ack4(OURS));
    expect(stateOf(store, at(12))).toBe('assigned');
  });

  test('does not release one that has ended already', async () => {
    const { grants, hold, store } = gateParts({ subnets: reserving(12, 2) });
    hold(leaseOf(12, 1, { state: 'expired' }));
    await grants.commit(queryWith(), ack4(OURS));
    expect(stateOf(store, at(12))).toBe('expired');
  });

  const OWN_ADDRESS = [{ ...SUBNET6, reservations: [{ address: 'fd00::20', duid: DUID }] }];
  const OWN_PREFIX = [{ ...SUBNET6, reservations: [{ address: 'fd09:0:0:200::', duid: DUID }] }];

  test.each([
    ['address', OWN_ADDRESS, 'fd00::20', ['released', 'assigned']],
    ['prefix', OWN_PREFIX, 'fd09:0:0:200::/56', ['assigned', 'released']],
  ])('gives up only what is of the same kind as its reserved %s', async (_, subnets, granted, states) => {
    const { grants, hold, store } = gateParts({ subnets });
    hold(lease6('fd00::10'));
    hold(lease6('fd09::', { prefixLength: 56 }));
    await grants.commit(query6With(), ack6(granted));
    expect([stateOf(store, 'fd00::10'), stateOf(store, 'fd09::')]).toEqual(states);
  });

  test('keeps one that is in the same reply', async () => {
    const { grants, store } = gateParts({ subnets: OWN_ADDRESS });
    await grants.commit(query6With(), ack6('fd00::10', 'fd00::20'));
    expect(stateOf(store, 'fd00::10')).toBe('assigned');
  });
});

describe('a release or a decline', () => {
  const ending = (kind, ...hosts) => queryWith({ kind, addresses: hosts.map(at) });

  test('releases each address at once, and resolves when that is on disk', async () => {
    const { grants, hold, store, node } = gateParts();
    for (const host of [OURS, THEIRS]) hold(leaseOf(host, 1));
    const changes = emissions(store.changed);
    const ended = grants.end(ending('release', OURS, THEIRS));
    expect([stateOf(store, at(OURS)), stateOf(store, at(THEIRS))]).toEqual(['released', 'released']);
    expect(changes).toMatchObject([[{ cause: 'client' }], [{ cause: 'client' }]]);
    await ended;
    expect(shown(node.disk.read(at(THEIRS))).state).toBe('released');
  });

  test.each([
    ["its subnet's probation period", at(OURS), 60],
    ['a day if it is in no subnet', '192.0.2.10', 86_400],
  ])('keeps a declined address from everyone for %s', async (_, address, validLifetime) => {
    const { grants, hold, store, time } = gateParts();
    hold(leaseAt(address));
    await time.advance(5500);
    await grants.end(queryWith({ kind: 'decline', addresses: [address] }));
    const cltt = START_MS / 1000 + 5;
    expect(store.get(address).lease).toMatchObject({ state: 'declined', hwAddress: '', validLifetime, cltt });
  });

  test.each(['release', 'decline'])('changes nothing but a lease that the client holds: %s', async (kind) => {
    const { grants, hold, store } = gateParts();
    hold(leaseOf(12, 2));
    hold(leaseOf(14, 1, { state: 'expired' }));
    await grants.end(ending(kind, 10, 12, 14));
    expect(store.metadata.lastChange).toBe(2);
  });

  test("declines no operator's lease that the owner has yet to accept", async () => {
    const { grants, rules, store } = gateParts();
    rules.propose(leaseOf(THEIRS, 1));
    await grants.end(ending('decline', THEIRS));
    expect(stateOf(store, at(THEIRS))).toBe('assigned');
  });

  test('declines no prefix', async () => {
    const { grants, hold, store } = gateParts({ subnets: [SUBNET6] });
    hold(lease6('fd09::', { prefixLength: 56 }));
    await grants.end(query6With({ kind: 'decline', addresses: ['fd09::'] }));
    expect(stateOf(store, 'fd09::')).toBe('assigned');
  });
});

describe('the lease for a grant', () => {
  const client = { hwAddress: mac(1), clientId: '01:02' };
  const subnets = [SUBNET4, { id: 2, prefix: '10.0.1.0/24', pools: [], matchClientId: false }];

  test.each([
    ["is in the address's subnet", '10.0.0.10', '10.0.1.1', { subnetId: 1, clientId: '01:02' }],
    ["is in the link's if no subnet has the address", '192.0.2.10', '10.0.0.1', { subnetId: 1 }],
    ['is in none if no subnet has either', '192.0.2.10', '192.0.2.1', { subnetId: 0 }],
    ['has no client id without match-client-id', '10.0.1.10', '10.0.0.1', { subnetId: 2, clientId: undefined }],
  ])('%s', (_, address, link, fields) => {
    const lease = gateParts({ subnets }).grants.leaseFor(queryWith({ client, link }), { address, validLifetime: 600 });
    expect(lease).toMatchObject({ address, hwAddress: mac(1), cltt: START_MS / 1000, state: 'assigned', ...fields });
  });
});
