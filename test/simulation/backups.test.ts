import { expect, test } from 'vitest';
import { servedCount, serversOf, story } from './story.js';

const WITH_BACKUPS = { roles: ['primary', 'secondary', 'backup', 'backup'] };
const PASSIVE = { mode: 'passive-backup', roles: ['primary', 'backup'] };

test('backups serve nobody, hold up nobody when frozen or dead, and catch up by themselves', async () => {
  const { world, one, startBoth, arrive, served, until, tell } = story(WITH_BACKUPS);
  const [, , frozen, dead] = world.hosts;
  await startBoth();
  const early = arrive(10);
  await served(early);
  await until(() => world.checker.storesAgree());
  frozen.freeze(20_000);
  dead.crash();
  early[0].giveUp('release');
  const late = arrive(20);
  await served(late, 50);
  expect(serversOf(world.clients)).toEqual(['server1', 'server2']);
  await until(() => one.relationship.backups.status.every(({ reachable }) => !reachable));
  const { backups } = (await tell(one, 'status-get')).arguments['high-availability'][0].tandem;
  expect(backups.map(({ name, behind }) => [name, behind])).toEqual([
    ['server3', 21],
    ['server4', 21],
  ]);
  dead.wipe();
  dead.start();
  await until(() => world.checker.storesAgree(), 30_000);
  expect(dead.disk.bindings.size).toBe(30);
});

test.for([true, false])('passive-backup with wait-backup-ack %s', async (waitBackupAck) => {
  const { two: backup, startBoth, arrive, served, wait } = story({ ...PASSIVE, ha: { waitBackupAck } });
  await startBoth();
  await wait(1500);
  const clients = arrive(5);
  await served(clients);
  expect(backup.disk.bindings.size).toBe(waitBackupAck ? 5 : 0);
  backup.crash();
  const later = arrive(5);
  await wait(5000);
  expect(servedCount(later)).toBe(waitBackupAck ? 0 : 5);
  backup.start();
  await served(later);
});

test.for([WITH_BACKUPS, PASSIVE])('a promoted backup serves until an active server returns ($roles)', async (plan) => {
  const { world, startBoth, arrive, served, until, wait, tell } = story({ ...plan, poolSize: 40, lifetime: 30 });
  const backup = world.hosts.at(-1);
  const actives = world.hosts.filter(({ settings }) => settings.self.role !== 'backup');
  await startBoth();
  await served(arrive(10));
  await wait(1500);
  expect((await tell(backup, 'ha-promote')).text).toMatch(/server1 still answers/);
  expect((await tell(actives[0], 'ha-promote')).text).toMatch(/role backup/);
  for (const host of actives) host.crash();
  await wait(3000);
  expect((await tell(backup, 'ha-promote')).result).toBe(0);
  backup.crash();
  backup.start();
  await served(arrive(20));
  const addresses = world.clients.map((client) => client.addresses);
  await wait(70_000);
  expect(serversOf(world.clients)).toEqual([backup.name]);

  for (const host of actives) {
    const newcomers = arrive(3, [host]);
    host.start();
    await served(newcomers, 20_000);
    expect(backup.state).toBe('backup');
  }
  await wait(70_000);
  await until(() => world.isNormal && world.checker.storesAgree());
  expect(world.clients.slice(0, 30).map((client) => client.addresses)).toEqual(addresses);
  expect(world.hosts.flatMap(({ relationship }) => relationship.clashes)).toEqual([]);
});
