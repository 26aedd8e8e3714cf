import { readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { init } from '../../../src/cli/commands/init.js';
import { loadSettings } from '../../../src/config/load.js';
import { fixturePath, refusal, written } from '../config/files.js';

const ADDRESSES = { primary: '203.0.113.201', secondary: '203.0.113.202' };
const PEERS = [
  { name: 'a', url: 'http://203.0.113.201:8000/', role: 'primary' },
  { name: 'b', url: 'http://203.0.113.202:8000/', role: 'standby' },
];

const kea = (keys = {}, family = 4) => ({
  [`Dhcp${family}`]: { 'interfaces-config': { interfaces: ['eth0'] }, ...keys },
});
const haHook = (keys = {}) => ({
  library: '/opt/hooks/libdhcp_ha.so',
  parameters: { 'high-availability': [{ 'this-server-name': 'b', mode: 'hot-standby', peers: PEERS, ...keys }] },
});

function run(options, thisServerName = undefined) {
  const output = options.output ?? join(dirname(written({ other: '' })), 'tandem.json');
  const lines = [];
  init({ secret: true, ...options, output }, (line) => lines.push(line));
  return { output, printed: lines.join('\n'), ...loadSettings(output, { thisServerName }).settings };
}

test('a Kea pair keeps its peers, and gets a secret that only the file shows', () => {
  const file = written({
    'kea.conf':
      '\ufeff{ "Dhcp4": {\r\n"interfaces-config": { "interfaces": ["eth0", "lo"] }, # LAN\r\n<?include "more.json"?> } }',
    'more.json': `"control-sockets": [{ "socket-type": "http" }, { "socket-type": "unix", "socket-name": "k4" }],
      "hooks-libraries": [\n${JSON.stringify(haHook({ 'heartbeat-delay': 10_000, 'sync-page-limit': 50, colour: 1 }))}]`,
  });
  const before = readFileSync(file);
  const { output, printed, interfaces, relationships, server4 } = run({ fromKea: [file] });
  const [{ self, peers, timers, syncPageLimit }] = relationships;
  expect([interfaces, self.name, timers, syncPageLimit, server4.controlSocket]).toEqual([
    ['eth0'],
    'b',
    {},
    50,
    '/run/kea/k4',
  ]);
  expect(peers[0].credentials).toEqual({ user: 'tandem', password: expect.stringMatching(/^[\w-]{32}$/) });
  expect(peers[1].credentials).toEqual(peers[0].credentials);
  expect(run({ fromKea: [file] }).relationships[0].self.credentials).not.toEqual(self.credentials);
  expect(printed).not.toContain(self.credentials.password);
  expect(printed).toMatch(/more\.json:3: remove from "hooks-libraries"/);
  expect(printed).toMatch(/put first in "hooks-libraries":\n.*libdhcp_lease_cmds\.so/);
  expect(printed).toContain('"colour" means nothing');
  expect(statSync(output).mode & 0o777).toBe(0o600);
  expect(readFileSync(file)).toEqual(before);
});

test('credentials that the pair has are kept, and --no-secret adds none', () => {
  const peers = PEERS.map((peer) => ({ ...peer, 'basic-auth-user': 'kea', 'basic-auth-password': 'old' }));
  const credentialsOf = (hook, options) =>
    run({ fromKea: [written({ k: kea({ 'hooks-libraries': [hook] }) })], ...options }).relationships[0].self
      .credentials;
  expect(credentialsOf(haHook({ peers }))).toEqual({ user: 'kea', password: 'old' });
  expect(credentialsOf(haHook(), { secret: false })).toBeUndefined();
});

test('lone Keas of both families become one node', () => {
  const fromKea = [written({ k6: kea({}, 6) }), written({ k4: kea() })];
  const options = { fromKea, primary: '2001:db8::1', secondary: 'dhcp2.example.org:9000', mode: 'hot-standby' };
  const { printed, relationships, server4, server6, interfaces } = run(options, 'server2');
  expect(relationships[0].peers.map(({ url, role }) => `${role} ${url}`)).toEqual([
    'primary http://[2001:db8::1]:8001/',
    'standby http://dhcp2.example.org:9000/',
  ]);
  expect([interfaces, server4.controlSocket, server6.controlSocket]).toEqual([
    ['eth0'],
    '/run/kea/kea4-ctrl-socket',
    '/run/kea/kea6-ctrl-socket',
  ]);
  expect(printed).toMatch(/add to "Dhcp6":\n +"control-socket": .*kea6-ctrl-socket/);
});

test('dnsmasq is told only what it lacks', () => {
  const { printed, server4, interfaces } = run(
    { fromDnsmasq: fixturePath('dnsmasq/dnsmasq.conf'), ...ADDRESSES },
    'server1',
  );
  expect([interfaces, server4.leaseFile]).toEqual([['eth0'], '/var/lib/misc/dnsmasq.leases']);
  expect(printed).toContain('dnsmasq.conf:5: remove the line that sets bind-dynamic');
  expect(printed).toContain('dhcp-lease-max=2047');
  expect(printed).not.toContain('No router');

  const ready = 'interface=br0\nbind-interfaces\nno-ping\ndhcp-authoritative\ndhcp-alternate-port=6767,6768\n';
  const fromDnsmasq = written({ conf: `${ready}dhcp-range=10.0.0.5,10.0.0.9\ndhcp-range=::1,::ff,constructor:br0\n` });
  const second = run({ fromDnsmasq, ...ADDRESSES }, 'server1').printed;
  const withPeers = (primary, secondary) => run({ fromDnsmasq, primary, secondary }, 'server1').printed;
  expect(withPeers('10.0.0.1', '10.0.0.2')).toContain('add dhcp-option=option:dns-server,10.0.0.1,10.0.0.2\n');
  expect(withPeers('172.16.0.1', '172.16.0.2')).toContain('the addresses at which clients reach both servers');
  expect(second).not.toContain('add these lines');
  expect(second).toMatch(/No router is set.*conf:7: DHCPv6 stays with dnsmasq/s);
});

test("a file of dnsmasq's that lies unread beside the given one is named", () => {
  const fromDnsmasq = written({
    'a.conf': 'interface=br0\ndhcp-range=10.0.0.5,10.0.0.9\n',
    'b.conf': 'dhcp-range=10.0.0.15,10.0.0.19\n',
    'c.conf': 'no-resolv\n',
  });
  const { printed } = run({ fromDnsmasq, ...ADDRESSES }, 'server1');
  expect(printed.match(/\w+\.conf(?= has ranges or hosts too)/g)).toEqual(['b.conf']);
});

test('no file is replaced unasked, and the source never', () => {
  const file = written({ k: kea() });
  const options = { fromKea: [file], ...ADDRESSES };
  const { output } = run(options, 'server1');
  const first = readFileSync(output, 'utf8');
  expect(refusal(() => run({ ...options, output }))).toContain('--force');
  expect(readFileSync(output, 'utf8')).toBe(first);
  run({ ...options, output, force: true }, 'server1');
  expect(readFileSync(output, 'utf8')).not.toBe(first);
  expect(refusal(() => run({ ...options, output: file, force: true }))).toContain('cannot be replaced');
});

test.each([
  [kea(), {}, '--primary and --secondary'],
  [kea(), { ...ADDRESSES, primary: '192.0.2' }, '--primary takes an address'],
  [kea(), { ...ADDRESSES, secondary: '192.0.2.1/24' }, '--secondary takes an address'],
  [kea(), { ...ADDRESSES, secondary: ADDRESSES.primary }, 'are the same'],
  [{ Dhcp4: {} }, ADDRESSES, '--interface'],
  [{ 'Control-agent': {} }, ADDRESSES, 'has no "Dhcp4" or "Dhcp6"'],
  [kea({ 'hooks-libraries': [haHook()] }), ADDRESSES, 'already names its peers'],
  [kea({ 'hooks-libraries': [haHook({ mode: 'standby' })] }), {}, 'Did you mean "hot-standby"?'],
])('refusal %#', (content, options, expected) => {
  expect(refusal(() => run({ fromKea: [written({ k: content })], ...options }))).toContain(expected);
});
