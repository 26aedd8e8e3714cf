import { expect, test } from 'vitest';
import { buildRefusal } from '../../../src/dhcp/v6/build.js';
import { Type6 } from '../../../src/dhcp/v6/codes.js';
import { readIas } from '../../../src/dhcp/v6/ia.js';
import { Message6 } from '../../../src/dhcp/v6/message.js';
import { readQuery, readReply } from '../../../src/dhcp/v6/read.js';

const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');
const arrival = { interface: 'eth0', linkAddress: 'fd00::1' };
const CLIENT_ID = '0001 000a 00030001001122334455';
const read = (text) => readQuery(Message6.parse(hex(text), arrival), ['00:01:aa']);

const RELAYED_RENEW = [
  '0c 01 fd020000000000000000000000000001 fd010000000000000000000000000001 0009 00a9', // the outer relay
  '0c 00 fd010000000000000000000000000001 fe800000000000000000000000000005', // the inner relay
  '0012 0002 6531 0025 0001 ff 0009 0078', // interface id, remote id, the message
  `05 abcdef ${CLIENT_ID} 0002 0003 0001aa 0008 0002 0096`, // RENEW, both ids, 1.5 s elapsed
  '0003 0028 00000001 00000000 00000000 0005 0018 fd010000000000000000000000000010 0000000a 00000014', // IA_NA
  '0019 0029 00000002 00000000 00000000 001a 0019 0000000a 00000014 38 fd090000000000000000000000000000', // IA_PD
].join('');

test('a renewal through two relays is read, and written back the same', () => {
  const { message, ...query } = read(RELAYED_RENEW);
  expect(query).toEqual({
    kind: 'request',
    client: { hwAddress: '00:11:22:33:44:55', duid: '00:03:00:01:00:11:22:33:44:55' },
    transactionId: 0xabcdef,
    bucket: 238,
    waitedMs: 1500,
    serverId: '00:01:aa',
    recipient: 'us',
    selecting: false,
    isBound: true,
    addresses: ['fd01::10', 'fd09::'],
    link: 'fd01::1',
    path: expect.stringMatching(/^eth0 .* fd02::1$/),
  });
  expect(message.with({}).bytes).toEqual(hex(RELAYED_RENEW));
});

test('a refusal ends what was being renewed, and echoes only what relays need', () => {
  const refusal = Message6.parse(buildRefusal(read(RELAYED_RENEW).message, '00:01:aa').bytes);
  expect(refusal.bytes[0]).toBe(Type6.relayReply);
  expect(refusal.relays.map((relay) => relay.options)).toEqual([[], [[18, hex('6531')]]]);
  expect(readIas(refusal)).toMatchObject([
    { status: 2, leases: [{ address: 'fd01::10', validLifetime: 0 }] },
    { status: 6, leases: [{ address: 'fd09::', prefixLength: 56, validLifetime: 0 }] },
  ]);
  expect(readReply(refusal, Type6.renew)).toMatchObject({ kind: 'nak', grants: [] });
});

test('an information request needs no client id and falls in no scope', () =>
  expect(read('0b 000001')).toMatchObject({ kind: 'other', bucket: undefined, recipient: 'any', link: 'fd00::1' }));

const emptyIa = (iaid) => `0003 000c ${iaid.toString(16).padStart(8, '0')} 00000000 00000000`;
test.each([
  ['too few', '01 0000'],
  ['option 1 is cut short', '01 000001 0001 000a 00'],
  ['no client id', '01 000001'],
  ['DUID is 1 bytes', '01 000001 0001 0001 00'],
  ['must name a server', `03 000001 ${CLIENT_ID}`],
  ['must not name a server', `01 000001 ${CLIENT_ID} 0002 0003 0001aa`],
  ['no query', `07 000001 ${CLIENT_ID}`],
  ['wraps no message', `0c00 ${'00'.repeat(32)}`],
  ['opposite directions', `0d00 ${'00'.repeat(32)} 0009 0004 0b000001`],
  ['repeats an IAID', `01 000001 ${CLIENT_ID} ${emptyIa(1)} ${emptyIa(1)}`],
  ['more than 16 IAs', `01 000001 ${CLIENT_ID} ${Array.from({ length: 17 }, (_, iaid) => emptyIa(iaid)).join('')}`],
])('a packet is refused with "%s"', (reason, text) => expect(() => read(text)).toThrow(reason));
