import { expect, test } from 'vitest';
import { MAX_RESTORE_FAILURES } from '../../src/replication/backup/restore.js';
import { FETCH_COMMAND } from '../../src/replication/tandem/messages.js';
import { leaseAt } from '../unit/leases/support.js';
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
    await served(newcomers, 130_000);
    expect(backup.state).toBe('backup');
  }
  await wait(70_000);
  await until(() => world.isNormal && world.checker.storesAgree());
  expect(world.clients.slice(0, 30).map((client) => client.addresses)).toEqual(addresses);
  expect(world.hosts.flatMap(({ relationship }) => relationship.conflicts)).toEqual([]);
});

test.for([WITH_BACKUPS, PASSIVE])(
  'active servers that have lost their disks refill from a backup ($roles)',
  async (plan) => {
    const { world, startBoth, arrive, served, wait } = story({ ...plan, poolSize: 40 });
    const actives = world.hosts.filter(({ settings }) => settings.self.role !== 'backup');
    await startBoth();
    await served(arrive(20));
    await wait(2000);
    for (const step of ['crash', 'wipe', 'start']) for (const host of actives) host[step]();
    await served(arrive(15));
    await wait(2000);
    expect(actives.map(({ disk }) => disk.bindings.size)).toEqual(actives.map(() => 35));
  },
);

test('a promoted backup goes on serving while a returning server waits for its dead partner', async () => {
  const timers = { heartbeatDelayMs: 10_000, maxResponseDelayMs: 60_000 };
  const { world, one, two, startBoth, arrive, served, until, wait, tell } = story({ ...WITH_BACKUPS, ha: { timers } });
  const backup = world.hosts.at(-1);
  await startBoth();
  for (const host of [one, two]) host.crash();
  await wait(3000);
  await tell(backup, 'ha-promote');
  one.start();
  await wait(30_000);
  await served(arrive(5), 1000);
  await until(() => backup.state === 'backup', 100_000);
  await served(arrive(5), 1000);
});

test("a backup takes a Tandem's renewal of a lease that each of them first had from Kea", async () => {
  const { world, one, two: backup, startBoth, wait, tell } = story(PASSIVE);
  await startBoth();
  const [client] = world.addClients(1);
  const address = world.dialect.addressAt(4);
  const fromKea = { ...leaseAt(address), ...client.identity, validLifetime: 600 };
  fromKea.cltt = Math.floor(one.node.runtime.clock.wallMs() / 1000);
  for (const { relationship } of [one, backup]) {
    await wait(10);
    relationship.rules.overwrite(fromKea, 'partner');
  }
  await wait(5000);
  Object.assign(client, { grants: [{ address }] }).reboot();
  await wait(1000);
  const onBackup = (await tell(backup, 'lease4-get', { 'ip-address': address })).arguments;
  expect([client.addresses, onBackup.cltt - fromKea.cltt]).toEqual([[address], 5]);
});

/** Fails the first fetches from a backup, and gives how many were asked for. */
function failFetches({ network, hosts }, failures) {
  const transport = network.transport.bind(network);
  let fetches = 0;
  network.transport = (from, clock, name) => {
    const real = transport(from, clock, name);
    const isBackup = hosts.find((host) => host.name === name).settings.self.role === 'backup';
    const fails = (command) => isBackup && command === FETCH_COMMAND && ++fetches <= failures;
    return { ...real, send: (...call) => (fails(call[0]) ? Promise.reject(new Error('reset')) : real.send(...call)) };
  };
  return () => fetches;
}

test.for([
  [3, 20],
  [MAX_RESTORE_FAILURES, 0],
])('after %i failed fetches a rebuilt primary serves with %i leases of its backup', async ([failures, leases]) => {
  const { world, one, startBoth, arrive, served, wait, until } = story(PASSIVE);
  await startBoth();
  await served(arrive(20));
  await wait(2000);
  failFetches(world, failures);
  for (const step of ['crash', 'wipe', 'start']) one[step]();
  await until(() => one.state === 'passive-backup', 40_000);
  expect(one.disk.bindings.size).toBe(leases);
});

test('a rebuilt server takes nothing from a backup, which may be stale, if its partner has the leases', async () => {
  const { world, one, startBoth, arrive, served, wait, until } = story(WITH_BACKUPS);
  await startBoth();
  await served(arrive(20));
  await wait(2000);
  const fetches = failFetches(world, 0);
  for (const step of ['crash', 'wipe', 'start']) one[step]();
  await until(() => world.isNormal, 1000);
  await wait(2000);
  expect([fetches(), one.disk.bindings.size]).toEqual([0, 20]);
});
