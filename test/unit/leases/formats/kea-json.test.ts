import { expect, test } from 'vitest';
import { readKeaLease, SubnetMismatch, toPageForm, toUpdateForm } from '../../../../src/leases/formats/kea-json.js';
import { SubnetTable } from '../../../../src/leases/subnets.js';

const subnet = (id, prefix) => ({ id, prefix, pools: [], reservations: [], relays: [], validLifetime: 600 });
const v4 = { family: 4, nowSeconds: 5000, subnets: new SubnetTable([subnet(1, '192.0.2.0/24')]) };
const v6 = { family: 6, nowSeconds: 5000, subnets: new SubnetTable([subnet(2, '2001:db8::/64')]) };
const least4 = { 'ip-address': '192.0.2.9', 'hw-address': '1a:1b:1c:1d:1e:1f' };
const least6 = { 'ip-address': '2001:db8::9', duid: '00:01:02:03', iaid: 7 };
const common = { 'valid-lft': 60, cltt: 100, hostname: 'pc', 'fqdn-fwd': true, 'fqdn-rev': false, state: 0 };
const prefix = { 'ip-address': '3fff:0:0:100::', 'subnet-id': 2, type: 'IA_PD', 'prefix-len': 56 };

test.each([
  [v4, { ...least4, ...common, 'subnet-id': 1, 'client-id': '01:02', 'user-context': { a: 1 }, 'pool-id': 3 }],
  [v4, { ...least4, ...common, 'subnet-id': 1, 'hw-address': '', state: 1 }],
  [v6, { ...least6, ...common, 'subnet-id': 2, type: 'IA_NA', 'preferred-lft': 30, 'hw-address': '01:02' }],
  [v6, { ...least6, ...common, ...prefix, 'preferred-lft': 30 }],
])('both forms carry a whole lease (%#)', (context, page) => {
  const lease = readKeaLease(page, context);
  const { cltt: _, ...rest } = page;
  expect(toPageForm(lease)).toEqual(page);
  expect(toUpdateForm(lease)).toEqual({ ...rest, expire: 160 });
  expect(readKeaLease(toUpdateForm(lease), context)).toEqual(lease);
});

test('the subnet and the clock supply what is left out', () => {
  const filled = { validLifetime: 600, cltt: 5000, hostname: '', state: 'assigned' };
  expect(readKeaLease(least4, v4)).toMatchObject({ ...filled, subnetId: 1 });
  expect(readKeaLease(least6, v6)).toMatchObject({ ...filled, subnetId: 2, preferredLifetime: 600 });
});

test('addresses, identifiers and names become canonical', () => {
  const json = {
    ...least6,
    'ip-address': '2001:DB8:0::09',
    duid: '0x1020A',
    'hw-address': 'A-b-0C',
    hostname: 'PC\xc3',
  };
  expect(readKeaLease(json, v6)).toMatchObject({
    address: '2001:db8::9',
    duid: '01:02:0a',
    hwAddress: '0a:0b:0c',
    hostname: 'pc\xc3',
  });
});

test("a declined lease's short DUID is written in the form that every Kea takes", () => {
  const lease = readKeaLease({ ...least6, duid: '00', state: 1 }, v6);
  expect([lease.duid, toUpdateForm(lease).duid]).toEqual([undefined, '00:00:00']);
});

test.each([
  ['ip-address', '2001:db8::1'],
  ['hw-address', undefined],
  ['hw-address', ''],
  ['hw-address', 'zz'],
  ['client-id', ''],
  ['subnet-id', '1'],
  ['valid-lft', -1],
  ['valid-lft', null],
  ['expire', 599],
  ['state', 4],
  ['hostname', 7],
  ['fqdn-fwd', 1],
  ['user-context', []],
])('%s of %j is refused by name', (key, value) => {
  expect(() => readKeaLease({ ...least4, [key]: value }, v4)).toThrow(new RegExp(`'${key}'.*Give`));
});

test('a prefix may not have bits beyond its length', () => {
  expect(() => readKeaLease({ ...least6, ...prefix, 'prefix-len': 48 }, v6)).toThrow(/'prefix-len'/);
});

test.each([{ 'subnet-id': 9 }, { 'ip-address': '10.0.0.1' }, { 'ip-address': '10.0.0.1', 'subnet-id': 1 }])(
  '%j fits no subnet',
  (change) => expect(() => readKeaLease({ ...least4, ...change }, v4)).toThrow(SubnetMismatch),
);

test.for([
  [{ expire: Date.UTC(2030, 0) }, /'expire'/],
  [{ cltt: Number.MAX_SAFE_INTEGER }, /'cltt'/],
  [{ 'user-context': { note: 'x'.repeat(8192) } }, /at most 8192 bytes/],
  [{ 'user-context': JSON.parse(`${'{"a":'.repeat(33)}1${'}'.repeat(33)}`) }, /at most 32 levels/],
])('a lease that could not reach the partner is refused (%#)', ([fields, reason]) => {
  const json = { 'ip-address': '192.0.2.1', 'hw-address': '02:00', 'subnet-id': 1, 'valid-lft': 60, ...fields };
  expect(() => readKeaLease(json, { family: 4, nowSeconds: 1 })).toThrow(reason);
});
