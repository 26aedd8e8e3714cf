import { expect, test } from 'vitest';
import { REJECTED_CLIENT_MS } from '../../../src/replication/kea/link.js';
import { KeaUpdates, MAX_UPDATES_IN_FLIGHT, MAX_WAITING_UPDATES } from '../../../src/replication/kea/updates.js';
import { servedCount } from '../../simulation/story.js';
import { withScriptedPartner } from './scripted-partner.js';

const bindingAt = (address, hostname = '') => ({
  lease: { address, hwAddress: '0a:00:00:00:00:01', hostname, state: 'assigned', cltt: 1, validLifetime: 1 },
  grants: [1, 0],
  released: [-1, -1],
});

function heldUpdates(family = 4) {
  const requests = [];
  const store = { get: bindingAt };
  const transport = { send: (_, args) => new Promise((answer) => requests.push({ args, answer })) };
  return { requests, store, updates: new KeaUpdates(transport, family, store) };
}

test('updates in flight and in the queue are bounded', async () => {
  const { updates, requests } = heldUpdates();
  for (let index = 0; index < MAX_UPDATES_IN_FLIGHT + MAX_WAITING_UPDATES; index++) {
    void updates.send(`10.0.${index >> 8}.${index & 255}`);
  }
  expect(await updates.send('10.9.9.9')).toEqual({ outcome: 'overflow' });
  expect(requests).toHaveLength(MAX_UPDATES_IN_FLIGHT);
});

test('updates for one address never overtake each other, and carry the latest lease', async () => {
  const { updates, requests, store } = heldUpdates();
  const first = updates.send('10.0.0.1');
  const later = [updates.send('10.0.0.1'), updates.send('10.0.0.1')];
  expect(requests).toHaveLength(1);
  store.get = (address) => bindingAt(address, 'latest');
  requests[0].answer({ result: 0 });
  await first;
  requests[1].answer({ result: 0 });
  expect(await Promise.all(later)).toEqual([{ outcome: 'stored' }, { outcome: 'stored' }]);
  expect(requests.map(({ args }) => args.hostname)).toEqual(['', 'latest']);
});

test.for([
  [0, 1, 'stored'],
  [3, 3, 'stored'],
  [3, 4, 'conflict'],
  [3, 1, 'refused'],
])('a bulk answer of %i with a failed lease of %i counts as %s', async ([result, failed, outcome]) => {
  const { updates, requests } = heldUpdates(6);
  const delivery = updates.send('2001:db8::1');
  requests[0].answer({ result, arguments: { 'failed-leases': [{ result: failed }] } });
  expect(await delivery).toMatchObject({ outcome });
});

test('replies wait for a frozen partner only until the takeover', async () => {
  const { partner, one, start, arrive, served, wait, reaches } = withScriptedPartner();
  await start();
  partner.answers = { 'lease4-update': null, 'ha-heartbeat': null };
  const clients = arrive(20, [one]);
  await wait(4000);
  expect(servedCount(clients)).toBe(0);
  await reaches('partner-down');
  await served(clients, 600);
});

test('refused clients are not served, and terminate the node only if they fall within a day', async () => {
  const { partner, one, start, tell, lease, arrive, wait } = withScriptedPartner({
    ha: { maxRejectedLeaseUpdates: 2 },
  });
  await start();
  partner.answers['lease4-update'] = { result: 4, text: 'no such subnet' };
  await tell(one, 'lease4-add', lease(100));
  const { clock } = one.node.runtime;
  const { monotonicMs } = clock;
  clock.monotonicMs = () => monotonicMs() + REJECTED_CLIENT_MS;
  const clients = arrive(1, [one]);
  await wait(2000);
  expect([one.state, servedCount(clients)]).toEqual(['hot-standby', 0]);
  await tell(one, 'lease4-add', lease(101));
  expect(one.state).toBe('terminated');
});

test('a refused ha-reset is repeated once for each heartbeat', async () => {
  const plan = { mode: 'load-balancing', ha: { delayedUpdatesLimit: 1 } };
  const { partner, world, one, start, tell, lease, wait, reaches, sent } = withScriptedPartner(plan);
  world.subnet.pools[0].classes = ['HA_server1'];
  await start();
  partner.answers['ha-heartbeat'] = { result: 1 };
  await reaches('communication-recovery');
  await tell(one, 'lease4-add', lease(1));
  await tell(one, 'lease4-add', lease(2));
  partner.answers = { 'ha-reset': { result: 1 } };
  await wait(3500);
  expect(sent('ha-reset')).toHaveLength(3);
  partner.answers = {};
  await wait(1500);
  expect(one.state).toBe('load-balancing');
  expect(sent('lease4-update').map(({ args }) => args['ip-address'])).toEqual([1, 2].map(world.dialect.addressAt));
});
