import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { afterEach, expect, test, vi } from 'vitest';
import { addressBytes } from '../../../src/dhcp/bytes.js';
import { buildMessage, buildReply } from '../../../src/dhcp/v4/build.js';
import { Type4 } from '../../../src/dhcp/v4/codes.js';
import { Message4 } from '../../../src/dhcp/v4/message.js';
import { relayInfoBytes } from '../../../src/dhcp/v4/relay-info.js';
import { destinationOf } from '../../../src/gate/v4/delivery.js';
import { Port4 } from '../../../src/gate/v4/port.js';
import { UserError } from '../../../src/runtime/errors.js';
import { testRuntime } from '../servers/embedded-support.js';

const chaddr = Buffer.from('020000000001', 'hex');
const RELAY = '127.0.4.1';
const opened = [];
afterEach(() => Promise.all(opened.splice(0).map((each) => each.close())));

async function udp(address) {
  const socket = createSocket('udp4').bind(0, address);
  opened.push(socket);
  await once(socket, 'listening');
  return socket;
}

async function openPort(interfaces, port) {
  const runtime = testRuntime();
  const gate = new Port4({ interfaces, ports: { server: port, client: port, relay: port } }, runtime);
  const queries = [];
  opened.push(gate);
  await gate.open((query) => queries.push(query));
  const next = () => vi.waitUntil(() => queries.shift(), { timeout: 30_000, interval: 5 });
  return { gate, next, counters: runtime.counters };
}

async function relayAndPort(interfaces = ['lo/127.0.4.11']) {
  const relay = await udp(RELAY);
  const { port } = relay.address();
  const send = (bytes, to = '127.0.4.11', from = relay) => from.send(bytes, port, to);
  return { relay, port, send, ...(await openPort(interfaces, port)) };
}

const discover = (options = []) =>
  buildMessage({ type: Type4.discover, xid: 7, chaddr, giaddr: RELAY, hops: 1, options });
const heard = async (socket) => new Message4((await once(socket, 'message'))[0]);

test('a relay gets back its own giaddr, hops and option 82, whatever the server was shown', async () => {
  const { relay, gate, send, next, counters } = await relayAndPort();
  const parts = [Buffer.from('0103616263', 'hex'), Buffer.from('0200', 'hex')];
  send(discover([[82, parts]]).bytes);
  const query = await next();
  const shown = query.message.with({ giaddr: '127.0.0.2', hops: 2, options: [[82, Buffer.of(9, 0)]] });
  gate.send(query, buildReply(shown, { type: Type4.offer, yiaddr: '10.0.0.5' }));
  const reply = await heard(relay);
  expect([reply.giaddr, reply.hops, reply.flags, reply.bytes.length]).toEqual([RELAY, 1, 0, 300]);
  expect(reply.optionParts(82)).toEqual(parts);
  expect(counters.all()).toEqual({
    'pkt4-received': 1,
    'pkt4-discover-received': 1,
    'pkt4-sent': 1,
    'pkt4-offer-sent': 1,
  });
});

test('a refusal is a NAK that the relay is told to broadcast, sent to its source port if it asks', async () => {
  const { gate, send, next } = await relayAndPort();
  const oddPort = await udp(RELAY);
  send(discover([[82, relayInfoBytes([[19, Buffer.of()]])]]).bytes, undefined, oddPort);
  gate.refuse(await next());
  const nak = await heard(oddPort);
  expect([nak.type, nak.flags, nak.addressOption(54)]).toEqual([Type4.nak, 0x8000, '127.0.4.11']);
});

test('two nodes share a host, and each knows which queries name it', async () => {
  const first = await relayAndPort(['lo/127.0.4.11', 'lo/127.0.4.13']);
  const second = await openPort(['lo/127.0.4.12'], first.port);
  const request = buildMessage({ type: Type4.request, chaddr, options: [[54, addressBytes('127.0.4.13')]] });
  first.send(request.bytes);
  first.send(request.bytes, '127.0.4.12');
  expect([(await first.next()).recipient, (await second.next()).recipient]).toEqual(['us', 'another']);
  expect(first.gate.serverIds()).toEqual(['127.0.4.11', '127.0.4.13']);
});

test('junk is counted and the next query is served', async () => {
  const { send, next, counters } = await relayAndPort();
  const bootp = Buffer.from(discover().bytes).fill(0, 240);
  const offer = buildMessage({ type: Type4.offer, chaddr }).bytes;
  for (const junk of [Buffer.of(), Buffer.alloc(300, 1), bootp, offer]) send(junk);
  send(discover().bytes);
  expect((await next()).transactionId).toBe(7);
  expect([counters.get('pkt4-received'), counters.get('pkt4-parse-failed')]).toEqual([5, 4]);
});

test('a taken port is explained', async () => {
  const { port } = await relayAndPort();
  const failure = await openPort(['lo/127.0.4.11'], port).catch((error) => error);
  expect(failure).toBeInstanceOf(UserError);
  expect(failure.message).toContain(`port ${port} of lo (127.0.4.11): another program has it`);
});

test('a missing interface is named and waited for while the others serve', async () => {
  const { gate } = await relayAndPort(['absent0', 'lo/127.0.4.11']);
  expect(gate.problems).toEqual([expect.stringContaining('absent0 is missing')]);
  expect(gate.serverIds()).toEqual(['127.0.4.11']);
});

test('a reply after closing is counted, not thrown', async () => {
  const { gate, send, next, counters } = await relayAndPort();
  send(discover().bytes);
  const query = await next();
  await gate.close();
  gate.refuse(query);
  expect(counters.get('pkt4-send-failed')).toBe(1);
});

const broadcast = { address: '255.255.255.255', port: 68 };
test.each([
  ['a relay', { giaddr: '10.9.0.1', ciaddr: '10.9.0.5' }, Type4.ack, { address: '10.9.0.1', port: 67 }],
  ['a renewing client', { ciaddr: '10.0.0.5', flags: 0x8000 }, Type4.ack, { address: '10.0.0.5', port: 68 }],
  ['a client that asks for broadcast', { flags: 0x8000 }, Type4.ack, broadcast],
  ['a new client', {}, Type4.ack, { address: '10.0.0.5', port: 68, hwAddress: chaddr }],
  ['a client with hlen 0', { chaddr: undefined, htype: 32 }, Type4.ack, broadcast],
  ['a refused neighbour', { ciaddr: '10.0.0.5' }, Type4.nak, broadcast],
  ['a refused client beyond a router', { ciaddr: '10.9.0.5' }, Type4.nak, { address: '10.9.0.5', port: 68 }],
])('the way to %s', (_, fields, type, expected) => {
  const arrival = { interface: 'eth0', address: '10.0.0.1', sourcePort: 68, unicast: true };
  const query = buildMessage({ type: Type4.request, chaddr, ...fields }, arrival);
  const reply = buildReply(query, { type, yiaddr: type === Type4.ack ? '10.0.0.5' : undefined });
  expect(destinationOf(query, reply, '10.0.0.1/24', { server: 67, client: 68, relay: 67 })).toEqual(expected);
});
