import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { ipv4FromNumber } from '../../../src/dhcp/address.js';
import { BINDINGS_PER_TURN } from '../../../src/leases/store/walk.js';
import { createPair, eventually, leaseAt } from '../node/support.js';

const LEASES = 3.5 * BINDINGS_PER_TURN;
const nth = (index) => ipv4FromNumber(0x0a000100 + index);
let pair;
let one;
let two;

const untilReplicated = () =>
  eventually(() => expect(pair.nodes.map(({ relationship }) => relationship.partner.link.unsent)).toEqual([0, 0]));

/** Changes a record without a word to the partner, as a damaged store would have it. */
function damage({ relationship }, address, edit) {
  const { store } = relationship.rules;
  const binding = store.get(address);
  if (edit) store.put(binding, { ...binding, ...edit(binding) }, 'time');
  else store.forget(binding);
  return store.flush();
}

beforeAll(async () => {
  pair = await createPair((settings) => {
    settings.server.subnet4 = [{ id: 1, subnet: '10.0.0.0/16', pools: [{ pool: '10.0.1.0 - 10.0.99.255' }] }];
  });
  [one, two] = pair.nodes;
  await pair.start();
  for (let index = 0; index < LEASES; index++) one.relationship.rules.grant(leaseAt(nth(index)), 'bind', 'operator');
  await one.relationship.committer.commit(leaseAt(nth(0)));
  await untilReplicated();
});

afterAll(() => pair.close());

test('equal stores agree', async () => {
  expect(await two.cli('verify')).toMatchObject({ code: 0, out: 'server2 and server1 agree on 3,500 leases.' });
});

test('leases in flight are no difference, and the count by subnet stays exact meanwhile', async () => {
  let isBusy = true;
  let changes = 0;
  const churn = async ({ relationship: { rules, committer } }) => {
    while (isBusy) {
      const leases = Array.from({ length: 20 }, () => {
        const binding = rules.store.get(nth((changes++ * 37) % LEASES));
        return { ...binding.lease, validLifetime: 3600 + changes };
      });
      await Promise.all(
        [...leases, leaseAt(nth(LEASES + (changes % 900)))].map((lease) => committer.record(lease, false, 'client')),
      );
    }
  };
  const churning = Promise.all(pair.nodes.map(churn));
  await one.send('stat-lease4-get');
  const reports = [];
  for (const node of [one, two, one, two]) reports.push((await node.send('tandem-verify')).arguments.partner);
  isBusy = false;
  await churning;
  expect(reports).toMatchObject(Array(4).fill({ skipped: null, differing: 0 }));
  await untilReplicated();
  const [[, , , assigned]] = (await one.send('stat-lease4-get')).arguments['result-set'].rows;
  expect(assigned).toBeGreaterThan(LEASES);
  expect(assigned).toBe(one.relationship.rules.store.leaseIndex.bound);
});

test('every kind of difference is found from either side, at the edges of slices too, and repaired', async () => {
  const [first, edge, beyond, stale, ended] = [0, BINDINGS_PER_TURN - 1, BINDINGS_PER_TURN, 2222, LEASES - 1].map(nth);
  await damage(one, first);
  await damage(two, edge);
  await damage(one, beyond);
  await damage(two, stale, ({ lease, stamp }) => ({ lease: { ...lease, cltt: lease.cltt - 600 }, stamp: stamp - 4 }));
  await damage(two, ended, ({ grants }) => ({ released: grants }));

  for (const node of pair.nodes) {
    const { agree, relationships } = await node.json('verify');
    const found = relationships[0].partner.differences.map((each) => each['ip-address']);
    expect([agree, found.sort()]).toEqual([false, [first, edge, beyond, stale, ended].sort()]);
  }
  const seen = await one.cli('verify');
  expect(seen.code).toBe(1);
  expect(seen.out).toMatch(/10\.0\.1\.0 +no lease +02:01:0a:00:01:00 until 2/);

  expect(await one.cli('verify', '--repair')).toMatchObject({
    code: 0,
    out: expect.stringContaining('Repaired 5 leases.'),
  });
  expect((await two.cli('verify')).code).toBe(0);
  const resultFor = async (node, address) => (await node.send('lease4-get', { 'ip-address': address })).result;
  expect([await resultFor(one, first), await resultFor(two, edge), await resultFor(one, ended)]).toEqual([0, 0, 3]);
});

test('a whole stretch that one store has lost is repaired', async () => {
  const lost = Array.from({ length: 1.2 * BINDINGS_PER_TURN }, (_, index) => nth(500 + index));
  await Promise.all(lost.map((address) => damage(two, address)));
  const { out, code } = await one.cli('verify', '--repair');
  expect([out, code]).toEqual([
    expect.stringMatching(/differ on 1,200 leases[\s\S]*and 1,150 more\nRepaired 1,200/),
    0,
  ]);
});

test('the peer commands refuse a stranger and the wrong family', async () => {
  expect((await one.send('tandem-digest', { 'server-name': 'server1', after: null })).text).toContain(
    "not this server's partner",
  );
  expect((await one.send('tandem-compare', { 'server-name': 'server2', addresses: ['::1'] })).text).toContain(
    'Give IPv4 addresses',
  );
});

test('the server that has not synced is named as the reason', async () => {
  const held = await createPair((settings, index) => {
    const states = [{ state: 'waiting', pause: 'always' }];
    if (index === 0) settings['high-availability'][0]['state-machine'] = { states };
  });
  onTestFinished(() => held.close());
  await Promise.all(held.nodes.map((node) => node.start()));
  await eventually(async () => {
    expect((await held.nodes[0].cli('verify')).out).toContain(
      'This server has not finished its sync: it is paused in waiting.',
    );
    expect((await held.nodes[1].cli('verify')).out).toContain('It has not finished its sync: it is waiting.');
  });
});
