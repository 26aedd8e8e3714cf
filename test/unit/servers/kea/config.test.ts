import { expect, test } from 'vitest';
import { scopeTest } from '../../../../src/kea/config.js';
import { readKeaConfig } from '../../../../src/servers/kea/config.js';
import { problemsOf } from '../../../../src/servers/kea/config-check.js';

const hooks = { 'hooks-libraries': [{ library: '/usr/lib/libdhcp_lease_cmds.so' }] };
const read4 = (Dhcp4) => readKeaConfig({ Dhcp4: { ...hooks, ...Dhcp4 } }, 4, []);
const net = (id, more = {}) => ({ id, subnet: `10.0.${id}.0/24`, ...more });
const poolFor = (id, name) => ({ pools: [{ pool: `10.0.${id}.64/26`, 'client-classes': [name] }] });

test('a subnet takes what it lacks from its shared network, then from the global map', () => {
  const network = { name: 'floor', 'valid-lifetime': 20, relay: { 'ip-addresses': ['192.0.2.1'] } };
  const { subnets } = read4({
    'valid-lifetime': 10,
    'match-client-id': false,
    subnet4: [{ id: 1, subnet: '10.0.1.7/24', pools: [{ pool: '10.0.1.5-10.0.1.9' }] }],
    'shared-networks': [
      { ...network, 'user-context': { 'ha-server-name': 'a' }, subnet4: [net(2, { relay: { 'ip-addresses': [] } })] },
    ],
  });
  expect(subnets.all).toMatchObject([
    {
      prefix: '10.0.1.0/24',
      validLifetime: 10,
      matchClientId: false,
      pools: [{ first: '10.0.1.5', last: '10.0.1.9' }],
    },
    { validLifetime: 20, sharedNetwork: 'floor', relays: ['192.0.2.1'], haServerName: 'a' },
  ]);
});

test('only reservations that Kea consults are reserved', () => {
  const host = (address, id = { 'hw-address': 'AA:BB' }) => ({ 'ip-address': address, ...id });
  const own = [host('10.0.1.2', { duid: '0102' }), host('10.0.1.3'), host('10.0.1.3'), host('0.0.0.0')];
  const { subnets } = read4({
    reservations: [host('10.0.1.1'), host('10.0.2.1')],
    subnet4: [
      net(1, { reservations: own }),
      net(2, { 'reservations-global': true, 'reservations-in-subnet': false, reservations: [host('10.0.2.2')] }),
    ],
  });
  expect(subnets.all.map(({ reservations }) => reservations)).toEqual([
    [{ address: '10.0.1.2', duid: '01:02' }, { address: '10.0.1.3' }],
    [{ address: '10.0.2.1', hwAddress: 'aa:bb' }],
  ]);
});

test('a pool of prefixes ends at the start of its last prefix', () => {
  const subnet6 = [
    {
      id: 1,
      subnet: '2001:db8::/64',
      'pd-pools': [{ prefix: '3fff::', 'prefix-len': 48, 'delegated-len': 56 }],
      reservations: [{ duid: '01:02:03', 'ip-addresses': ['2001:db8::5'], prefixes: ['3fff:0:0:100::/56'] }],
    },
  ];
  expect(readKeaConfig({ Dhcp6: { subnet6 } }, 6, []).subnets.all).toMatchObject([
    {
      pools: [{ first: '3fff::', last: '3fff:0:0:ff00::', delegatedLength: 56 }],
      reservations: [{ address: '2001:db8::5' }, { address: '3fff:0:0:100::' }],
    },
  ]);
  expect(readKeaConfig({ Dhcp6: { subnet6 } }, 4, [])).toBeUndefined();
});

test('a scope class without a test is a fault if it shuts out everyone, and else a warning', () => {
  const findings = (config) => problemsOf(read4(config), 4);
  const guarded = net(1, poolFor(1, 'HA_a'));
  const defined = { name: 'HA_a', test: scopeTest('HA_a', 4) };
  const derived = { name: 'phones', test: "member('HA_a') and option[60].exists" };
  const warning = { fault: undefined, warnings: [expect.stringContaining(JSON.stringify(defined))] };
  expect(findings({ subnet4: [guarded], 'client-classes': [{ name: 'HA_a' }] }).fault).toMatch(/HA_a/);
  expect(findings({ subnet4: [guarded, net(2)] })).toEqual(warning);
  expect(findings({ subnet4: [net(2)], 'client-classes': [derived, defined] })).toEqual(warning);
  expect(findings({ subnet4: [guarded], 'client-classes': [defined, derived] })).toEqual({ warnings: [] });
});

test('a class that tests what the gate replaces is named', () => {
  const config = read4({ 'client-classes': [{ name: 'branch', test: 'pkt4.giaddr == 10.0.0.1' }] });
  expect(problemsOf(config, 4).warnings).toEqual([expect.stringMatching(/branch tests pkt4.giaddr.*option\[118\]/)]);
});
