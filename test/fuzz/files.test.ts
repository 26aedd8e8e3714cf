import { writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadSettings } from '../../src/config/load.js';
import { addressFromBigInt } from '../../src/dhcp/address.js';
import { toColonHex } from '../../src/dhcp/bytes.js';
import { STANDARD_OPTIONS } from '../../src/dhcp/options/definitions.js';
import { encodeOption, OptionError } from '../../src/dhcp/options/encode.js';
import { Document } from '../../src/kea/document.js';
import { leaseFileLines, readLeaseFile } from '../../src/leases/formats/lease-file.js';
import { expiresAt } from '../../src/leases/lease.js';
import { decodeBinding, encodeBinding } from '../../src/leases/store/binding-record.js';
import { DamagedStore } from '../../src/leases/store/damage.js';
import { SubnetTable } from '../../src/leases/subnets.js';
import { DnsmasqConf } from '../../src/servers/dnsmasq/conf.js';
import { problemsOf } from '../../src/servers/dnsmasq/conf-check.js';
import { dnsmasqSubnets } from '../../src/servers/dnsmasq/ranges.js';
import { Networks } from '../../src/servers/embedded/networks.js';
import { fixture, fixturePath, written } from '../unit/config/files.js';
import { bytesUpTo, damagedJson, damagedText } from './damage.js';
import { expectPartnerTakes, forAny, readsOrRefuses } from './property.js';

const NOW = 4_000_000_100;

/** Gives a function that saves text and hands the file to `read`, whose refusal must name the file. */
function throughFile(read, encoding = 'utf8') {
  const file = written({ input: '' });
  return (text) => {
    writeFileSync(file, text, encoding);
    try {
      return read(file);
    } catch (error) {
      if (!error.message.includes(dirname(file))) throw new Error('No file is named.', { cause: error });
      throw error;
    }
  };
}

function useSettings(file) {
  const { server4, server6 } = loadSettings(file).settings;
  for (const server of [server4, server6]) if (server?.type === 'embedded') new Networks(server.subnets);
}

const SETTINGS = [
  'settings/embedded.json',
  ...['embedded', 'kea', 'dnsmasq'].map((name) => `../../deploy/examples/${name}.jsonc`),
];

test('settings with any value in any place are accepted or explained', async () => {
  const values = SETTINGS.map((name) => new Document(fixturePath(name)).value);
  const texts = damagedJson(fc.constantFrom(...values)).map((value) => JSON.stringify(value));
  await readsOrRefuses(texts, 700, throughFile(useSettings));
});

test('settings with any slip of the keyboard are accepted or explained', async () => {
  await readsOrRefuses(damagedText(fc.constantFrom(...SETTINGS.map(fixture))), 500, throughFile(useSettings));
});

test('any option data is encoded or explained', async () => {
  const names = [4, 6].flatMap((family) => STANDARD_OPTIONS[family].map(({ name }) => [family, name]));
  const data = fc.constantFrom(
    '192.0.2.1, 192.0.2.2',
    '2001:db8::1',
    'a.example.org',
    '7',
    'true',
    '0a:0b',
    '10.0.0.0/8 - 192.0.2.1',
  );
  const encode = ([[family, name], text]) =>
    expect(encodeOption(family, { name, data: text }).data).toBeInstanceOf(Buffer);
  await readsOrRefuses(fc.tuple(fc.constantFrom(...names), damagedText(data)), 2000, encode, OptionError);
});

const textOf = (format, family, leases) => `${[...leaseFileLines(format, family, leases)].join('\n')}\n`;

test('a damaged lease file is explained, or gives leases that the partner takes', async () => {
  const samples = ['kea4.csv', 'kea6.csv', 'dnsmasq.leases', 'get-all.json'].map((name) => fixture(`leases/${name}`));
  const answer = fc.constant(JSON.parse(samples.at(-1)));
  const texts = fc.oneof(
    { weight: 3, arbitrary: damagedText(fc.constantFrom(...samples)) },
    damagedJson(answer).map((value) => JSON.stringify(value)),
  );
  await readsOrRefuses(
    texts,
    1500,
    throughFile((file) => readLeaseFile(file, NOW).leases.forEach(expectPartnerTakes)),
  );
});

const identifier = (least, most) => bytesUpTo(most, least).map(toColonHex);
const uint32 = (min) => fc.integer({ min, max: 2 ** 32 - 2 });
const leaseWith = (fields) =>
  fc.record({
    subnetId: uint32(1),
    cltt: fc.integer({ min: 1e9, max: 4e9 }),
    validLifetime: fc.oneof(fc.integer({ min: 1, max: 1e8 }), fc.constant(2 ** 32 - 1)),
    hostname: bytesUpTo(40, 1).map((bytes) => bytes.toString('latin1').replace(/[A-Z]/g, '=')),
    fqdnForward: fc.boolean(),
    fqdnReverse: fc.boolean(),
    state: fc.constant('assigned'),
    ...fields,
  });
const LEASES = {
  4: leaseWith({
    address: fc.ipV4(),
    hwAddress: identifier(1, 16),
    clientId: fc.option(identifier(2, 40), { nil: undefined }),
  }),
  6: leaseWith({
    address: fc.bigInt(1n, 2n ** 128n - 1n).map((value) => addressFromBigInt(value, 6)),
    hwAddress: identifier(0, 8),
    duid: identifier(4, 30),
    iaid: uint32(0),
    preferredLifetime: uint32(0),
  }),
};

test('any lease reads back from every format, as far as the format holds it', async () => {
  const read = throughFile((file) => readLeaseFile(file, NOW).leases);
  const familyAndLease = fc.oneof(...[4, 6].map((family) => fc.tuple(fc.constant(family), LEASES[family])));
  await forAny(familyAndLease, 400, ([family, lease]) => {
    for (const format of ['csv', 'json']) expect(read(textOf(format, family, [lease]))).toEqual([lease]);
    const essence = (each) => [
      each.address,
      each.duid ?? each.hwAddress,
      each.clientId,
      each.iaid,
      each.validLifetime === 2 ** 32 - 1 || expiresAt(each),
    ];
    expect(read(textOf('dnsmasq', family, [lease])).map(essence)).toEqual([essence(lease)]);
  });
});

test("any lease reads back from the store's row, and no damaged row is read", async () => {
  const counts = { generation: 2 ** 43, grants: [1, 2], released: [-1, 0], stamp: 2 ** 43, change: 7, born: 0 };
  const binding = fc.record({
    lease: fc.oneof(LEASES[4], LEASES[6]),
    heldUntil: fc.maxSafeNat(),
    closed: fc.boolean(),
    unconfirmed: fc.boolean(),
  });
  await forAny(fc.tuple(binding, fc.nat(), fc.integer({ min: 1, max: 255 })), 1000, ([fields, at, bits]) => {
    const whole = { ...counts, ...fields, partnerEnded: false, fromPartner: true };
    const row = encodeBinding(whole);
    expect(decodeBinding(whole.lease.address, row)).toEqual(whole);
    row[at % row.length] ^= bits;
    expect(() => decodeBinding(whole.lease.address, row)).toThrow(DamagedStore);
  });
});

const DNSMASQ_CONF = `${fixture('dnsmasq/dnsmasq.d/dhcp.conf')}
dhcp-range=tag:HA_a,set:b,192.0.2.50,192.0.2.99,255.255.255.0,192.0.2.255,infinite
dhcp-range=198.51.100.0,static
dhcp-host=id:01:02:03,"a, b",192.0.2.7,45m
dhcp-host=06-02:00:5e:*:*:0b,id:*,192.0.2.8,ignore
dhcp-match=set:HA_a,224,HA_a
shared-network=eth0,198.51.100.0
dhcp-lease-max=100
conf-file=input
conf-dir=.,*.conf
`;

test("dnsmasq's configuration with any slip is read or explained", async () => {
  const own = [{ interface: 'eth0', address: '192.0.2.2', prefix: '192.0.2.0/24' }];
  function read(file) {
    const conf = new DnsmasqConf({ file, root: dirname(file), directory: '/' });
    const subnets = dnsmasqSubnets(conf, own);
    problemsOf(conf, new SubnetTable(subnets).all);
  }
  await readsOrRefuses(damagedText(fc.constant(DNSMASQ_CONF)), 1000, throughFile(read));
});
