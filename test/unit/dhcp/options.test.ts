import { expect, test } from 'vitest';
import { encodeOption } from '../../../src/dhcp/options/encode.js';

test.each([
  [4, { name: 'routers', data: '192.0.2.1, 192.0.2.2' }, 3, 'c0000201c0000202'],
  [4, { code: 15, data: 'a\\,b' }, 15, '612c62'],
  [4, { name: 'time-offset', data: '-3600' }, 2, 'fffff1f0'],
  [4, { name: 'ip-forwarding', data: 'false' }, 19, '00'],
  [4, { name: 'domain-search', data: 'a.b, c.' }, 119, '0161016200016300'],
  [4, { code: 121, data: '10.1.0.0/17 - 192.0.2.1, 0.0.0.0/0 - 192.0.2.2' }, 121, '110a0100c000020100c0000202'],
  [4, { name: 'routers', csvFormat: false, data: 'C0 0 02 01' }, 3, 'c0000201'],
  [4, { code: 224, data: '0xABC' }, 224, '0abc'],
  [4, { code: 252, csvFormat: false, data: "'hi'" }, 252, '6869'],
  [4, { name: 'slp-directory-agent', data: 'true, 10.0.0.1, 10.0.0.2' }, 78, '010a0000010a000002'],
  [6, { name: 'dns-servers', data: '2001:db8::1' }, 23, '20010db8000000000000000000000001'],
])('DHCPv%i %j', (family, option, code, data) =>
  expect(encodeOption(family, option)).toEqual({ code, data: Buffer.from(data, 'hex') }),
);

test("an operator's definition is used", () => {
  const custom = [{ name: 'phones', code: 150, fields: ['ipv4-address'], array: true }];
  expect(encodeOption(4, { name: 'phones', data: '10.0.0.1' }, custom)).toEqual({
    code: 150,
    data: Buffer.of(10, 0, 0, 1),
  });
});

test.each([
  [{ name: 'router', data: '10.0.0.1' }, 'name', 'check the spelling'],
  [{ data: '1' }, 'name', 'needs a "name" or a "code"'],
  [{ name: 'routers', code: 4 }, 'code', 'has code 3'],
  [{ code: 255 }, 'code', 'from 1 to 254'],
  [{ code: 51, data: '00' }, 'code', 'fills in option 51 itself'],
  [{ name: 'routers', data: '10.0.0.1 10.0.0.2' }, 'data', 'an IPv4 address'],
  [{ name: 'interface-mtu', data: '70000' }, 'data', 'from 0 to 65535'],
  [{ name: 'domain-name', data: 'a, b' }, 'data', 'takes one value, not 2'],
  [{ name: 'domain-search', data: 'a..b' }, 'data', 'a domain name'],
  [{ code: 121, data: '10.1.0.1/16 - 10.0.0.1' }, 'data', 'a network and its router'],
  [{ code: 224, data: 'hello' }, 'data', 'hex digits'],
  [{ code: 224, data: '00'.repeat(1025) }, 'data', 'shorten it'],
])('mistake %# is explained', (option, key, advice) =>
  expect(() => encodeOption(4, option)).toThrow(
    expect.objectContaining({ key, message: expect.stringContaining(advice) }),
  ),
);
