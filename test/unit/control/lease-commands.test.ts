// Each result is the one that Kea's lease hook gives.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { createPair } from '../node/support.js';

const [MAC, DUID] = ['02:00:00:00:00:01', '00:03:00:01:02:00:00:00:00:01'];
const [V4, ADDRESS, PREFIX] = ['192.0.2.10', '2001:db8::10', '3000::'];
const by = (type, identifier, more = {}) => ({ 'identifier-type': type, identifier, 'subnet-id': 1, iaid: 1, ...more });

let pair;
const send = (command, args) => pair.nodes[0].send(command, args, `dhcp${command.charAt('lease'.length)}`);

beforeAll(async () => {
  pair = await createPair((settings) => {
    settings.interfaces.push('lo/::1');
    settings.ports6 = { server: settings.control.port };
    settings.server.subnet6 = [{ id: 1, subnet: '2001:db8::/64' }];
  });
  await pair.start();
  const client = { duid: DUID, iaid: 1, 'subnet-id': 1 };
  await send('lease4-add', {
    'ip-address': V4,
    'hw-address': MAC,
    'client-id': '01:02',
    hostname: 'Desk',
    comment: 'hi',
  });
  await send('lease6-add', { 'ip-address': ADDRESS, ...client });
  await send('lease6-add', { 'ip-address': PREFIX, ...client, type: 'IA_PD', 'prefix-len': 56 });
});

afterAll(() => pair.close());

test.for([
  ['lease6-get', by('duid', DUID), 0, [ADDRESS]],
  ['lease6-get', by('duid', DUID, { type: 'IA_PD' }), 0, [PREFIX]],
  ['lease6-get', by('duid', DUID, { type: '2' }), 0, [PREFIX]],
  ['lease6-del', by('duid', DUID, { type: 'IA_TA' }), 3, []],
  ['lease6-del', { 'ip-address': ADDRESS, type: 'IA_PD' }, 3, []],
  ['lease6-del', { 'ip-address': ADDRESS, type: 'prefix' }, 1, []],
  ['lease6-get', by('hw-address', MAC), 1, []],
  ['lease4-get', by('duid', DUID), 1, []],
  ['lease4-get-by-hw-address', { 'hw-address': MAC }, 0, [V4]],
  ['lease4-get-by-client-id', { 'client-id': '0102' }, 0, [V4]],
  ['lease4-get-by-hostname', { hostname: 'DESK' }, 0, [V4]],
  ['lease4-get-by-hostname', { hostname: 'des' }, 3, []],
  ['lease4-get-by-hostname', { hostname: '' }, 1, []],
  ['lease6-get-by-duid', { duid: DUID }, 0, [ADDRESS, PREFIX]],
])('%s %j gives %i', async ([command, args, result, addresses]) => {
  const answer = await send(command, args);
  const leases = answer.arguments?.leases ?? [answer.arguments ?? []].flat();
  expect([answer.result, leases.map((lease) => lease['ip-address'])]).toEqual([result, addresses]);
});

test('a comment is kept in the user context', async () => {
  expect((await send('lease4-get', { 'ip-address': V4 })).arguments['user-context']).toEqual({ comment: 'hi' });
});
