// Clients that are unusual but within the rules, before a primary that is alone and has only its own half.
import { expect, test } from 'vitest';
import { addressBytes, fromColonHex } from '../../src/dhcp/bytes.js';
import { buildMessage } from '../../src/dhcp/v4/build.js';
import { Option4, Type4 } from '../../src/dhcp/v4/codes.js';
import { readQuery } from '../../src/dhcp/v4/read.js';
import { story } from './story.js';

const MAC = '0a:00:00:00:00:01';
const SECOND = { id: 2, prefix: '10.9.0.0/24', pools: [{ first: '10.9.0.10', last: '10.9.0.99', classes: [] }] };
const reserving = (host) => ({ reservations: [host], hosts: [{ ...host, options: [] }] });

/** `subnets` are laid over the world's own. */
async function alone(...subnets) {
  const { world, one, until, wait } = story();
  [world.subnet, ...world.otherSubnets] = subnets.map((fields) => ({ ...world.subnet, ...fields }));
  one.start();
  await until(() => one.state === 'partner-down');
  let xid = 0;
  async function ask(type, { mac = MAC, clientId, requested, serverId, ciaddr } = {}) {
    const options = [
      [Option4.clientId, clientId && fromColonHex(clientId)],
      [Option4.requestedAddress, requested && addressBytes(requested)],
      [Option4.serverId, serverId && addressBytes(serverId)],
    ];
    const arrival = { interface: 'eth0', address: one.serverId, sourcePort: 68, unicast: ciaddr !== undefined };
    const query = readQuery(buildMessage({ type, xid: ++xid, chaddr: fromColonHex(mac), ciaddr, options }, arrival));
    let reply = { kind: 'silence', grants: [] };
    query.answer = (answer) => {
      reply = answer;
    };
    one.receive(query);
    await wait(100);
    return { kind: reply.kind, address: reply.grants[0]?.address };
  }
  async function join(clientId) {
    const { address } = await ask(Type4.discover, { clientId });
    return address && (await ask(Type4.request, { clientId, requested: address, serverId: one.serverId })).address;
  }
  return { ask, join, rules: one.relationship.rules };
}

test('a reserved host with a new client id gets a pool address while its own is held, as from Kea', async () => {
  const { join } = await alone(reserving({ hwAddress: MAC, address: '10.0.9.1' }));
  expect([await join(`01:${MAC}`), await join('ff:00:00:00:01:00:02:09')]).toEqual(['10.0.9.1', '10.0.1.0']);
});

test('without match-client-id, clones that share a client id are each offered an address', async () => {
  const { ask } = await alone({ matchClientId: false });
  const offers = [];
  for (const mac of [MAC, '0a:00:00:00:00:02']) offers.push(await ask(Type4.discover, { mac, clientId: '01:aa' }));
  expect(offers.map(({ address }) => address)).toEqual(['10.0.1.0', '10.0.1.2']);
});

test.for(['10.0.1.6', '10.0.1.7'])(
  'a reservation of %s by client id holds without match-client-id',
  async (address) => {
    const { join } = await alone({ matchClientId: false, ...reserving({ clientId: '01:aa', address }) });
    expect(await join('01:aa')).toBe(address);
  },
);

test.for([true, false])(
  'with match-client-id %s, another client id is another client or not',
  async (matchClientId) => {
    const { join, rules } = await alone({ matchClientId });
    const lease = { address: '10.0.1.8', hwAddress: MAC, clientId: '01:aa', validLifetime: 600, state: 'assigned' };
    rules.grant(lease, 'bind', 'import');
    expect(await join('01:bb')).toBe(matchClientId ? '10.0.1.0' : '10.0.1.8');
  },
);

test.for([true, false])('subnets of one link may differ in match-client-id (%s first)', async (matchClientId) => {
  const { join } = await alone(
    { pools: [], sharedNetwork: 'floor', matchClientId },
    { ...SECOND, sharedNetwork: 'floor', matchClientId: !matchClientId },
  );
  expect(await join('01:aa')).toBe('10.9.0.10');
});

test('a router renews the address from which it relays for another subnet', async () => {
  const address = '10.0.9.1';
  const { ask, join } = await alone(reserving({ hwAddress: MAC, address }), { ...SECOND, relays: [address] });
  expect(await join()).toBe(address);
  expect(await ask(Type4.request, { ciaddr: address })).toEqual({ kind: 'ack', address });
});

test("a lease that may be the partner's is not denied in a subnet that is chosen by its interface", async () => {
  const { ask, join } = await alone({ ...SECOND, interface: 'eth0' });
  expect(await join()).toBe('10.9.0.10');
  expect((await ask(Type4.request, { requested: '10.9.0.11' })).kind).toBe('silence');
  expect((await ask(Type4.request, { requested: '10.9.0.12' })).kind).toBe('nak');
});

test('a reserved IPv6 address goes to one interface of its host, and follows a change of DUID', async () => {
  const { one, until } = story({ family: 6 });
  one.start();
  await until(() => one.state === 'partner-down');
  const { rules } = one.relationship;
  const holder = { address: 'fd00::5', hwAddress: MAC, duid: `00:03:00:01:${MAC}`, iaid: 1 };
  rules.grant({ ...holder, validLifetime: 600, state: 'assigned' }, 'bind', 'client');
  const askers = [holder, { ...holder, iaid: 2 }, { ...holder, duid: `00:01:00:01:00:00:00:09:${MAC}` }];
  expect(askers.map((asker) => rules.judge(asker, true))).toEqual(['extend', 'refuse', 'extend']);
});
