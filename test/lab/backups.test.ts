import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  createServer,
  peerEntry,
  STEADY_TIMERS,
  serversOf,
  startCrowd,
  subnet4,
  until,
  untilAllHold,
} from './harness/index.js';

/** Servers of one relationship, not yet started, from `{ name: [role, kind] }`. */
async function createServers(lab, mode, plan) {
  const hosts = await Promise.all(Object.keys(plan).map((name) => lab.host(name)));
  const peers = hosts.map((host) => peerEntry(host, plan[host.name][0]));
  const options = { ha: { mode, peers, ...STEADY_TIMERS }, dhcp: { subnet4: [subnet4()] } };
  return hosts.map((host) => createServer(host, plan[host.name][1], options));
}

const startAll = (servers) => Promise.all(servers.map((server) => server.start()));
const othersOf = async (node) => (await node.command('status-get'))['high-availability'][0].tandem.backups;

const untilInReach = (node, wanted) =>
  until(`${node.name} has these in reach: ${wanted}`, async () => {
    const others = await othersOf(node);
    const inReach = others.filter(({ reachable }) => reachable).map(({ name }) => name);
    return others.every(({ reachable, failure }) => reachable || failure) && inReach.join() === wanted.join();
  });

const untilForgotten = (keeper, { address }) =>
  until(`${keeper.name} has forgotten ${address}`, async () =>
    (await keeper.leases()).every((lease) => lease['ip-address'] !== address),
  );

test('a Tandem and a stock Kea backup catch up, and a promoted one serves until the pair returns', async ({ lab }) => {
  const servers = await createServers(lab, 'hot-standby', {
    one: ['primary', 'embedded'],
    two: ['standby', 'embedded'],
    vault: ['backup', 'kea'],
    stock: ['backup', 'stock-kea'],
  });
  const [one, two, vault, stock] = servers;
  const [crowd] = await Promise.all([startCrowd(lab, servers), startAll(servers)]);
  await one.reaches('hot-standby');
  await Promise.all([vault.reaches('backup'), stock.reaches('backup')]);
  const [leaver] = await crowd.join(20);
  await untilAllHold(servers, crowd.clients);
  // Either active server may have fed a backup, and each knows only of its own deliveries.
  await until('one has fed both backups', async () => (await othersOf(one)).every(({ behind }) => behind === 0));

  await Promise.all([vault.powerOff(), stock.kill()]);
  await crowd.release([leaver]);
  await crowd.join(20);
  await untilInReach(one, []);
  for (const { behind } of await othersOf(one)) expect(behind).toBeGreaterThanOrEqual(20);
  expect((await one.cli(['status'], { mayFail: true })).stdout).toMatch(/vault +backup +unavailable +\d+ behind/);
  await startAll([vault, stock]);
  await untilAllHold(servers, crowd.clients);
  for (const keeper of [vault, vault.server, stock]) await untilForgotten(keeper, leaver);
  expect(serversOf(crowd.records, servers).filter((name) => ['vault', 'stock'].includes(name))).toEqual([]);

  await untilInReach(vault, ['one', 'two']);
  expect((await vault.send('ha-promote')).text).toMatch(/one still answers/);
  await Promise.all([one.kill(), two.kill()]);
  await untilInReach(vault, []);
  await vault.cli(['promote', '--yes']);
  await vault.restart();
  const before = addressesOf(crowd.clients);
  expect(addressesOf(await crowd.renew())).toEqual(before);
  expect(serversOf(await crowd.join(20), servers)).toEqual(['vault']);

  const held = addressesOf(crowd.clients);
  await startAll([one, two]);
  await Promise.all([vault.reaches('backup'), one.reaches('hot-standby'), two.reaches('hot-standby')]);
  await untilAllHold(servers, crowd.clients);
  expect(addressesOf(await crowd.renew())).toEqual(held);
  expect(serversOf(await crowd.join(20), servers)).not.toContain('vault');
  await untilAllHold(servers, crowd.clients);
  expect(crowd.duplicates).toEqual([]);
});

test('a stock Kea in passive-backup feeds a Tandem backup, and is handed its leases back', async ({ lab }) => {
  const servers = await createServers(lab, 'passive-backup', {
    stock: ['primary', 'stock-kea'],
    vault: ['backup', 'embedded'],
  });
  const [stock, vault] = servers;
  const [crowd] = await Promise.all([startCrowd(lab, servers), startAll(servers)]);
  const untilCaughtUp = () => until('the backup has read Kea', () => /Caught up/.test(vault.program.logSinceStart()));
  await untilCaughtUp();
  const [leaver] = await crowd.join(20);
  await untilAllHold(servers, crowd.clients);
  await crowd.release([leaver]);
  await untilForgotten(vault, leaver);

  await vault.kill();
  await crowd.join(20);
  await vault.start();
  await untilAllHold(servers, crowd.clients);
  expect(serversOf(crowd.records, servers)).toEqual(['stock']);

  await stock.kill();
  await untilInReach(vault, []);
  await vault.command('ha-promote');
  expect(serversOf(await crowd.join(20), servers)).toEqual(['vault']);
  const held = addressesOf(crowd.clients);
  await stock.start();
  await vault.reaches('backup');
  await untilAllHold(servers, crowd.clients);
  const renewed = await crowd.renew();
  expect(addressesOf(renewed)).toEqual(held);
  expect(serversOf([...renewed, ...(await crowd.join(20))], servers)).toEqual(['stock']);
  expect(crowd.duplicates).toEqual([]);
});
