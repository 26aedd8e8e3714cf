import { expect, test } from 'vitest';
import { QUIET_MS } from '../../../src/replication/kea/commands.js';
import { incompatibility } from '../../../src/replication/peers.js';
import { FETCH_COMMAND } from '../../../src/replication/tandem/messages.js';
import { hasLogged } from '../../simulation/story.js';
import { withScriptedPartner } from './scripted-partner.js';

const statusOfKea = (relationships) => ({
  result: 0,
  arguments: { 'high-availability': Array(relationships).fill({ 'ha-servers': { local: {} } }) },
});

test.for([
  [1, 1],
  [2, 0],
])('a stopping node asks a Kea with %i relationship(s) %i time(s) to start maintenance', async ([count, asked]) => {
  const { partner, one, start, wait, hear, sent } = withScriptedPartner();
  partner.answers['status-get'] = statusOfKea(count);
  await start();
  void one.stop();
  await wait(500);
  expect(sent('ha-maintenance-start')).toHaveLength(asked);
  expect(one.scopes).toEqual(['server1']);
  expect((await hear('ha-heartbeat')).arguments.state).toBe('in-maintenance');
  expect(one.scopes).toEqual([]);
});

test('Kea is left to finish its queries before maintenance, and a lease that slips through is fetched', async () => {
  const { partner, one, start, tell, until, sent, lease } = withScriptedPartner();
  await start();
  const answer = tell(one, 'ha-maintenance-start');
  partner.answers = {
    get 'ha-maintenance-notify'() {
      Object.assign(partner, { state: 'in-maintenance', unsent: 1, leases: [lease(5)] });
      return { result: 0 };
    },
  };
  expect(await answer).toMatchObject({ result: 0 });
  const [notice] = sent('ha-maintenance-notify');
  expect(notice.atMs - sent('dhcp-disable').at(-1).atMs).toBeGreaterThanOrEqual(QUIET_MS);
  expect(sent('dhcp-enable')).toHaveLength(1);
  await until(() => one.relationship.rules.store.leaseIndex.bound === 1, 100);
});

test('a stopping node gives up on a partner that never asks', async () => {
  const { one, start, until } = withScriptedPartner();
  await start();
  void one.stop();
  await until(() => one.state === 'down', 3500);
  expect(hasLogged(one, /stopping all the same/)).toBe(true);
});

test('a node that returns while Kea still covers for it leads Kea to partner-down, and rejoins', async () => {
  const { partner, start, hear, reaches } = withScriptedPartner();
  partner.state = 'partner-in-maintenance';
  await start('waiting');
  expect((await hear('ha-heartbeat')).result).toBe(1);
  partner.state = 'partner-down';
  await reaches('ready', 200);
  expect((await hear('ha-heartbeat')).arguments.state).toBe('ready');
});

test('a partner that turns out to be Kea in mid-sync is synced with in its own way', async () => {
  const { partner, world, one, two, until } = withScriptedPartner();
  two.start();
  const asTandem = two.send('ha-heartbeat');
  await until(() => two.state !== 'down');
  partner.answers = { 'ha-heartbeat': await asTandem, [FETCH_COMMAND]: { result: 2 } };
  two.crash();
  one.start();
  await until(() => one.state === 'syncing');
  partner.answers = {};
  await until(() => one.state === world.plan.mode);
  expect(one.relationship.partner.kind).toBe('kea');
});

test.for([
  [[], true],
  [['KNOWN'], true],
  [['HA_a', 'HA_b'], true],
  [['HA_a'], false],
  [['phones_of_a'], false],
])('beside Kea, a pool for the classes %j is refused: %s', ([classes, isRefused]) => {
  const peers = [
    { name: 'a', role: 'primary' },
    { name: 'b', role: 'secondary' },
  ];
  const settings = { mode: 'load-balancing', self: peers[0], peers, sendLeaseUpdates: true };
  const subnets = { all: [{ pools: [{ first: '10.0.0.1', last: '10.0.0.9', classes }] }] };
  expect(incompatibility(settings, { state: 'waiting' }, subnets) !== undefined).toBe(isRefused);
});
