import { describe, expect, test } from 'vitest';
import { CSV_HEADERS } from '../../../../src/leases/formats/kea-csv.js';
import { leaseFileLines, readLeaseFile } from '../../../../src/leases/formats/lease-file.js';
import { expiresAt, INFINITE_LIFETIME } from '../../../../src/leases/lease.js';
import { fixture, refusal, SAVED_FORMS, written } from '../../config/files.js';

const NOW = 4_000_000_100;
const SAMPLES = ['kea4.csv', 'kea6.csv', 'dnsmasq.leases', 'get-all.json'];
const read = (content, others = {}) => readLeaseFile(written({ leases: content, ...others }), NOW).leases;
const sample = (name) => fixture(`leases/${name}`);
const text = (format, family, leases) => `${[...leaseFileLines(format, family, leases)].join('\n')}\n`;
const row = (last, { lifetime = 3600, hostname = '' } = {}) =>
  `192.0.2.${last},02:00:5e:10:00:aa,,${lifetime},4000003600,1,0,0,${hostname},0,,0`;
const csv = (...rows) => [CSV_HEADERS[4], ...rows, ''].join('\n');

const LAPTOP = {
  address: '192.0.2.50',
  hwAddress: '02:00:5e:10:00:aa',
  clientId: '01:02:00:5e:10:00:aa',
  subnetId: 1,
  cltt: 4_000_000_000,
  validLifetime: 3600,
  hostname: 'laptop.example.org',
  fqdnForward: true,
  fqdnReverse: true,
  state: 'assigned',
};

describe.each(SAMPLES)('%s', (name) => {
  test.each(Object.entries(SAVED_FORMS))('reads the same with %s', (_, save) => {
    expect(read(save(sample(name)))).toEqual(read(sample(name)));
  });
});

describe("Kea's CSV", () => {
  test('DHCPv4', () => {
    expect(read(sample('kea4.csv'))).toMatchObject([
      LAPTOP,
      { address: '192.0.2.52', state: 'declined', hwAddress: '' },
      { address: '192.0.2.53', hostname: 'a,b', userContext: { floor: 2, desk: 'x' }, poolId: 7 },
      { address: '192.0.2.54', hostname: 'b\xc3\xbcro' },
    ]);
  });

  test('DHCPv6', () => {
    const [address, prefix, declined] = read(sample('kea6.csv'));
    expect(address).toMatchObject({ iaid: 0xffffffff, preferredLifetime: 1800, hwAddress: LAPTOP.hwAddress });
    expect([address.prefixLength, prefix.prefixLength]).toEqual([undefined, 56]);
    expect([declined.state, declined.duid]).toEqual(['declined', undefined]);
  });

  test.each([
    ['kea4.csv', [9, 10, 11]],
    ['kea6.csv', [12, 13, 14, 15, 17]],
  ])('every older schema of %s', (name, widths) => {
    for (const width of widths) {
      const lines = sample(name).split('\n').slice(0, 2);
      const older = lines.map((line) => line.split(',').slice(0, width).join());
      const [newest] = read(lines.join('\n'));
      expect(read(older.join('\n'))).toEqual([width === 12 ? { ...newest, hwAddress: '' } : newest]);
      expect(read(`${older[0]}\n${lines[1]}`)).toEqual([newest]);
    }
  });

  test('dumps of kea-admin: other column order, names, dates, bare hex, NULL and a signed IAID', () => {
    const dump = [
      'address,duid,valid_lifetime,expire,subnet_id,pref_lifetime,lease_type,iaid,prefix_len,fqdn_fwd,fqdn_rev,hostname,hwaddr,hwtype,hwaddr_source,state',
      '2001:DB8:0:100::,000300AB,3600,2030-01-01 02:00:00+01,4,1800,IA_PD,-1,56,0,0,NULL,,NULL,HWADDR_SOURCE_RAW,expired-reclaimed',
      '2001:db8::1,000300AB,4294967295,1700000000,4,1800,0,1,128,0,0,,,1,0,0',
    ];
    expect(read(dump.join('\n'))).toMatchObject([
      {
        address: '2001:db8:0:100::',
        duid: '00:03:00:ab',
        cltt: Date.UTC(2030) / 1000,
        iaid: 0xffffffff,
        state: 'expired',
        hostname: '',
      },
      { validLifetime: INFINITE_LIFETIME, cltt: 1_700_000_000 },
    ]);
  });

  test.each([',', ';', '\t'])('saved by a spreadsheet, quoted and with %j', (separator) => {
    const quote = (field) => `"${field.replaceAll('"', '""')}"`;
    const lines = sample('kea4.csv').split('\n');
    const saved = lines.map((line) => `${line.split(',').map(quote).join(separator)}${separator}`);
    expect(read(saved.join('\n'))).toEqual(read(sample('kea4.csv')));
  });

  test('with headings in words, no-break spaces and whole numbers with a point', () => {
    const saved = sample('kea4.csv').replace('valid_lifetime', 'Valid Lifetime').replaceAll(',3600,', ',\u00a03600.0,');
    expect(read(saved)).toEqual(read(sample('kea4.csv')));
  });

  test('.2, then .1, then the file; .completed stands for the first two', () => {
    const names = (others) =>
      read(csv(row(1, { lifetime: 0 }), row(4)), others).map((lease) => lease.address.at(-1) + lease.hostname);
    const older = {
      'leases.1': csv(row(2, { hostname: 'new' })),
      'leases.2': csv(row(1), row(2, { hostname: 'old' })),
    };
    expect(names(older)).toEqual(['2new', '4']);
    expect(names({ ...older, 'leases.completed': csv(row(3)) })).toEqual(['3', '4']);
    expect(refusal(() => names({ 'leases.pid': String(process.pid) }))).toContain('kea-lfc');
  });
});

test("dnsmasq's file", () => {
  const leases = read(sample('dnsmasq.leases'));
  expect(leases).toMatchObject([
    { address: LAPTOP.address, hwAddress: LAPTOP.hwAddress, clientId: LAPTOP.clientId, hostname: 'laptop' },
    { validLifetime: INFINITE_LIFETIME, cltt: NOW, hostname: '' },
    { hwAddress: '', clientId: 'ff:00:00:00:01' },
    { address: '2001:db8:1::100', iaid: 7, duid: '00:03:00:01:02:00:5e:10:00:aa' },
  ]);
  expect(expiresAt(leases[0])).toBe(4_000_003_600);
  expect(read(text('dnsmasq', 4, leases))).toEqual(leases);
  // Without a clock, dnsmasq writes the length of a lease.
  expect(expiresAt(read('600 02-00-5E-10-00-AA 192.0.2.5 * *')[0])).toBe(NOW + 600);
});

test('JSON in every wrapping', () => {
  const [answer] = JSON.parse(sample('get-all.json'));
  const { leases } = answer.arguments;
  const expected = read(sample('get-all.json'));
  expect(expected).toMatchObject([LAPTOP, { hostname: 'b\xc3\xbcro' }]);
  const ascii = (value) => Buffer.from(JSON.stringify(value), 'latin1');
  for (const form of [answer, { leases }, leases]) expect(read(ascii(form))).toEqual(expected);
  expect(read(Buffer.concat([ascii(leases[0]), Buffer.from('\n'), ascii(leases[1])]))).toEqual(expected);
  const afterJq = JSON.stringify(leases, null, 2);
  expect(read(afterJq)).toEqual(expected);
  expect(read(afterJq.replace('\xc3\xbc', '\xfc'))).toEqual(expected);
  expect(read('{ "result": 3, "text": "0 IPv4 lease(s) found." }')).toEqual([]);
});

test.each([
  [
    csv(row(1), row(256), '', row(2, { lifetime: 'x' })),
    /^leases:3: "192.0.2.256" is not an IPv4 address.\nleases:5: valid_lifetime/,
  ],
  [csv(row(1), row(2).slice(0, 30)), /^leases:3: it has 4 fields, and the header has 12/],
  [csv(row(1).replace('4000003600', '4E+09')), /^leases:2: expire/],
  [csv(row(1).replace('4000003600', '2030-01-01 00:00:00')), /^leases:2: .* names no time zone/],
  [csv(row(1).replace('02:00:5e:10:00:aa', '')), /^leases:2: .*hardware address/],
  [csv(...Array(25).fill('x')), /leases:21: .*\n\.\.\. and 5 more/],
  [csv(row(1)).replace('hwaddr', 'mac'), /^leases:1: the header lacks hwaddr.\nCorrect/],
  [`\n${row(1)}`, /^leases:2: .* without its header/],
  ['lease 192.0.2.5 {', /^leases:1: .* no lease file that Tandem knows/],
  [`${sample('dnsmasq.leases')}4000003600 02:00`, /^leases:6: a lease has 5 fields/],
  [sample('get-all.json').replace('00:ae', '00:zz'), /^leases:6: lease 2: The lease's 'hw-address'/],
  [sample('get-all.json').replace('7200', 'oops'), /^leases:7: this is not valid JSON/],
  [sample('get-all.json').slice(0, 150), /^leases:3: .* cut short/],
  ['[{ "result": 2, "text": "not supported" }]', /failed answer, "not supported"/],
])('bad file %# is refused with its line', (content, expected) => {
  expect(refusal(() => read(content))).toMatch(expected);
});

test.each(['csv', 'json'])('what is written as %s reads back the same', (format) => {
  for (const family of [4, 6]) {
    const leases = read(sample(`kea${family}.csv`));
    expect(read(text(format, family, leases))).toEqual(leases);
  }
  expect(read(text(format, 4, []))).toEqual([]);
});

test('a host name stays text in a spreadsheet and in the file of dnsmasq', () => {
  expect(text('csv', 4, [{ ...LAPTOP, hostname: '=1+1' }])).toContain(',&#x3d1+1,');
  expect(text('dnsmasq', 4, [{ ...LAPTOP, hostname: 'a b\n0 x' }])).toBe(
    `4000003600 ${LAPTOP.hwAddress} 192.0.2.50 * ${LAPTOP.clientId}\n`,
  );
});
