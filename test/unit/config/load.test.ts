import { dirname, join } from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { loadSettings } from '../../../src/config/load.js';
import { configuration, fixture, PEERS, refusal, SUBNET, written } from './files.js';

const load = (changes, files = {}, overrides = {}) =>
  loadSettings(written({ 't.json': configuration(changes), ...files }), overrides);
const [A, B] = PEERS;
const STANDBY = { ...B, role: 'standby' };
const FAR_PEERS = PEERS.map((peer) => ({ ...peer, url: peer.url.replace('192.0.2.', '203.0.113.20') }));
const SUBNET6 = { subnet: '2001:db8::/64' };
const MAC = '02:00:5e:10:00:0a';
const option = (name, data, rest = {}) => ({ name, data, ...rest });
const spoke = (hub, name, port) => ({
  mode: 'hot-standby',
  peers: [
    { name, url: `http://198.51.100.${port - 8000}:8001/`, role: 'primary' },
    { name: hub, url: `http://127.0.0.1:${port}/`, role: 'standby' },
  ],
});
const HUB = [spoke('hub1', 'spoke1', 8001), spoke('hub2', 'spoke2', 8002)];

afterEach(() => vi.unstubAllEnvs());

test('the smallest configuration gets every default', () => {
  const file = written({ 't.json': configuration() });
  const self = { ...A, autoFailover: true };
  expect(loadSettings(file)).toEqual({
    warnings: [],
    embedded: expect.anything(),
    settings: {
      dataDirectory: join(dirname(file), 'data'),
      interfaces: ['eth0'],
      ports: { server: 67, client: 68, relay: 67 },
      ports6: { server: 547, client: 546, relay: 547 },
      control: { host: '127.0.0.1', port: 8000 },
      logLevel: 'info',
      relationships: [
        {
          mode: 'load-balancing',
          self,
          peers: [self, { ...B, autoFailover: true }],
          timers: {},
          assumePartnerDeadAfterMs: 3_600_000,
          unconfirmedLeaseTimeMs: 120_000,
          delayedUpdatesLimit: 100,
          maxRejectedLeaseUpdates: 10,
          sendLeaseUpdates: true,
          syncLeases: true,
          syncTimeoutMs: 60_000,
          syncPageLimit: 10_000,
          waitBackupAck: false,
          requireClientCerts: true,
          restrictCommands: true,
          pauses: {},
        },
      ],
      server4: {
        type: 'embedded',
        subnets: [
          {
            id: 1,
            prefix: '192.0.2.0/24',
            pools: [{ first: '192.0.2.50', last: '192.0.2.250', classes: [] }],
            reservations: [],
            hosts: [],
            relays: [],
            options: [],
            matchClientId: true,
            authoritative: false,
            validLifetime: 7200,
            declineProbationPeriod: 86_400,
          },
        ],
      },
    },
  });
});

describe('high-availability', () => {
  test('timers, pauses and notes', () => {
    const states = [{ state: 'waiting', pause: 'once' }, { state: 'ready' }];
    const ha = {
      'heartbeat-delay': 1000,
      'max-unacked-clients': 0,
      'state-machine': { states },
      'multi-threading': { 'enable-multi-threading': true },
      'user-context': { site: 1 },
      comment: 'ours',
    };
    const [{ timers, pauses }] = load({ ha }).settings.relationships;
    expect(timers).toStrictEqual({ heartbeatDelayMs: 1000, maxUnackedClients: 0 });
    expect(pauses).toEqual({ waiting: 'once', ready: 'never' });
  });

  test("a peer's TLS files go before the relationship's, and empty ones switch TLS off", () => {
    const off = { 'trust-anchor': '', 'cert-file': '', 'key-file': '' };
    const peers = [
      { ...A, 'key-file': 'own.key' },
      { ...B, ...off },
    ];
    const ha = { peers, 'trust-anchor': 'ca', 'cert-file': 'cert', 'key-file': 'unused' };
    const [relationship] = load({ ha }, { ca: '', cert: '', 'own.key': '' }).settings.relationships;
    expect(Object.values(relationship.self.tls).map((path) => path.split('/').at(-1))).toEqual([
      'ca',
      'cert',
      'own.key',
    ]);
    expect(relationship.peers[1].tls).toBeUndefined();
  });

  test('a password file gives its first line', () => {
    const peers = [{ ...A, 'basic-auth-user': 'u', 'basic-auth-password-file': 'secret' }, B];
    const { settings } = load({ ha: { peers } }, { secret: '\ufefftwo words\r\nnote\r\n' });
    expect(settings.relationships[0].self.credentials).toEqual({ user: 'u', password: 'two words' });
  });

  test("this server's name comes from the flag, the environment, the file, then the host", () => {
    const name = (changes, thisServerName) => load(changes, {}, { thisServerName }).settings.relationships[0].self.name;
    const unnamed = (url) => ({
      'this-server-name': undefined,
      peers: [
        { ...A, url: 'http://127.0.0.11:8001' },
        { ...B, url },
      ],
    });
    expect(name({ ha: unnamed('http://127.0.0.1:8001') })).toBe('b');
    expect(name({ ha: unnamed('http://localhost:8001') })).toBe('b');
    expect(name({ ha: unnamed('http://127.0.0.1:8001'), interfaces: ['lo/127.0.0.11'] })).toBe('a');
    vi.stubEnv('TANDEM_THIS_SERVER_NAME', 'b');
    expect(name({})).toBe('b');
    expect(name({}, 'a')).toBe('a');
    expect(refusal(() => name({}, 'c'))).toContain('"c", from --this-server-name, is no peer');
  });

  test('a hub finds itself in each relationship, and ties subnets to them', () => {
    const subnet4 = [
      { ...SUBNET, 'user-context': { 'ha-server-name': 'hub1' } },
      { subnet: '10.0.0.0/24', 'ha-server-name': 'spoke2' },
    ];
    const { settings } = load({ 'high-availability': HUB, server: { subnet4 } });
    expect(settings.relationships.map(({ self }) => self.name)).toEqual(['hub1', 'hub2']);
    expect(settings.server4.subnets.map(({ haServerName }) => haServerName)).toEqual(['hub1', 'spoke2']);
  });
});

describe('the local server', () => {
  test('the innermost level wins, and never-send hides an option', () => {
    const network = {
      name: 'floor',
      'valid-lifetime': 600,
      relay: { 'ip-addresses': ['10.9.9.9'] },
      'option-data': [option('domain-name', 'floor'), { name: 'routers', 'never-send': true }],
      subnet4: [
        {
          subnet: '10.0.0.7/24',
          'next-server': '10.0.0.5',
          pools: [{ pool: '10.0.0.0/24', 'client-classes': ['HA_b'] }],
        },
      ],
    };
    const embedded = {
      'valid-lifetime': 1000,
      'calculate-tee-times': true,
      'option-def': [{ name: 'site', code: 224, type: 'record', 'record-types': 'uint8, string' }],
      'option-data': [option('domain-name', 'all'), option('routers', '192.0.2.1'), option('site', '1, x')],
      'shared-networks': [network],
      reservations: [
        { 'hw-address': '02-00-5E-10-00-0A', 'ip-address': '10.0.0.9' },
        { 'client-id': "'ab'", hostname: 'any' },
      ],
    };
    const [outer, inner] = load({ embedded, subnet: { id: 1 } }).settings.server4.subnets;
    const options = (subnet) => subnet.options.map(({ code, data }) => `${code}=${data.toString('hex')}`);
    expect(options(outer)).toEqual(['15=616c6c', '3=c0000201', '224=0178']);
    expect(options(inner)).toEqual(['15=666c6f6f72', '224=0178']);
    expect(outer).toMatchObject({
      validLifetime: 1000,
      reservations: [],
      hosts: [{ clientId: '61:62', hostname: 'any' }],
    });
    expect(inner).toMatchObject({
      id: 2,
      prefix: '10.0.0.0/24',
      sharedNetwork: 'floor',
      relays: ['10.9.9.9'],
      nextServer: '10.0.0.5',
      validLifetime: 600,
      renewTimer: 300,
      rebindTimer: 525,
      pools: [{ first: '10.0.0.1', last: '10.0.0.254', classes: ['HA_b'] }],
      reservations: [{ address: '10.0.0.9', hwAddress: MAC }],
    });
  });

  test('both families share one block', () => {
    const { server4, server6 } = loadSettings(written({ 't.json': fixture('settings/embedded.json') })).settings;
    expect(server4.subnets[0].options.map(({ code }) => code)).toEqual([15, 3]);
    expect(server6.subnets[0]).toMatchObject({
      options: [{ code: 23 }],
      preferredLifetime: 2250,
      rapidCommit: false,
      pools: [
        { first: '2001:db8:1::100', last: '2001:db8:1::1ff' },
        { first: '2001:db8:100::', last: '2001:db8:100:ff00::', delegatedLength: 56 },
      ],
    });
  });

  test('DHCPv6 alone, with a reserved address and prefix', () => {
    const reservations = [{ duid: '00:03:00:01', 'ip-addresses': ['2001:DB8:0::5'], prefixes: ['2001:db8:5::/48'] }];
    const { server4, server6 } = load({ server: { subnet6: [{ ...SUBNET6, reservations }] } }).settings;
    expect(server4).toBeUndefined();
    expect(server6.subnets[0].reservations.map(({ address }) => address)).toEqual(['2001:db8::5', '2001:db8:5::']);
    expect(server6.subnets[0].hosts[0].prefixes).toEqual([{ address: '2001:db8:5::', prefixLength: 48 }]);
  });

  test('a changed server map is checked against the rest of the file', () => {
    const { server, build } = load({}).embedded;
    const withSubnet = (subnet) => ({ subnet4: [...server.subnet4, subnet] });
    expect(build(withSubnet({ subnet: '10.0.0.0/24' })).server4.subnets).toHaveLength(2);
    const overlapping = withSubnet({ subnet: '192.0.2.128/25' });
    expect(refusal(() => build(overlapping))).toMatch(
      /^server.subnet4\[1\].subnet: overlaps the subnet at server.subnet4\[0\]/,
    );
    const misspelt = withSubnet({ subnet: '10.0.0.0/24', pols: [] });
    expect(refusal(() => build(misspelt))).toBe('server.subnet4[1].pols: is unknown. Did you mean "pools"?');
    expect(misspelt.subnet4[1].pols).toEqual([]);
  });

  test('Kea and dnsmasq', () => {
    const kea = {
      type: 'kea',
      'control-socket': '/run/k4',
      'control-socket6': 'http://[::1]:8006',
      user: 'u',
      password: 'p',
    };
    const common = { type: 'kea', credentials: { user: 'u', password: 'p' }, port: 6767, replyPort: 6768 };
    expect(load({ server: kea }).settings).toMatchObject({
      server4: { ...common, controlSocket: '/run/k4' },
      server6: { ...common, controlSocket: 'http://[::1]:8006/' },
    });
    const { server4 } = load({ server: { type: 'dnsmasq', 'lease-file': '/l' } }).settings;
    expect(server4).toEqual({ type: 'dnsmasq', leaseFile: '/l', port: 6767 });
  });
});

test('the audit log goes into the data directory unless told otherwise', () => {
  const { settings } = load({ 'data-directory': '/d', 'audit-log': {}, webhook: 'https://example.org/hook' });
  expect(settings).toMatchObject({
    auditLog: { directory: '/d/audit', keepDays: 90 },
    webhook: 'https://example.org/hook',
  });
});

const pools = (...list) => ({ subnet: { pools: list.map((pool) => ({ pool })) } });
const hosts = (...reservations) => ({ subnet: { reservations } });
const peerB = (changes) => ({ ha: { peers: [A, { ...B, ...changes }] } });
const prefixPool = (prefix, length, delegated) => ({
  server: { subnet6: [{ ...SUBNET6, 'pd-pools': [{ prefix, 'prefix-len': length, 'delegated-len': delegated }] }] },
});

test.each([
  [{ ha: { heartbeat_delay: 1 } }, 'heartbeat_delay: is unknown. Did you mean "heartbeat-delay"?'],
  [{ ha: { peers: undefined, peer: PEERS } }, 'peer: is unknown. Did you mean "peers"?'],
  [{ 'heartbeat-delay': 1 }, 'does not belong in Tandem. It is a key of high-availability.'],
  [{ ha: { mode: 'loadbalancing' } }, 'Did you mean "load-balancing"?'],
  [{ ha: { mode: undefined } }, 'mode: is missing. Use one of "load-balancing"'],
  [{ ha: { 'heartbeat-delay': '1s' } }, 'must be a number of milliseconds'],
  [{ ha: { 'heartbeat-delay': -1 } }, 'must be at least 0, not -1'],
  [{ ha: { 'sync-page-limit': 1.5 } }, 'must be a whole number'],
  [{ ha: { 'sync-leases': 'true' } }, 'must be true or false. Remove the quotes.'],
  [{ ha: { 'this-server-name': 'A' } }, '"A" is no peer. Did you mean "a"?'],
  [{ ha: { 'this-server-name': undefined, peers: FAR_PEERS } }, 'no peer has its URL on this host'],
  [{ ha: { peers: [A] } }, 'needs a peer whose role is "secondary"'],
  [{ ha: { mode: 'hot-standby' } }, 'hot-standby has no secondary. Did you mean "standby"?'],
  [{ ha: { mode: 'hot-standby', peers: [A, STANDBY], 'delayed-updates-limit': 5 } }, 'must be 0 in hot-standby'],
  [{ ha: { 'wait-backup-ack': true } }, 'only in passive-backup'],
  [{ ha: { 'state-machine': { states: [{ state: 'ready' }, { state: 'ready' }] } } }, '"ready" is listed twice'],
  [peerB({ role: 'primary' }), 'only one peer can be the primary. Did you mean "secondary"?'],
  [peerB({ name: 'a' }), '"a" is already used at line'],
  [peerB({ url: A.url }), 'is also that of "a"'],
  [peerB({ url: 'http://192.0.2.3/' }), 'needs a port. Write http://192.0.2.3:8001/'],
  [peerB({ url: '192.0.2.3:8001' }), 'is not an http:// or https:// URL'],
  [peerB({ url: 'http://u:hunter2@b:1/' }), 'must not hold credentials'],
  [peerB({ url: 'https://b:1/' }), 'an https URL needs "trust-anchor", "cert-file", "key-file"'],
  [peerB({ 'cert-file': 't.json' }), 'Add "trust-anchor", "key-file"'],
  [peerB({ 'basic-auth-password': 'hunter2' }), 'basic-auth-user: is missing'],
  [peerB({ 'basic-auth-user': 'u', 'basic-auth-password-file': 'none' }), 'Cannot read none: there is no such file'],
  [{ 'high-availability': undefined }, 'high-availability: is missing'],
  [{ 'high-availability': HUB[0] }, 'must be a list. Put [ ] around it.'],
  [{ 'high-availability': HUB }, 'ha-server-name: is needed with several relationships'],
  [{ interfaces: undefined }, 'interfaces: is missing'],
  [{ interfaces: ['192.0.2.2'] }, '"eth0/192.0.2.2"'],
  [{ interfaces: ['eth0, eth1'] }, 'one for each item'],
  [{ control: { host: '0.0.0.0' } }, 'anyone on the network could stop DHCP'],
  [{ control: { host: '127.0.0.1.example.org' } }, 'is no address or host name'],
  [{ control: { host: '::', user: 'u' } }, 'anyone on the network could stop DHCP'],
  [{ control: { host: '0.0.0.0', port: 8001, user: 'u', password: 'hunter2' } }, "port of this server's peer URL"],
  [{ webhook: 'example.org/hunter2' }, 'is not an http://'],
  [{ server: undefined }, 'server: is missing'],
  [{ server: {} }, 'the embedded server has no subnet'],
  [{ server: { type: 'Kea' } }, 'server.type: "Kea" is unknown. Did you mean "kea"?'],
  [{ server: { 'control-socket': '/s' } }, 'It is a key of a server of type "kea"'],
  [{ server: { type: 'kea' } }, 'control-socket: is missing'],
  [{ server: { type: 'kea', 'control-socket': { 'socket-name': '/s' } } }, 'the "socket-name" alone'],
  [{ server: { type: 'kea', 'control-socket': '/s', port: 67 } }, 'Tandem itself takes port 67'],
  [{ server: { type: 'dnsmasq', 'lease-file': '/l', subnet6: [] } }, 'DHCPv6 is not available beside dnsmasq'],
  [{ subnet: { 'ddns-send-updates': true } }, 'is unknown to the embedded server'],
  [{ subnet: { subnet: '192.0.2.0' } }, 'is not an IPv4 prefix'],
  [{ subnet: { interface: 'eth1' } }, '"eth1" is not in "interfaces"'],
  [{ subnet: { pools: [{ pool: '192.0.2.64/26', 'client-class': 'HA_c' }] } }, 'no client is in "HA_c"'],
  [{ subnet: { 'option-data': [option('router', '192.0.2.1')] } }, 'Did you mean "routers"?'],
  [{ subnet: { 'option-data': [option('routers', '192.0.2')] } }, 'option-data[0].data: "192.0.2" does not suit'],
  [{ server: { subnet4: [SUBNET, { subnet: '192.0.0.0/16' }] } }, 'overlaps the subnet at line'],
  [
    {
      server: {
        subnet4: [
          { ...SUBNET, id: 4 },
          { subnet: '10.0.0.0/8', id: 4 },
        ],
      },
    },
    '4 is also the id at line',
  ],
  [{ embedded: { subnet6: [SUBNET6], 'option-data': [{ code: 23, data: '01' }] } }, 'could be for either family'],
  [{ embedded: { reservations: [{ duid: '01', 'ip-address': '10.0.0.1' }] } }, '10.0.0.1 is in no subnet'],
  [{ server: { 'preferred-lifetime': 8000, subnet6: [SUBNET6] } }, 'is above "valid-lifetime"'],
  [pools('192.0.2.50 - 192.0.2.100', '192.0.2.100 - 192.0.2.200'), 'pools[1].pool: overlaps the pool at line'],
  [pools('192.0.2.50 - 192.0.3.9'), '192.0.3.9 is outside the subnet 192.0.2.0/24'],
  [pools('192.0.2.90 - 192.0.2.50'), 'Write "192.0.2.50 - 192.0.2.90"'],
  [pools('192.0.2.50 - 99'), '"99" is not an IPv4 address'],
  [prefixPool('2001:db8:1::', 56, 48), 'Are the two swapped?'],
  [prefixPool('2001:db8:1:1::', 48, 56), 'Did you mean "2001:db8:1::"?'],
  [hosts({ 'ip-address': '192.0.2.9' }), 'names no client'],
  [hosts({ 'hw-address': '02:00:5g' }), 'is not hex bytes'],
  [hosts({ 'hw-address': MAC, 'ip-address': '10.0.0.9' }), '10.0.0.9 is outside the subnet'],
  [hosts({ 'hw-address': MAC }, { 'hw-address': MAC.toUpperCase() }), 'already has the reservation at line'],
  [hosts({ duid: '01', 'ip-address': '192.0.2.9' }, { duid: '02', 'ip-address': '192.0.2.9' }), 'is already reserved'],
])('mistake %# is reported once, with its place and no secret', (changes, expected) => {
  const message = refusal(() => load(changes));
  expect(message).toContain(expected);
  expect(message).toMatch(/^t\.json:\d+: \S+: [^\n]+$/);
  expect(message).not.toContain('hunter2');
});

test('mistakes of every kind are reported together, each at its own line', () => {
  const text = fixture('settings/embedded.json')
    .replace('"interfaces"', '"log-level": "info", "log-level": "warn", "interfaces"')
    .replace('"secondary"', '"secundary"')
    .replace('3600', '"3600"')
    .replace('[{ "pool": "192.0.2.50 - 192.0.2.250" }]', '[{ "pool": "x" }, { "pool": "192.0.3.0/25" }]');
  const lines = refusal(() => loadSettings(written({ 't.json': text }))).split('\n');
  expect(lines.map((line) => line.split(': ').slice(0, 2).join(' '))).toEqual([
    'The settings have 5 mistakes:',
    't.json:4 log-level',
    't.json:8 high-availability[0].peers[1].role',
    't.json:11 server.valid-lifetime',
    't.json:13 server.subnet4[0].pools[0].pool',
    't.json:13 server.subnet4[0].pools[1].pool',
  ]);
});

test.each([
  [{ Dhcp4: {} }, 'tandem init --from-kea'],
  [{}, 'Tandem: is missing'],
  [[], 'not a list'],
  ['null', 'must be a map'],
])('a file that is no configuration of Tandem: %j', (content, expected) => {
  expect(refusal(() => loadSettings(written({ 't.json': content })))).toContain(expected);
});

test.each([
  [{ ha: { 'heartbeat-delay': 1000, 'max-response-delay': 1000 } }, 'false alarm'],
  [{ ha: { 'max-response-delay': 60 } }, 'is in milliseconds, and 60 ms will raise false alarms'],
  [{ ha: { peers: [A, { ...B, name: 'Gdańsk' }] } }, 'cannot pair'],
  [{ ha: { 'heartbeat-delay': 0 } }, 'turns heartbeats off'],
  [{ ha: { 'assume-partner-dead-after': 3600 } }, 'is in milliseconds'],
  [{ subnet: { 'option-data': [option('routers', '192.0.2.50')] } }, '192.0.2.50 belongs to the router'],
  [pools('192.0.2.3 - 192.0.2.9'), '192.0.2.3 belongs to a peer, so no client gets it'],
  [{ subnet: { 'renew-timer': 900, 'rebind-timer': 600 } }, 'renew-timer: comes after'],
])('warning %#', (changes, expected) => {
  expect(load(changes).warnings).toEqual([expect.stringContaining(expected)]);
});

test('an option that is defined for one family is passed over by the other', () => {
  const embedded = {
    subnet6: [SUBNET6],
    'option-def': [{ name: 'wpad', code: 252, type: 'string', space: 'dhcp4' }],
    'option-data': [option('wpad', 'x')],
  };
  const { server4, server6 } = load({ embedded }).settings;
  expect([server4, server6].map(({ subnets }) => subnets[0].options.map(({ code }) => code))).toEqual([[252], []]);
});

test('a peer URL with a host name cannot share the control port', () => {
  const peers = [{ ...A, url: 'http://dhcp1.example.org:8000/' }, B];
  expect(refusal(() => load({ ha: { peers } }))).toContain("8000 is also the port of this server's peer URL");
});
