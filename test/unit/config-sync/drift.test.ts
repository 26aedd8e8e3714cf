import { expect, test } from 'vitest';
import { serverValues } from '../../../src/config-sync/compared-values.js';
import { ConfigTree } from '../../../src/config-sync/config-tree.js';
import { differences, reportOf } from '../../../src/config-sync/drift.js';

const report = (config) => reportOf('kea', false, serverValues(ConfigTree.of(4, config)));
const differing = (one, other) => differences(report(one), report(other)).map(({ key }) => key);

const written = () => ({
  'valid-lifetime': 3600,
  'option-data': [{ code: 6, data: '192.0.2.53,192.0.2.54' }],
  'client-classes': [{ name: 'phones', test: 'option[60].exists', 'only-if-required': true }],
  subnet4: [
    {
      id: 1,
      subnet: '192.0.2.0/24',
      pools: [{ pool: '192.0.2.64/26', 'client-class': 'phones' }],
      reservations: [{ 'hw-address': 'AA:0:0:0:0:1', 'ip-address': '192.0.2.9' }],
    },
  ],
});

test('spelling, defaults, and what rightly differs between two hosts are no drift', () => {
  const other = {
    'valid-lifetime': 3600,
    authoritative: false,
    'interfaces-config': { interfaces: ['eth7'] },
    'lease-database': { type: 'mysql', password: 'hunter2' },
    'user-context': { password: 'hunter2' },
    'option-data': [
      { name: 'domain-name-servers', code: 6, space: 'dhcp4', data: '192.0.2.53, 192.0.2.54', 'always-send': false },
      { name: 'dhcp-server-identifier', data: '192.0.2.2' },
    ],
    'client-classes': [
      { name: 'phones', test: 'option[60].exists', 'only-in-additional-list': true, 'next-server': '0.0.0.0' },
    ],
    subnet4: [
      {
        id: 77,
        subnet: '192.0.2.0/24',
        interface: 'eth7',
        'min-valid-lifetime': 3600,
        relay: { 'ip-addresses': [] },
        pools: [{ pool: '192.0.2.64-192.0.2.127', 'client-classes': ['phones'] }],
        reservations: [
          { 'hw-address': 'aa:00:00:00:00:01', 'ip-address': '192.0.2.9', hostname: '', 'option-data': [] },
        ],
      },
    ],
  };
  expect(differing(written(), other)).toEqual([]);
  expect(JSON.stringify(report(other))).not.toContain('hunter2');
});

const SUBNET = 'subnet4[192.0.2.0/24]';

test.for([
  ['option-data[domain-name-servers]', (config) => Object.assign(config['option-data'][0], { data: '192.0.2.53' })],
  [
    'client-classes[phones].test',
    (config) => Object.assign(config['client-classes'][0], { test: 'option[61].exists' }),
  ],
  ['client-classes[phones]', (config) => config['client-classes'].pop()],
  [SUBNET, (config) => config.subnet4.pop()],
  [`${SUBNET}.pools`, ({ subnet4 }) => subnet4[0].pools.push({ pool: '192.0.2.200/30' })],
  [
    `${SUBNET}.pools[192.0.2.64 - 192.0.2.127].client-classes`,
    ({ subnet4 }) => delete subnet4[0].pools[0]['client-class'],
  ],
  [`${SUBNET}.relay`, ({ subnet4 }) => Object.assign(subnet4[0], { relay: { 'ip-address': '10.0.0.1' } })],
  [`${SUBNET}.renew-timer`, ({ subnet4 }) => Object.assign(subnet4[0], { 'renew-timer': 60 })],
  [
    `${SUBNET}.reservations[hw-address=aa:00:00:00:00:01]`,
    ({ subnet4 }) => Object.assign(subnet4[0].reservations[0], { hostname: 'x' }),
  ],
])('an edit shows as %s alone', ([key, edit]) => {
  const edited = written();
  edit(edited);
  expect(differing(written(), edited)).toEqual([key]);
});
