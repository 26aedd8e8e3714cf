import { describe, expect, test } from 'vitest';
import { shorten } from '../../../src/dhcp/shorten.js';
import { buildMessage } from '../../../src/dhcp/v4/build.js';
import { Option4, Type4 } from '../../../src/dhcp/v4/codes.js';
import { Message4 } from '../../../src/dhcp/v4/message.js';
import { readReply as readReply4 } from '../../../src/dhcp/v4/read.js';
import { Type6 } from '../../../src/dhcp/v6/codes.js';
import { Message6 } from '../../../src/dhcp/v6/message.js';
import { readReply as readReply6 } from '../../../src/dhcp/v6/read.js';
import { optionCodes } from './option-codes.js';

const hex = (text) => Buffer.from(text.replace(/\s/g, ''), 'hex');
const word = (value) => value.toString(16).padStart(8, '0');
const FOR_EVER = 0xffffffff;

describe('a DHCPv4 reply', () => {
  const TIME_CODES = [Option4.leaseTime, Option4.renewalTime, Option4.rebindingTime];
  const header = buildMessage({ type: Type4.ack, xid: 7, yiaddr: '10.0.0.10', giaddr: '10.0.0.254' }).bytes.subarray(
    0,
    240,
  );
  const replyWith = (options, start = header) => readReply4(new Message4(Buffer.concat([start, hex(options)])));
  const timeOptions = (times) =>
    times
      .map((time, index) => (time === undefined ? '' : `${TIME_CODES[index].toString(16)}04 ${word(time)}`))
      .join('');
  const timesIn = ({ message }) => TIME_CODES.map((code) => new Message4(message.bytes).uint32Option(code));

  test.each([
    ['gets the usual shares of the new lease time', [3600, 1800, 3150], 120, [120, 60, 105]],
    ['keeps times that are early enough', [3600, 10, 20], 120, [120, 10, 20]],
    ['gains no renewal times', [3600], 120, [120, undefined, undefined]],
    ['that lasts for ever is cut too', [FOR_EVER, FOR_EVER, FOR_EVER], 120, [120, 60, 105]],
    ['that names no lease time gains one', [], 120, [120, undefined, undefined]],
    ['rounds its renewal times down', [3600, 1800, 3150], 5, [5, 2, 4]],
    ['loses renewal times that would be 0', [3600, 1800, 3150], 1, [1, undefined, undefined]],
  ])('%s', (_, times, seconds, shortened) => {
    const reply = shorten(replyWith(`350105 ${timeOptions(times)} ff`), seconds);
    expect(timesIn(reply)).toEqual(shortened);
    expect(reply.grants).toEqual(readReply4(reply.message).grants);
  });

  test.each([119, 120])('of %i s is within a limit of 120 s, and stays as it is', (seconds) => {
    const reply = replyWith(`350105 ${timeOptions([seconds, 100, 110])} ff`);
    expect(shorten(reply, 120)).toBe(reply);
  });

  test("keeps its kind, its header and its other options, with the relay's last", () => {
    const original = replyWith(`350102 3604 0a000001 ${timeOptions([3600, 1800])} 0c02 6162 5204 01026531 ff`);
    const before = Buffer.from(original.message.bytes);
    const { kind, message } = shorten(original, 120);
    expect([kind, message.bytes.subarray(0, 240), optionCodes(message).at(-1)]).toEqual(['offer', header, 82]);
    expect([54, 12, 82].map((code) => message.option(code))).toEqual(['0a000001', '6162', '01026531'].map(hex));
    expect(original.message.bytes).toEqual(before);
  });

  test('is cut even if its times overflow into the file field', () => {
    const overloaded = Buffer.from(header);
    hex(`${timeOptions([3600, 1800, 3150])} ff`).copy(overloaded, 108);
    const reply = shorten(replyWith('350105 340101 ff', overloaded), 120);
    expect(timesIn(reply)).toEqual([120, 60, 105]);
    expect(reply.message.optionParts(Option4.leaseTime).length).toBe(1);
  });
});

describe('a DHCPv6 reply', () => {
  const option = (code, value) => `${code} ${hex(value).length.toString(16).padStart(4, '0')} ${value}`;
  const address = (host, preferred, valid) =>
    option('0005', `fd000000000000000000000000${host} ${word(preferred)} ${word(valid)}`);
  const prefix = (preferred, valid, more = '') =>
    option('001a', `${word(preferred)} ${word(valid)} 38 fd090000000000000000000000000000 ${more}`);
  const iaNa = (t1, t2, content) => option('0003', `00000001 ${word(t1)} ${word(t2)} ${content}`);
  const iaPd = (t1, t2, content) => option('0019', `00000002 ${word(t1)} ${word(t2)} ${content}`);
  /** With both ids before the IAs and a DNS server after them, for a relay with an interface id. */
  const relayed = (ias) =>
    `0d 00 fd000000000000000000000000000001 fe800000000000000000000000000005 0012 0002 6531 ${option(
      '0009',
      `07 abcdef 0001 0003 0001bb 0002 0003 0001aa ${ias} 0017 0010 fd000000000000000000000000000053`,
    )}`;
  const replyWith = (ias) => readReply6(Message6.parse(hex(relayed(ias))), Type6.request);
  const NO_PREFIX = iaPd(0, 0, option('000d', '0006 6e6f6e65'));

  test.each([
    [
      'is cut in each address and prefix, and in T1 and T2',
      iaNa(1000, 2000, address('000010', 3000, 4000)) + iaPd(FOR_EVER, FOR_EVER, prefix(FOR_EVER, FOR_EVER)),
      iaNa(60, 96, address('000010', 120, 120)) + iaPd(60, 96, prefix(120, 120)),
    ],
    [
      'keeps times that are early enough',
      iaNa(10, 20, address('000010', 30, 4000) + address('000012', 30, 40)),
      iaNa(10, 20, address('000010', 30, 120) + address('000012', 30, 40)),
    ],
    [
      'still leaves T1 and T2 to the client, and still takes an address away',
      iaNa(0, 0, address('000010', 3000, 4000) + address('000012', 0, 0)),
      iaNa(0, 0, address('000010', 120, 120) + address('000012', 0, 0)),
    ],
    [
      'keeps an IA without leases byte for byte',
      iaNa(1000, 2000, address('000010', 3000, 4000)) + NO_PREFIX,
      iaNa(60, 96, address('000010', 120, 120)) + NO_PREFIX,
    ],
  ])('%s', (_, ias, shortened) => {
    const reply = shorten(replyWith(ias), 120);
    expect(reply.message.bytes.toString('hex')).toBe(hex(relayed(shortened)).toString('hex'));
    expect(reply.grants).toEqual(replyWith(shortened).grants);
  });

  test('within the limit stays as it is', () => {
    const reply = replyWith(iaNa(100, 110, address('000010', 120, 120)));
    expect(shorten(reply, 120)).toBe(reply);
  });

  test('keeps the part of a prefix that is excluded from it (RFC 6603)', () => {
    const excluded = option('0043', '40 01');
    const reply = shorten(replyWith(iaPd(1000, 2000, prefix(3000, 4000, excluded))), 120);
    expect(reply.message.bytes.toString('hex')).toBe(
      hex(relayed(iaPd(60, 96, prefix(120, 120, excluded)))).toString('hex'),
    );
  });
});
