import { expect, test } from 'vitest';
import { fromColonHex, uint16Bytes } from '../../../src/dhcp/bytes.js';
import { Status6, Type6 } from '../../../src/dhcp/v6/codes.js';
import { iaOption, readIas, statusIn } from '../../../src/dhcp/v6/ia.js';
import { Message6 } from '../../../src/dhcp/v6/message.js';
import { readQuery } from '../../../src/dhcp/v6/read.js';
import { EmbeddedServer6 } from '../../../src/servers/embedded/server6.js';
import { hintsWith, subnetWith, testRuntime } from './embedded-support.js';

const SERVER = '00:03:00:01:02:00:00:00:00:ff';
const ME = '00:03:00:01:02:00:00:00:00:01';
const pools = [
  { first: 'fd00::10', last: 'fd00::11', classes: [] },
  { first: 'fd01::', last: 'fd01:0:0:100::', delegatedLength: 56, classes: [] },
  { first: 'fd02::', last: 'fd02::', delegatedLength: 48, classes: [] },
];
const lan = { prefix: 'fd00::/64', pools, preferredLifetime: 400, renewTimer: 200, rebindTimer: 300 };
const ia = (type, iaid, ...named) => {
  const leases = named.map((text) => text.split('/'));
  const leaseOf = ([address, length]) => ({
    address,
    prefixLength: length && +length,
    preferredLifetime: 0,
    validLifetime: 0,
  });
  return iaOption({ type, iaid, t1: 0, t2: 0, leases: leases.map(leaseOf) });
};
const lease = (address, fields = {}) => ({ address, hwAddress: '', duid: ME, iaid: 1, state: 'assigned', ...fields });

async function ask(type, options, { settings = {}, linkAddress = 'fd00::1', ...hints } = {}) {
  const server = new EmbeddedServer6(
    { type: 'embedded', subnets: [subnetWith({ ...lan, ...settings })] },
    testRuntime(),
    SERVER,
  );
  const named = [Type6.request, Type6.renew, Type6.release, Type6.decline].includes(type);
  const ids = [[1, fromColonHex(ME)], ...(named ? [[2, fromColonHex(SERVER)]] : [])];
  const message = new Message6({ type, xid: 5, options: [...ids, ...options] }, { interface: 'eth0', linkAddress });
  return server.ask(readQuery(message, [SERVER]), hintsWith(hints));
}

/** Each IA as its leases with their valid lifetimes, and its status. */
const outcome = (reply) =>
  readIas(Message6.parse(reply.message.bytes)).map(({ leases, status }) => [
    ...leases.map((each) => `${each.address}${each.prefixLength ? `/${each.prefixLength}` : ''} ${each.validLifetime}`),
    ...(status === undefined ? [] : [status]),
  ]);

test('an address and a prefix are offered with their times and the requested options', async () => {
  const options = [23, 24, 7].map((code) => ({ code, data: Buffer.of(code), alwaysSend: false }));
  const fqdn = [39, Buffer.from('\x01\x02pc', 'latin1')];
  const reply = await ask(Type6.solicit, [ia('na', 1), ia('pd', 1), [6, uint16Bytes(23)], fqdn], {
    settings: { options },
  });
  expect([reply.kind, reply.message.type, reply.message.xid]).toEqual(['offer', Type6.advertise, 5]);
  expect(reply.message.options.map(([code]) => code)).toEqual([1, 2, 3, 25, 23, 7, 39]);
  expect(readIas(reply.message)[0]).toMatchObject({ t1: 200, t2: 300 });
  expect(reply.grants).toMatchObject([
    { address: 'fd00::10', iaid: 1, validLifetime: 600, preferredLifetime: 400, hostname: 'pc', fqdnReverse: false },
    { address: 'fd01::', prefixLength: 56, iaid: 1, hostname: '' },
  ]);
});

test('rapid commit needs both sides, and something to commit', async () => {
  const solicit = async (options, context) => (await ask(Type6.solicit, [ia('na', 1), ...options], context)).kind;
  const rapid = [[14, Buffer.of()]];
  const settings = { rapidCommit: true };
  expect(await solicit(rapid, { settings })).toBe('ack');
  expect(await solicit([], { settings })).toBe('offer');
  expect(await solicit(rapid, {})).toBe('offer');
  expect(await solicit(rapid, { settings: { ...settings, pools: [] } })).toBe('other');
});

const { request, renew, rebind } = Type6;
const reserving = (fields) => ({ settings: { hosts: [{ options: [], hwAddress: '02:00:00:00:00:01', ...fields }] } });
const mine = { leases: [lease('fd00::11')] };
test.each([
  ['a request gets what it names', request, [ia('na', 1, 'fd00::11')], {}, [['fd00::11 600']]],
  [
    'a request for a barred address gets another',
    request,
    [ia('na', 1, 'fd00::11')],
    { barred: ['fd00::11'] },
    [['fd00::10 600']],
  ],
  [
    'a suggestion goes to its own IA',
    request,
    [ia('na', 1), ia('na', 2)],
    { suggestions: [{ address: 'fd00::11', iaid: 2 }] },
    [['fd00::10 600'], ['fd00::11 600']],
  ],
  [
    'two IAs never share an address',
    request,
    [ia('na', 1, 'fd00::11'), ia('na', 2, 'fd00::11')],
    {},
    [['fd00::11 600'], ['fd00::10 600']],
  ],
  ['a returning IA gets its last lease', request, [ia('na', 1)], mine, [['fd00::11 600']]],
  ['a length hint chooses the pool', request, [ia('pd', 1, '::/48')], {}, [['fd02::/48 600']]],
  ['a misaligned prefix is not granted', request, [ia('pd', 1, 'fd01:0:0:1::/56')], {}, [['fd01::/56 600']]],
  ['a prefix of another length is not granted', request, [ia('pd', 1, 'fd01::/40')], {}, [['fd01::/56 600']]],
  ['an address is not taken from a prefix pool', request, [ia('na', 1, 'fd01::')], {}, [['fd00::10 600']]],
  [
    'empty pools are reported',
    request,
    [ia('na', 1), ia('pd', 1)],
    { settings: { pools: [] } },
    [[Status6.noAddrsAvail], [Status6.noPrefixAvail]],
  ],
  [
    'reservations come first',
    request,
    [ia('na', 1), ia('pd', 1)],
    reserving({ addresses: ['fd00::5'], prefixes: [{ address: 'fd09::', prefixLength: 60 }] }),
    [['fd00::5 600'], ['fd09::/60 600']],
  ],
  ['a renewal is extended', renew, [ia('na', 1, 'fd00::11')], mine, [['fd00::11 600']]],
  [
    'a renewal may add a prefix',
    renew,
    [ia('na', 1, 'fd00::11'), ia('pd', 1)],
    mine,
    [['fd00::11 600'], ['fd01::/56 600']],
  ],
  [
    'a renewal moves to a new reservation',
    renew,
    [ia('na', 1, 'fd00::11')],
    { ...mine, ...reserving({ addresses: ['fd00::5'] }) },
    [['fd00::5 600', 'fd00::11 0']],
  ],
  [
    "another client's address is revoked",
    rebind,
    [ia('na', 1, 'fd00::11')],
    { leases: [lease('fd00::11', { duid: '00:01:02' })] },
    [['fd00::10 600', 'fd00::11 0']],
  ],
  ['an address of another link is revoked', rebind, [ia('na', 1, 'fd07::1')], {}, [['fd00::10 600', 'fd07::1 0']]],
  ["a foreign server's lease is left alone", rebind, [ia('na', 1, 'fd00::99')], {}, [[Status6.noBinding]]],
])('%s', async (_, type, ias, context, expected) => expect(outcome(await ask(type, ias, context))).toEqual(expected));

test.each([Type6.release, Type6.decline])('message %i succeeds, naming the IAs that held nothing', async (type) => {
  const reply = await ask(type, [ia('na', 1, 'fd00::11'), ia('na', 2, 'fd00::10')], mine);
  expect([reply.kind, statusIn(reply.message.options)]).toEqual(['other', Status6.success]);
  expect(readIas(reply.message)).toMatchObject([{ iaid: 2, status: Status6.noBinding }]);
});

test('a confirm is judged by link alone', async () => {
  const status = async (...named) => statusIn((await ask(Type6.confirm, [ia('na', 1, ...named)])).message.options);
  expect([await status('fd00::99'), await status('fd00::99', 'fd07::1')]).toEqual([Status6.success, Status6.notOnLink]);
  expect(await ask(Type6.confirm, [ia('na', 1)])).toBeUndefined();
});

test('an interface without a global address is served by the subnet that names it', async () => {
  const inform = (settings) => ask(Type6.informationRequest, [], { linkAddress: 'fe80::1', settings });
  expect(await inform({})).toBeUndefined();
  expect(await inform({ interface: 'eth0' })).toMatchObject({ kind: 'other', message: { type: Type6.reply } });
});
