import { describe, expect, test } from 'vitest';
import { addressBytes, uint32Bytes } from '../../../src/dhcp/bytes.js';
import { bucketOf } from '../../../src/dhcp/hash.js';
import { buildMessage } from '../../../src/dhcp/v4/build.js';
import { Type4 } from '../../../src/dhcp/v4/codes.js';
import { Message4 } from '../../../src/dhcp/v4/message.js';
import { readQuery, readReply } from '../../../src/dhcp/v4/read.js';
import { relayInfoBytes } from '../../../src/dhcp/v4/relay-info.js';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const chaddr = hex('001122334455');
const arrival = { interface: 'eth0', address: '10.0.0.1', sourcePort: 68, unicast: false };
const header = buildMessage({ type: Type4.discover, chaddr }).bytes.subarray(0, 240);
const raw = (options) => Buffer.concat([header, hex(options)]);

test.each([
  ['00', 175],
  ['001122334455', 135],
  ['01001122334455', 223],
  ['000102030405060708090a0b0c0d0e0f10', 41],
])('key %s falls in bucket %i', (key, bucket) => expect(bucketOf(hex(key))).toBe(bucket));

describe('the codec', () => {
  test.each([
    ['too few', header.subarray(0, 239)],
    ['cookie', Buffer.alloc(300)],
    ['BOOTP', raw('ff')],
    ['BOOTP', raw('3500 ff')],
    ['option 12 is cut short', raw('350101 0c05 6162')],
    ['option 12 is cut short', raw('350101 0c')],
  ])('refuses with "%s"', (reason, bytes) => expect(() => new Message4(bytes)).toThrow(reason));

  test('joins the parts of an option in the order options, file, sname, and edits them there', () => {
    const bytes = raw('350101 340103 0c0161 ff');
    hex('0c0163 ff').copy(bytes, 44);
    hex('0c0162 c80109 ff').copy(bytes, 108);
    const message = new Message4(bytes);
    expect(`${message.option(12)}`).toBe('abc');
    const edited = message.with({ options: [[12, Buffer.from('z')]] });
    expect([edited.optionParts(12).map(String), edited.option(200)]).toEqual([['z'], hex('09')]);
  });

  test('can move overloaded options, the message type too, into the options field', () => {
    const bytes = raw('340103 0c0161 52020100 ff');
    hex('350101 ff').copy(bytes, 44);
    hex('0c0162 ff').copy(bytes, 108);
    expect(new Message4(bytes).withoutOverload().bytes).toEqual(
      Buffer.concat([raw('0c026162 350101 52020100 ff')], 300),
    );
  });

  test('changes only the bytes it must, and keeps option 82 last', () => {
    const message = new Message4(raw('350101 00 c80101 3604 01020304 c80102 5202 0100 ff'));
    const after = (options) => message.with({ options }).bytes;
    const padded = (options) => Buffer.concat([raw(options)], 300);
    expect(after([[54, hex('05060708')]])).toEqual(padded('350101 00 c80101 3604 05060708 c80102 5202 0100 ff'));
    expect(after([[54, undefined]])).toEqual(padded('350101 00 c80101 c80102 5202 0100 ff'));
    expect(after([[224, hex('aa')]])).toEqual(padded('350101 00 c80101 3604 01020304 c80102 e001aa 5202 0100 ff'));
  });
});

describe('a query', () => {
  const read = (fields, unicast = false) =>
    readQuery(buildMessage({ type: Type4.request, chaddr, ...fields }, { ...arrival, unicast }));
  const named = (address) => [54, addressBytes(address)];
  const subOption = (code, address) => [82, relayInfoBytes([[code, addressBytes(address)]])];

  test('is hashed by its client id if it has one', () => {
    expect(read({}).bucket).toBe(135);
    expect(read({ options: [[61, hex('')]] })).toMatchObject({
      bucket: 135,
      client: { hwAddress: '00:11:22:33:44:55' },
    });
    expect(read({ chaddr: undefined, options: [[61, hex('01001122334455')]] })).toMatchObject({
      bucket: 223,
      client: { hwAddress: '', clientId: '01:00:11:22:33:44:55' },
    });
    expect(read({ type: 10 }).bucket).toBeUndefined();
    expect(() => read({ chaddr: undefined })).toThrow('neither a hardware address nor a client id');
  });

  test.each([
    [11, 11],
    [0x0b00, 11],
    [300, 300],
  ])('with secs %i has waited %i s', (secs, waited) => expect(read({ secs }).waitedMs).toBe(waited * 1000));

  test.each([
    ['a renewal', { ciaddr: '10.0.0.5' }, true, 'us', false],
    ['a rebind', { ciaddr: '10.0.0.5' }, false, 'any', false],
    ['a relayed rebind', { ciaddr: '10.1.0.5', giaddr: '10.1.0.1' }, true, 'any', false],
    ['a selection of us', { options: [named('10.0.0.1')] }, false, 'us', true],
    ['a selection of another', { options: [named('10.0.0.2')] }, false, 'another', true],
    ['a selection by override', { options: [named('10.1.0.1'), subOption(11, '10.1.0.1')] }, true, 'any', true],
  ])('that is %s', (_, fields, unicast, recipient, selecting) =>
    expect(read(fields, unicast)).toMatchObject({ recipient, selecting }),
  );

  test.each([{ giaddr: '127.0.0.1' }, { giaddr: '255.255.255.255' }, { ciaddr: '224.0.0.1' }])(
    'is refused with %j',
    (fields) => expect(() => read(fields)).toThrow('loopback, multicast or broadcast'),
  );

  test('takes its link from 82/5, 118, giaddr, a renewal’s ciaddr, then the interface', () => {
    const options = [subOption(5, '10.5.0.0'), [118, addressBytes('10.4.0.0')]];
    const fields = { giaddr: '10.3.0.1', ciaddr: '10.2.0.5' };
    expect(read({ ...fields, options }).link).toBe('10.5.0.0');
    expect(read({ ...fields, options: options.slice(1) }).link).toBe('10.4.0.0');
    expect(read(fields, true).link).toBe('10.3.0.1');
    expect(read({ ciaddr: '10.2.0.5' }, true).link).toBe('10.2.0.5');
    expect(read({ ciaddr: '10.2.0.5' }).link).toBe('10.0.0.1');
  });
});

test.each([
  [[12, Buffer.from('Caf\xc9\0', 'latin1')], 'caf\xc9', false, false],
  [[81, hex('05ffff 027063 036c616e 00')], 'pc.lan.', true, true],
  [[81, hex('00ffff 7063')], 'pc', false, true],
  [[81, hex('0cffff 027063')], 'pc', false, false],
  [[81, hex('05ffff 097063')], '', false, false],
])('an ACK’s name is read (%#)', (option, hostname, fqdnForward, fqdnReverse) => {
  const ack = buildMessage({ type: Type4.ack, yiaddr: '10.0.0.5', options: [[51, uint32Bytes(60)], option] });
  expect(readReply(ack).grants).toEqual([
    { address: '10.0.0.5', validLifetime: 60, hostname, fqdnForward, fqdnReverse },
  ]);
});
