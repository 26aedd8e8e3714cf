import { expect, test } from 'vitest';
import { READY_WAIT_SECONDS } from '../../../src/replication/kea/commands.js';
import { hasLogged, statesOf } from '../../simulation/story.js';
import { withScriptedPartner } from './scripted-partner.js';

const heldBy = (host) => host.relationship.rules.store.leaseIndex.bound;

test('a sync renews the hold before each page, and gives its notice only once the node says ready', async () => {
  const { partner, one, start, lease } = withScriptedPartner({ ha: { syncPageLimit: 2 } });
  partner.state = 'partner-down';
  // An unreadable entry at the end of a page does not end the sync.
  partner.leases = [lease(0), lease(1, { 'hw-address': 'none' }), lease(2), lease(3)];
  await start('ready');
  const calls = partner.calls.filter(({ command }) => command !== 'ha-heartbeat');
  const page = ['dhcp-disable', 'lease4-get-page'];
  expect(calls.map(({ command }) => command)).toEqual([...page, ...page, ...page, 'ha-sync-complete-notify']);
  expect(calls[0].args).toEqual({ origin: 'ha-partner', 'origin-id': 2000, 'max-period': 3 });
  expect(calls.at(-1)).toMatchObject({ state: 'ready', args: { origin: 2000, 'origin-id': 2000 } });
  expect(heldBy(one)).toBe(3);
  expect(hasLogged(one, /Left out 1 unreadable/)).toBe(true);
});

test.for([
  ['is unknown to the partner', { result: 2 }],
  ['fails', { result: 1 }],
])('if the notice %s, dhcp-enable lifts the hold', async ([, answer]) => {
  const { partner, start, wait, sent } = withScriptedPartner();
  partner.answers['ha-sync-complete-notify'] = answer;
  await start();
  await wait(5000);
  expect(sent('dhcp-enable').map(({ args }) => args)).toEqual([{ origin: 'ha-partner', 'origin-id': 2000 }]);
});

test('a failing sync lifts its hold each time, and tries once for each heartbeat', async () => {
  const { partner, start, wait, sent, reaches } = withScriptedPartner();
  partner.answers['lease4-get-page'] = { result: 2, text: 'no lease hook' };
  await start('syncing');
  await wait(4500);
  expect(sent('dhcp-disable')).toHaveLength(5);
  expect(sent('dhcp-enable')).toHaveLength(5);
  partner.answers = {};
  await reaches('hot-standby');
});

test('a node that is stopped in mid-sync lets the partner serve again', async () => {
  const { partner, one, start, until, sent } = withScriptedPartner();
  partner.answers['lease4-get-page'] = null;
  await start('syncing');
  void one.stop();
  await until(() => one.state === 'down');
  expect(sent('dhcp-enable')).toHaveLength(1);
});

test('leases that the partner granted after its hold lapsed are fetched without another hold', async () => {
  const { partner, one, start, until, lease, sent } = withScriptedPartner();
  partner.state = 'partner-down';
  await start('ready');
  Object.assign(partner, { state: 'hot-standby', unsent: 1, leases: [lease(7)] });
  await until(() => heldBy(one) === 1);
  expect(sent('dhcp-disable')).toHaveLength(1);
});

test.for([{ state: 3, 'valid-lft': 0 }, { 'valid-lft': 0 }])('a release shown as %j ends our copy', async (shown) => {
  const { partner, one, start, tell, lease } = withScriptedPartner();
  partner.leases = [lease(0), lease(1)];
  await start();
  partner.leases = [lease(0, shown), lease(1)];
  await tell(one, 'ha-sync', { 'server-name': 'server2' });
  expect(heldBy(one)).toBe(1);
});

test('unsent leases of a returning partner are noticed however many heartbeats come before it is ready', async () => {
  const { partner, one, start, wait, reaches } = withScriptedPartner();
  await start();
  partner.answers['ha-heartbeat'] = { result: 1 };
  await reaches('partner-down');
  const known = one.moves.length;
  Object.assign(partner, { answers: {}, state: 'syncing', unsent: 4 });
  await wait(3000);
  partner.state = 'ready';
  await reaches('hot-standby');
  expect(statesOf(one, known)).toEqual(['waiting', 'syncing', 'ready', 'hot-standby']);
});

test.for([
  ['until the partner is ready', 'ready', 200],
  ['briefly if the partner is not', 'waiting', READY_WAIT_SECONDS * 1000],
])('after a sync a node in partner-down stays off %s', async ([, state, limitMs]) => {
  const { partner, one, start, hear, wait, reaches } = withScriptedPartner();
  await start();
  partner.answers['ha-heartbeat'] = { result: 1 };
  await reaches('partner-down');
  Object.assign(partner, { answers: {}, state: 'syncing' });
  await hear('dhcp-disable', { origin: 'ha-partner', 'max-period': 60 });
  await hear('ha-sync-complete-notify');
  await wait(50);
  expect(one.scopes).toEqual([]);
  partner.state = state;
  await wait(limitMs);
  expect(one.scopes).toEqual(['server1']);
});

test("a partner's hold without max-period lapses after sync-timeout, and an operator's stays", async () => {
  const { one, start, hear, wait } = withScriptedPartner();
  await start();
  await hear('dhcp-disable', { origin: 'ha-partner', 'origin-id': 2001 });
  await hear('dhcp-disable');
  await hear('ha-sync-complete-notify');
  expect(one.relationship.local.networkState.origins).toEqual([2001, 1]);
  await wait(3000);
  expect(one.relationship.local.networkState.origins).toEqual([1]);
});

test.for([
  ['server1', 1],
  [undefined, 2],
])("with subnets that name the relationship %s, %i of a hub's two leases are kept", async ([haServerName, kept]) => {
  const { world, partner, one, start, lease } = withScriptedPartner();
  Object.assign(world.subnet, { haServerName });
  partner.leases = [lease(1), lease(2, { 'ip-address': '198.51.100.7', 'subnet-id': 2 })];
  await start();
  expect(one.relationship.rules.store.leaseIndex.bound).toBe(kept);
});
