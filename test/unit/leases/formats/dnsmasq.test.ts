import { expect, test } from 'vitest';
import { parseDnsmasqLeases } from '../../../../src/leases/formats/dnsmasq.js';

const parse = (name) => parseDnsmasqLeases(`0 02:00:5e:10:00:ab 192.0.2.51 ${name} *\n`, 'leases', 1_800_000_000);

test('a name too long for the partner to take is a bad line', () => {
  expect(parse('a'.repeat(255))).toHaveLength(1);
  expect(() => parse('a'.repeat(256))).toThrow(/longer than 255 bytes/);
});
