import { describe, expect } from 'vitest';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  createPair,
  leaseCsv,
  missingFrom,
  PATIENT_TIMERS,
  STEADY_TIMERS,
  serversOf,
  startCrowd,
  startPair,
  until,
  untilAllHold,
  untilNormal,
  untilServedBy,
} from './harness/index.js';

const PAUSE_IN_WAITING = { 'state-machine': { states: [{ state: 'waiting', pause: 'once' }] } };

async function shell(server, command, args = undefined) {
  expect(await server.keaShell(command, args)).toMatchObject({ result: 0 });
}

/** server1 has served some clients alone, and server2 has just come up, held in waiting. */
async function secondHeldInWaiting(lab) {
  const pair = await createPair(lab, { kind: 'kea', second: { ha: PAUSE_IN_WAITING } });
  const [crowd] = await Promise.all([startCrowd(lab, pair), pair[0].start()]);
  await crowd.join(20);
  await pair[1].start();
  await pair[1].reaches(({ state, paused }) => state === 'waiting' && paused);
  return { pair, crowd };
}

describe.concurrent('the stock kea-shell', () => {
  test('moves clients between the servers with ha-scopes', async ({ lab }) => {
    const pair = await startPair(lab, { kind: 'kea', ha: STEADY_TIMERS });
    const [first, second] = pair;
    const crowd = await startCrowd(lab, pair);
    const clients = await crowd.join(30);
    const ofFirst = clients.filter(({ server }) => server === first.address);
    expect(serversOf(clients, pair)).toEqual(['server1', 'server2']);

    await shell(first, 'ha-scopes', { scopes: [] });
    await shell(second, 'ha-scopes', { scopes: ['server1', 'HA_server2'] });
    expect((await second.status()).local.scopes).toEqual(['server1', 'server2']);
    expect(serversOf(await crowd.join(30), pair)).toEqual(['server2']);

    await shell(second, 'ha-scopes', { scopes: ['server2'] });
    await crowd.begin(clients.map(({ mac }) => ({ mac })));
    await crowd.untilIgnored(ofFirst.length, 4);
    await until(
      'only the clients of server1 wait',
      async () => (await crowd.refresh()).waiting.length === ofFirst.length,
    );
    expect(crowd.waiting.map(({ mac }) => mac).sort()).toEqual(ofFirst.map(({ mac }) => mac).sort());

    expect(await first.keaShell('ha-scopes', { scopes: ['server9'] })).toMatchObject({ result: 1 });
    await shell(first, 'ha-scopes', { scopes: ['server1'] });
    const late = (await crowd.settle()).slice(-ofFirst.length);
    expect(serversOf(late, pair)).toEqual(['server1']);
    expect(addressesOf(late)).toEqual(addressesOf(ofFirst));
  });

  test('releases a server that is paused in waiting with ha-continue', async ({ lab }) => {
    const { pair, crowd } = await secondHeldInWaiting(lab);
    const [first, second] = pair;
    await until(
      'server1 sees its partner waiting',
      async () => (await first.status()).remote['last-state'] === 'waiting',
    );
    expect(serversOf(await crowd.join(30), pair)).toEqual(['server1']);
    expect(await second.state()).toBe('waiting');

    await shell(second, 'ha-continue');
    await untilNormal(pair);
    await untilServedBy(crowd, pair);
    await untilAllHold(pair, crowd.clients);
  });

  test('holds a sync between two pages with ha-pause, and finishes it with ha-continue', async ({ lab }) => {
    const imported = 2000;
    const pair = await createPair(lab, {
      kind: 'kea',
      ha: { ...PATIENT_TIMERS, 'sync-page-limit': 50 },
      second: { ha: STEADY_TIMERS },
    });
    const [first, second] = pair;
    await first.importLeases(leaseCsv(imported));
    const [crowd] = await Promise.all([startCrowd(lab, pair), first.start()]);
    await first.reaches('partner-down');

    // The link stalls after a few pages, so the pause lands in mid-sync however fast the machine is.
    await lab.cutOneWay(first, second, { afterBytes: 100_000 });
    await second.start();
    await until('the first page has arrived', async () => (await second.leases()).length > 0);
    await shell(second, 'ha-pause');
    await lab.heal();

    await crowd.arrive(50);
    await crowd.untilServed(100);
    expect(serversOf(await crowd.settle(), pair)).toEqual(['server1']);
    expect((await second.status()).local).toMatchObject({ state: 'syncing', paused: true });
    expect((await second.leases()).length).toBeLessThan(imported / 2);

    await shell(second, 'ha-continue');
    await untilNormal(pair);
    await untilServedBy(crowd, pair);
    await untilAllHold([first], crowd.clients);
    const all = (await first.leases()).map((lease) => ({ address: lease['ip-address'], mac: lease['hw-address'] }));
    expect(all).toHaveLength(imported + crowd.clients.length);
    await untilAllHold(pair, all);
  });

  test('copies the leases with ha-sync, so that the server can take over', async ({ lab }) => {
    const { pair, crowd } = await secondHeldInWaiting(lab);
    const [first, second] = pair;
    const clients = crowd.clients;
    expect(await missingFrom(second, clients)).toEqual(clients);

    await shell(second, 'ha-sync', { 'server-name': 'server1', 'max-period': 60 });
    expect(await missingFrom(second, clients)).toEqual([]);
    expect(await second.state()).toBe('waiting');

    await first.powerOff();
    await shell(second, 'ha-continue');
    const renewed = await crowd.renew();
    expect(serversOf(renewed, pair)).toEqual(['server2']);
    expect(addressesOf(renewed)).toEqual(addressesOf(clients));
  });

  test('starts, cancels and completes maintenance', async ({ lab }) => {
    const pair = await startPair(lab, { kind: 'kea', ha: STEADY_TIMERS });
    const [first, second] = pair;
    const crowd = await startCrowd(lab, pair);

    await shell(first, 'ha-maintenance-start');
    await first.reaches('partner-in-maintenance');
    await second.reaches('in-maintenance');
    expect(serversOf(await crowd.join(30), pair)).toEqual(['server1']);
    await untilAllHold(pair, crowd.clients);

    await shell(first, 'ha-maintenance-cancel');
    await untilNormal(pair);
    expect(serversOf(await crowd.join(30), pair)).toEqual(['server1', 'server2']);

    await shell(second, 'ha-maintenance-start');
    await first.reaches('in-maintenance');
    expect(await first.stop()).toBe(0);
    await second.reaches('partner-down');
    expect(serversOf(await crowd.renew(), pair)).toEqual(['server2']);

    await first.start();
    await untilNormal(pair);
    expect(serversOf(await crowd.join(30), pair)).toEqual(['server1', 'server2']);
    await untilAllHold(pair, crowd.clients);
  });
});
