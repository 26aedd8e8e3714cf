// The table of limits in docs/architecture.md. Those of HTTP are tested with the listeners and the transport.
import { expect, test } from 'vitest';
import { MAX_LEASES_PER_ANSWER } from '../../../src/control/commands/lease-reads.js';
import { uint32Bytes } from '../../../src/dhcp/bytes.js';
import { buildMessage } from '../../../src/dhcp/v4/build.js';
import { Type4 } from '../../../src/dhcp/v4/codes.js';
import { readQuery } from '../../../src/dhcp/v4/read.js';
import { MAX_WAITING_CLIENTS } from '../../../src/gate/admission.js';
import { MAX_PENDING_BEFORE_SHEDDING, MAX_PENDING_QUERIES } from '../../../src/gate/gate.js';
import { MAX_REASKS, vetOffer } from '../../../src/gate/offers.js';
import { MAX_TRACKED_OFFERS } from '../../../src/leases/allocation/allocator.js';
import { PoolHalf } from '../../../src/leases/allocation/pool-half.js';
import { MAX_PAGE_LEASES } from '../../../src/replication/tandem/messages.js';
import { story } from '../../simulation/story.js';
import { leaseAt } from '../leases/support.js';

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const addressOf = (index) => `10.${index >> 16}.${(index >> 8) & 255}.${index & 255}`;
const arrival = { interface: 'eth0', address: '10.0.0.1', sourcePort: 68, unicast: false };
const queryOf = (type, client) => readQuery(buildMessage({ type, chaddr: uint32Bytes(client) }, arrival));

async function loneServer() {
  const { one, until } = story();
  one.start();
  await until(() => one.scopes.length === 2);
  return one;
}

test('while the local server stalls, new clients are shed first and then all', async () => {
  const { service, node } = await loneServer();
  const [{ gate }] = service.pipelines;
  service.server.ask = () => new Promise(() => {});
  times(MAX_PENDING_QUERIES, (client) => gate.receive(queryOf(Type4.discover, client)));
  expect(gate.pending).toBe(MAX_PENDING_BEFORE_SHEDDING);
  times(MAX_PENDING_QUERIES, (client) => gate.receive(queryOf(Type4.request, client)));
  expect([gate.pending, node.runtime.counters.get('pkt4-shed')]).toEqual([MAX_PENDING_QUERIES, MAX_PENDING_QUERIES]);
});

test('of the clients left to the partner, only the newest are remembered', async () => {
  const { service, relationship } = await loneServer();
  const { admission } = service.pipelines[0].gate;
  const queries = times(2 * MAX_WAITING_CLIENTS, (client) => queryOf(Type4.discover, client));
  for (const query of queries) admission.decide(query, { ...relationship.policy, scopes: [] });
  const taken = admission.takeOver(relationship.policy);
  expect(taken.length).toBeLessThanOrEqual(MAX_WAITING_CLIENTS);
  expect(taken.at(-1)[0]).toBe(queries.at(-1));
});

test('the oldest offers are forgotten', async () => {
  const { allocator } = (await loneServer()).relationship;
  const clientOf = (index) => ({ hwAddress: String(index) });
  times(MAX_TRACKED_OFFERS + 1, (index) => allocator.noteOffer(addressOf(index), clientOf(index)));
  const isRemembered = (index) => allocator.hasOffered(addressOf(index), clientOf(index));
  expect([0, MAX_TRACKED_OFFERS].map(isRemembered)).toEqual([false, true]);
});

test('a local server that keeps offering a forbidden address is given up on', async () => {
  const { service, relationship } = await loneServer();
  const { allocator, rules, policy } = relationship;
  const { first, last } = allocator.subnets.all[0].pools[0];
  const offer = { kind: 'offer', grants: [{ address: [first, last].find((address) => !rules.owns({ address })) }] };
  let asked = 0;
  const server = { copy: {}, ask: async () => ++asked && offer };
  const parts = { server, allocator, rules, mirror: service.pipelines[0].mirror };
  expect(await vetOffer({ parts }, queryOf(Type4.discover, 1), offer, { scope: 'server1' }, policy)).toBeUndefined();
  expect(asked).toBe(MAX_REASKS);
});

test('only the start of a vast pool is used', () => {
  const pool = { first: '2001:db8::', last: '2001:db8::ffff:ffff:ffff:ffff', classes: [] };
  expect(new PoolHalf(pool, 0, false).size + new PoolHalf(pool, 1, true).size).toBe(8_388_608);
});

test('a page is bounded, whatever is asked for', async () => {
  const one = await loneServer();
  const { rules, feed } = one.relationship;
  times(MAX_PAGE_LEASES + 1, (index) => rules.adopt(leaseAt(addressOf(index), { validLifetime: 2 ** 31 }), 'import'));
  const { bindings, left } = feed.page(null, 0, 1_000_000);
  expect([bindings.length, left]).toEqual([MAX_PAGE_LEASES, 1]);
});

test('an answer of too many leases is refused, not cut short', async () => {
  const one = await loneServer();
  const { rules } = one.relationship;
  const lease = leaseAt(one.service.server.subnets.all[0].pools[0].first);
  rules.grant(lease, 'bind', 'client');
  const binding = rules.store.get(lease.address);
  rules.store.flush = async () => {};
  rules.store.scan = function* () {
    for (;;) yield binding;
  };
  expect(await one.send('lease4-get-all')).toEqual({
    result: 1,
    text: expect.stringContaining(`more than ${MAX_LEASES_PER_ANSWER} leases`),
  });
});
