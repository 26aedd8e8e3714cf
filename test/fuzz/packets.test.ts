import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadSettings } from '../../src/config/load.js';
import { addressBytes, MalformedMessage } from '../../src/dhcp/bytes.js';
import { buildMessage, buildNak } from '../../src/dhcp/v4/build.js';
import { Message4 } from '../../src/dhcp/v4/message.js';
import * as read4 from '../../src/dhcp/v4/read.js';
import { buildRefusal, returnPath } from '../../src/dhcp/v6/build.js';
import { iaOption, readIa } from '../../src/dhcp/v6/ia.js';
import { Message6 } from '../../src/dhcp/v6/message.js';
import * as read6 from '../../src/dhcp/v6/read.js';
import { destinationOf, readyToSend } from '../../src/gate/v4/delivery.js';
import { EmbeddedServer4 } from '../../src/servers/embedded/server4.js';
import { EmbeddedServer6 } from '../../src/servers/embedded/server6.js';
import { relayedOptions, restoreReply } from '../../src/servers/relay/message4.js';
import { fixturePath } from '../unit/config/files.js';
import { optionCodes } from '../unit/dhcp/option-codes.js';
import { hintsWith, testRuntime } from '../unit/servers/embedded-support.js';
import { bytesUpTo, damagedBytes } from './damage.js';
import { expectPartnerTakes, forAny, readsOrRefuses } from './property.js';

const { settings } = loadSettings(fixturePath('settings/embedded.json'));
const DUID = '00:01:aa';

/** The embedded server catches its own faults and logs them. */
function strictRuntime() {
  const runtime = testRuntime();
  const warn = ({ err }) => expect(err).toBeUndefined();
  return { ...runtime, log: { ...runtime.log, warn } };
}

function expectGrantsReplicate({ client }, { grants }) {
  for (const grant of grants) expectPartnerTakes({ ...client, ...grant, subnetId: 1, cltt: 1, state: 'assigned' });
}

const anyValue = fc.oneof(bytesUpTo(8), bytesUpTo(8), bytesUpTo(600));

const arrival4 = { interface: 'eth0', address: '192.0.2.2', sourcePort: 68, unicast: false };
const address4 = fc.constantFrom('0.0.0.0', '192.0.2.2', '192.0.2.10', '192.0.2.60', '198.51.100.1');
const option4 = fc.oneof(
  fc.tuple(fc.constantFrom(50, 54, 118), address4.map(addressBytes)),
  fc.tuple(fc.constantFrom(12, 50, 51, 52, 54, 55, 57, 61, 80, 81, 82, 118, 224), anyValue),
  fc.tuple(
    fc.constant(82),
    fc
      .tuple(fc.constantFrom(1, 5, 11), address4)
      .map(([code, address]) => Buffer.of(code, 4, ...addressBytes(address))),
  ),
);
const fewOptions4 = fc.array(fc.tuple(fc.constantFrom(12, 61, 81, 82), bytesUpTo(12)), { maxLength: 3 });
const message4 = fc
  .record({
    type: fc.constantFrom(1, 1, 3, 3, 4, 7, 8, 10),
    chaddr: bytesUpTo(16),
    ciaddr: address4,
    giaddr: address4,
    options: fc.array(option4, { maxLength: 6 }),
    file: fewOptions4,
    sname: fewOptions4,
  })
  .map((fields) => buildMessage(fields).bytes);

test('any DHCPv4 packet is refused as malformed, or gets a reply that reads back', async () => {
  const server = new EmbeddedServer4(settings.server4, strictRuntime());
  const serve = async (bytes) => {
    const message = new Message4(bytes, arrival4);
    const query = read4.readQuery(message);
    const reply = await server.ask(query, hintsWith());
    // From here on even MalformedMessage is a fault.
    expect(() => {
      const relayed = message.withoutOverload().with({ options: relayedOptions('a', query.link, '192.0.2.60') });
      expect(new Message4(relayed.bytes).chaddr).toEqual(message.chaddr);
      const answer = reply?.message ?? buildNak(message, arrival4.address);
      const sent = new Message4(readyToSend(message, restoreReply(message, answer).message).bytes);
      expect([sent.xid, sent.option(82)]).toEqual([message.xid, message.option(82)]);
      destinationOf(message, sent, '192.0.2.0/24', settings.ports);
      expectGrantsReplicate(query, read4.readReply(sent));
    }).not.toThrow();
  };
  await readsOrRefuses(damagedBytes(message4), 2000, serve, MalformedMessage);
});

test("any DHCPv4 server's reply is refused as malformed, or gives a lease that the partner takes", async () => {
  const ack = message4.map(
    (bytes) => new Message4(bytes).with({ yiaddr: '192.0.2.60', options: [[53, Buffer.of(5)]] }).bytes,
  );
  const read = (bytes) =>
    expectGrantsReplicate({ client: { hwAddress: '02:00' } }, read4.readReply(new Message4(bytes)));
  await readsOrRefuses(damagedBytes(ack), 1000, read, MalformedMessage);
});

test('an edit of a DHCPv4 option leaves every other, and the original, as they were', async () => {
  const code = fc.constantFrom(12, 50, 54, 61, 81, 82, 118, 224);
  await forAny(fc.tuple(message4, code, fc.option(anyValue, { nil: undefined })), 1000, ([bytes, edited, value]) => {
    const message = new Message4(Buffer.from(bytes));
    const result = new Message4(message.with({ options: [[edited, value]] }).bytes);
    const hexOf = (from, each) => from.option(each)?.toString('hex');
    expect(hexOf(result, edited)).toBe(value?.toString('hex'));
    for (const other of optionCodes(message))
      if (other !== edited) expect(hexOf(result, other)).toBe(hexOf(message, other));
    expect(message.bytes.equals(bytes)).toBe(true);
  });
});

const arrival6 = { interface: 'eth0', address: 'fe80::2', linkAddress: '2001:db8:1::2' };
const address6 = fc.constantFrom('::', 'fe80::1', '2001:db8:1::1', '2001:db8:1::105', '2001:db8:100:200::', 'fd00::');
const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });
const iaOf = (type, more) => {
  const lease = fc.record({ address: address6, preferredLifetime: uint32, validLifetime: uint32, ...more });
  return fc.record({
    type: fc.constant(type),
    iaid: uint32,
    t1: uint32,
    t2: uint32,
    leases: fc.array(lease, { maxLength: 3 }),
  });
};
const ia = fc.oneof(iaOf('na'), iaOf('pd', { prefixLength: fc.constantFrom(0, 48, 56, 64, 128) }));
const option6 = fc.tuple(fc.constantFrom(3, 6, 8, 13, 14, 18, 25, 39, 43, 79, 135), anyValue);
const relay6 = fc.record({
  hopCount: fc.nat(255),
  linkAddress: address6,
  peerAddress: address6,
  options: fc.array(option6, { maxLength: 2 }),
});
const message6 = fc
  .tuple(
    fc.constantFrom(1, 3, 4, 5, 6, 8, 9, 11, 14),
    bytesUpTo(20, 3),
    fc.array(fc.oneof(ia.map(iaOption), option6), { maxLength: 4 }),
    fc.array(relay6, { maxLength: 2 }),
  )
  .map(([type, duid, options, relays]) => {
    const serverId = [3, 5, 8, 9].includes(type) ? [[2, Buffer.of(0, 1, 0xaa)]] : [];
    return new Message6({ type, xid: 0xabcdef, options: [[1, duid], ...serverId, ...options], relays });
  });

test('any DHCPv6 packet is refused as malformed, or gets a reply that reads back', async () => {
  const server = new EmbeddedServer6(settings.server6, strictRuntime(), DUID);
  const serve = async (bytes) => {
    const message = Message6.parse(bytes, arrival6);
    const query = read6.readQuery(message, [DUID]);
    const reply = await server.ask(query, hintsWith());
    expect(() => {
      const answer = reply?.message ?? buildRefusal(message, DUID);
      const sent = Message6.parse(answer.with({ relays: returnPath(message) }).bytes);
      expect([sent.xid, sent.relays.length]).toEqual([message.xid, message.relays.length]);
      expectGrantsReplicate(query, read6.readReply(sent, message.type));
    }).not.toThrow();
  };
  await readsOrRefuses(damagedBytes(message6.map(({ bytes }) => bytes)), 2000, serve, MalformedMessage);
});

test('a DHCPv6 message and an IA read back as they were written', async () => {
  await forAny(fc.tuple(message6, ia), 500, ([message, association]) => {
    expect({ ...Message6.parse(message.bytes) }).toEqual({ ...message });
    expect(readIa(iaOption(association))).toEqual(association);
  });
});
