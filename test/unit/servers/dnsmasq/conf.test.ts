import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { DnsmasqConf, wholeConfWith } from '../../../../src/servers/dnsmasq/conf.js';
import { interfaceProblems } from '../../../../src/servers/dnsmasq/conf-check.js';
import { DnsmasqNetworks } from '../../../../src/servers/dnsmasq/networks.js';
import { dnsmasqSubnets, wholeNetwork } from '../../../../src/servers/dnsmasq/ranges.js';

const own = [{ interface: 'eth0', address: '10.1.0.1', prefix: '10.1.0.0/22' }];

function confOf(files, args = []) {
  const root = mkdtempSync(join(tmpdir(), 'tandem-dnsmasq-'));
  onTestFinished(() => rmSync(root, { recursive: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  return new DnsmasqConf({ root, args });
}
const subnetsOf = (lines, files = {}) =>
  dnsmasqSubnets(confOf({ 'etc/dnsmasq.conf': lines.join('\n'), ...files }), own);

test('the command line is read in each spelling, and its conf-file replaces the default one', () => {
  const args = '-kz5 -u nobody -ieth0 -i eth1 --interface eth2 --interface=eth3 -C /a --dhcp-alternate-port=6767,6768';
  const conf = confOf({ 'etc/dnsmasq.conf': 'interface=no', a: 'interface=eth4' }, args.split(' '));
  expect(conf.interfaces).toEqual(['eth0', 'eth1', 'eth2', 'eth3', 'eth4']);
  expect([conf.has('no-ping'), conf.has('bind-interfaces'), conf.dhcpPort]).toEqual([true, true, 6767]);
  expect(confOf({ 'etc/dnsmasq.conf': 'interface=no' }, ['--conf-file']).interfaces).toEqual(['no']);
  expect(confOf({ a: 'interface=a', 'd/b': 'interface=b' }, ['--conf-f=/a', '--conf-d', '/d']).interfaces).toEqual([
    'b',
    'a',
  ]);
});

test('included files are read once, in order, without backups', () => {
  const files = { 'etc/dnsmasq.conf': 'conf-dir=/d,.bak\nconf-dir=/e/,*.conf\nconf-file=/etc/dnsmasq.conf' };
  for (const name of ['d/b', 'd/a', 'd/c.bak', 'd/.d', 'd/e~', 'd/#f#', 'e/g.conf', 'e/h'])
    files[name] = `interface=${name.replaceAll('#', '')}`;
  expect(confOf(files).interfaces).toEqual(['d/a', 'd/b', 'e/g.conf']);
});

test('a missing include is named with the line that asks for it', () => {
  expect(() => confOf({ 'etc/dnsmasq.conf': '\nconf-file=/gone' })).toThrow(
    /dnsmasq.conf:2: conf-file: .*no such file/,
  );
});

test.each([
  ['plain', (text) => text],
  ['CRLF with a byte-order mark', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
])('comments, spaces and quotes in a %s file', (_, save) => {
  const text = '# note\n  no-ping # why\n\ndhcp-match = set:a , 60,"x, #y"  # note\naddress=/ads/#\n';
  expect(confOf({ 'etc/dnsmasq.conf': save(text) }).entries).toMatchObject([
    { name: 'no-ping', fields: [], line: 2 },
    { name: 'dhcp-match', fields: ['set:a', '60', 'x, #y'], line: 4 },
  ]);
});

test('ranges are grouped by their netmask, the interface, or the class of the address', () => {
  const subnets = subnetsOf([
    'dhcp-range=10.1.0.50,10.1.0.99,12h',
    'dhcp-range=tag:phones,set:x,10.1.1.99,10.1.1.50',
    'dhcp-range=10.1.0.90,10.1.0.120',
    'dhcp-range=red,10.2.0.10,10.2.0.20,255.255.255.128,10.2.0.127,30',
    'dhcp-range=192.168.7.0,static,infinite',
    'dhcp-range=::1,::400,constructor:eth0',
  ]);
  expect(subnets.map(({ prefix, validLifetime, pools }) => [prefix, validLifetime, pools.map(Object.values)])).toEqual([
    [
      '10.1.0.0/22',
      43_200,
      [
        ['10.1.0.50', '10.1.0.120', []],
        ['10.1.1.50', '10.1.1.99', ['phones']],
      ],
    ],
    ['10.2.0.0/25', 120, [['10.2.0.10', '10.2.0.20', []]]],
    ['192.168.7.0/24', 0xffffffff, []],
  ]);
});

test('fixed addresses come from every place where dnsmasq looks', () => {
  const [subnet] = subnetsOf(
    [
      'dhcp-range=10.1.0.50,10.1.0.99',
      'dhcp-host=AA:BB:CC:0:0:1,set:x,printer,10.1.0.2,45m',
      'dhcp-host=id:ab,10.1.0.3',
      'dhcp-host=aa:bb:cc:*:*:*,10.1.0.4',
      'dhcp-host=aa:bb:cc:00:00:05,aa:bb:cc:00:00:06,10.1.0.5',
      'dhcp-host=aa-bb-cc-00-00-07,id:*,Judge',
      'dhcp-host=aa:bb:cc:00:00:08,ignore',
      'dhcp-hostsfile=/hosts',
      'dhcp-hostsdir=/missing',
      'read-ethers',
    ],
    {
      hosts: '# note\nid:01:02:03,10.1.0.8\n',
      'etc/hosts': '10.1.0.7 judge',
      'etc/ethers': 'aa:bb:cc:00:00:09 10.1.0.9',
    },
  );
  expect(subnet.reservations).toEqual([
    { address: '10.1.0.2', hwAddress: 'aa:bb:cc:00:00:01' },
    { address: '10.1.0.3', clientId: '61:62' },
    { address: '10.1.0.4', pattern: { hwAddresses: ['aa:bb:cc:*:*:*'] } },
    { address: '10.1.0.5', pattern: { hwAddresses: ['aa:bb:cc:00:00:05', 'aa:bb:cc:00:00:06'] } },
    { address: '10.1.0.7', hwAddress: 'aa:bb:cc:00:00:07' },
    { address: '10.1.0.8', clientId: '01:02:03' },
    { address: '10.1.0.9', hwAddress: 'aa:bb:cc:00:00:09' },
  ]);
});

test("a host's name gives no address that another host has, and none without DNS", () => {
  const lines = ['dhcp-range=10.1.0.50,10.1.0.99', 'dhcp-host=nas', 'dhcp-host=tv', 'dhcp-host=id:01:02,10.1.0.3'];
  const files = { 'etc/hosts': '10.1.0.2 nas\n10.1.0.3 tv' };
  const byId = { address: '10.1.0.3', clientId: '01:02' };
  expect(subnetsOf(lines, files)[0].reservations).toEqual([{ address: '10.1.0.2', pattern: { name: 'nas' } }, byId]);
  expect(subnetsOf([...lines, 'port=0'], files)[0].reservations).toEqual([byId]);
});

test("one file of a folder leads to all that Debian's start script has dnsmasq read", () => {
  const { root } = confOf({
    'etc/default/dnsmasq': '#CONFIG_DIR=/no\nCONFIG_DIR=/etc/dnsmasq.d,.dpkg-old\nDNSMASQ_OPTS="-i opts"\n',
    'etc/dnsmasq.conf': 'interface=main',
    'etc/dnsmasq.d/a.conf': 'interface=a',
    'etc/dnsmasq.d/b': 'interface=b',
    'etc/dnsmasq.d/b.dpkg-old': 'interface=old',
    elsewhere: 'interface=elsewhere',
  }).source;
  const interfacesWith = (file) => wholeConfWith(join(root, file), [], root).interfaces;
  expect(interfacesWith('etc/dnsmasq.d/a.conf')).toEqual(['a', 'b', 'opts', 'main']);
  expect(interfacesWith('etc/dnsmasq.conf')).toEqual(['a', 'b', 'opts', 'main']);
  expect(interfacesWith('elsewhere')).toEqual(['elsewhere']);
});

test('a shared network serves the link that it names', () => {
  const subnets = subnetsOf([
    'dhcp-range=10.1.0.50,10.1.0.99',
    'dhcp-range=10.5.0.50,10.5.0.99,255.255.255.0',
    'shared-network=eth0,10.5.0.0',
  ]);
  expect(subnets).toMatchObject(new Array(2).fill({ sharedNetwork: '10.1.0.0/22', relays: ['10.1.0.1'] }));
});

test('a network with unknown ranges is one pool, under the id that its ranges would give it', () => {
  const [known] = subnetsOf(['dhcp-range=10.1.0.50,10.1.0.99']);
  expect(wholeNetwork('10.1.0.0/22')).toMatchObject({
    id: known.id,
    pools: [{ first: '10.1.0.1', last: '10.1.3.254' }],
  });
});

test('the main file overrides the command line, as in dnsmasq', () => {
  const conf = confOf({ a: 'dhcp-leasefile=/from-file' }, ['-C', '/a', '-l', '/from-args']);
  expect(conf.value('dhcp-leasefile')).toBe('/from-file');
});

test('ranges are not trusted to be complete when a script adds to the configuration', () => {
  const { source } = confOf({ a: 'dhcp-range=10.1.0.50,10.1.0.99,255.255.252.0\nconf-script=/more' });
  const networks = new DnsmasqNetworks({ port: 1, configFile: join(source.root, 'a'), leaseFile: '/leases' });
  networks.attach('0');
  expect([networks.conf, networks.warnings.join()]).toEqual([undefined, expect.stringContaining('conf-script')]);
});

test.for([
  ['', ['eth0'], 'served'],
  ['interface=eth*', ['eth0/10.1.0.1'], 'served'],
  ['listen-address=10.1.0.1', ['eth0'], 'served'],
  ['interface=eth1\nbridge-interface=eth1,eth0', ['eth0'], 'served'],
  ['interface=eth1', ['*'], 'served'],
  ['interface=eth1', ['eth0', 'eth1'], 'warning'],
  ['interface=eth1', ['eth0'], 'fault'],
  ['listen-address=127.0.0.1', ['*'], 'fault'],
  ['except-interface=eth0', ['eth0'], 'fault'],
  ['interface=eth0\nno-dhcp-interface=eth0', ['eth0'], 'fault'],
])('with %j the interfaces %j are: %s', ([lines, gate, expected]) => {
  const own = [0, 1].map((number) => ({ interface: `eth${number}`, address: `10.1.${number}.1` }));
  const { fault, warnings } = interfaceProblems(confOf({ a: lines }, ['-C', '/a']), gate, own);
  expect(fault ? 'fault' : warnings.length > 0 ? 'warning' : 'served').toBe(expected);
});
