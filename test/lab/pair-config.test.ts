import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import {
  BRANCH,
  dhclient,
  LAN,
  perfdhcp,
  STEADY_TIMERS,
  startCrowd,
  startRelay,
  subnet4,
  until,
  untilAllHold,
  untilNormal,
} from './harness/index.js';
import {
  configHooks,
  configStatus,
  createTrustingPair,
  keaConfig,
  keaPrefixes,
  PEER_PASSWORD,
  startAll,
  untilConfig,
} from './pair-config/support.js';

const MAC = '02:00:00:00:77:01';
const ok = { result: 0 };
const spare = (id, rest = {}) => ({ subnet4: [{ id, subnet: `192.168.${id}.0/24`, ...rest }] });

test.concurrent('changes made through kea-shell serve a client after a failover and after every restart', async ({
  lab,
}) => {
  // The second Kea numbers the LAN differently.
  const pair = await createTrustingPair(lab, { kind: 'kea', second: { dhcp: { subnet4: [subnet4({ id: 41 })] } } });
  const [first, second] = pair;
  first.server.config['user-context'] = { password: 'kea-secret' };
  // This Kea forgets its leases at every config-set.
  second.server.config['lease-database'].persist = false;
  await startAll(pair);
  await startRelay(lab, pair);
  const crowd = await startCrowd(lab, pair);
  await crowd.join(10);
  await untilConfig(pair, { state: 'in-sync' });
  const keaFile = readFileSync(first.host.path('kea-dhcp4.json'), 'utf8');

  const routers = [{ name: 'routers', data: '172.16.0.254' }];
  const phones = { name: 'phones', test: "option[12].text == 'phone'", 'option-data': routers };
  const reservation = { 'subnet-id': BRANCH.id, 'hw-address': MAC, 'ip-address': '172.16.200.7' };
  await crowd.arrive(20);
  expect(await first.keaShell('subnet4-add', { subnet4: [subnet4({ network: BRANCH })] })).toEqual({
    result: 0,
    text: 'IPv4 subnet added',
    arguments: { subnets: [{ id: BRANCH.id, subnet: BRANCH.subnet }] },
  });
  expect(await first.keaShell('class-add', { 'client-classes': [phones] })).toMatchObject(ok);
  expect(await first.keaShell('reservation-add', { reservation })).toEqual({ result: 0, text: 'Host added.' });
  const onLan = { 'hw-address': '02:00:00:00:77:02', 'ip-address': '10.0.9.9' };
  expect(await first.send('reservation-add', { reservation: { ...onLan, 'subnet-id': LAN.id } })).toMatchObject(ok);
  expect(await second.command('reservation-get-all', { 'subnet-id': 41 })).toMatchObject({ hosts: [onLan] });
  await crowd.settle();
  await untilAllHold(pair, crowd.clients);
  expect(new Set((await second.server.leases()).map((lease) => lease['subnet-id']))).toEqual(new Set([41]));
  expect(readFileSync(first.host.path('kea-dhcp4.json'), 'utf8')).toBe(keaFile);
  // With its hooks, Kea is never reconfigured as a whole.
  const { uptime, reload } = await first.server.command('status-get');
  if (configHooks().length > 0) expect(uptime - reload).toBeLessThanOrEqual(1);
  await untilConfig(pair, { state: 'in-sync', changes: 4 });
  for (const node of pair) {
    expect(`${node.log()}${JSON.stringify(await node.command('status-get'))}`).not.toMatch(/kea-secret|peer-secret/);
    expect(readFileSync(node.host.path('data/pair-changes4.json'), 'utf8')).not.toContain('secret');
  }

  await first.powerOff();
  const client = await dhclient(lab, { network: BRANCH, mac: MAC, hostname: 'phone' });
  const served = { address: '172.16.200.7', router: '172.16.0.254', server: second.address };
  expect(await client.join()).toMatchObject(served);

  await second.powerOff();
  await startAll(pair);
  await first.powerOff();
  expect(await client.renew()).toMatchObject(served);

  // Kea alone, which comes back with nothing but its file.
  await second.server.restart();
  expect(await client.renew()).toMatchObject(served);
  await untilAllHold([second], crowd.clients);
});

test.concurrent('refusals, a crash, hand edits and a partition leave two Keas alike or say why not', async ({
  lab,
}) => {
  const pair = await startAll(await createTrustingPair(lab, { kind: 'kea', ha: STEADY_TIMERS }));
  const [first, second] = pair;

  // Only the first host has this interface, so only the second Kea refuses.
  await first.host.ip(['link add lonely0 type veth peer name lonely1', 'link set lonely0 up']);
  await first.server.command('config-reload');
  await untilNormal(pair);
  const before = await Promise.all(pair.map(keaConfig));
  for (const node of pair) {
    const answer = await node.send('subnet4-add', spare(5, { interface: 'lonely0' }));
    expect(answer).toMatchObject({ result: 1, text: expect.stringMatching(/^server2 refuses.*neither.*lonely0/) });
  }
  expect(await Promise.all(pair.map(keaConfig))).toEqual(before);
  await untilConfig(pair, { state: 'in-sync', changes: 0 });

  // Commands on both nodes at once take turns, and only one of two rivals wins. None of it looks like a failure.
  const moves = pair.map((node) => node.transitions().length);
  const rivals = await Promise.all(
    pair.map((node, at) => node.send('subnet4-add', spare(6, { 'valid-lifetime': 100 + at }))),
  );
  expect(rivals.map(({ result }) => result).sort()).toEqual([0, 1]);
  await untilConfig(pair, { state: 'in-sync', changes: 1 });
  expect(pair.map((node) => node.transitions().length)).toEqual(moves);

  // A hand edit, of a subnet from the file and of one from a command.
  const edited = await keaConfig(second);
  edited.subnet4[0]['option-data'] = [{ name: 'routers', data: '10.0.0.99' }];
  edited.subnet4[1].pools = [{ pool: '192.168.6.64/26' }];
  const original = await keaConfig(second);
  await second.server.command('config-set', { Dhcp4: edited });
  const drift = ['subnet4[10.0.0.0/8].option-data[routers]', 'subnet4[192.168.6.0/24].pools'];
  await untilConfig(pair, { state: 'drift', drift });
  const diff = await first.cli(['diff'], { mayFail: true });
  expect(diff.code).toBe(1);
  expect(diff.stdout).toMatch(/option-data\[routers\]\n +server1: +\(not set\)\n +server2: +10\.0\.0\.99\n/);
  expect((await second.send('config-set', { Dhcp4: original })).text).toContain('On this server only');
  await untilConfig(pair, { state: 'in-sync' });

  // Other commands reach Kea, but not those that would undo the pair's leases.
  expect(await first.keaShell('build-report')).toEqual(await first.server.send('build-report'));
  expect(await first.send('remote-subnet4-list')).toEqual(await first.server.send('remote-subnet4-list'));
  expect(await first.send('lease4-wipe')).toMatchObject({ result: 2, text: expect.stringContaining('lease4-add') });
  const names = await first.command('list-commands');
  expect(['config-write', 'subnet4-add', 'lease4-wipe'].map((name) => names.includes(name))).toEqual([
    true,
    true,
    false,
  ]);
  const peerPort = { url: `http://${first.address}:8001/`, curl: ['--user', `peer:${PEER_PASSWORD}`] };
  expect(await first.send('config-get', undefined, peerPort)).toMatchObject({ result: 403 });

  // A pipe in place of the second node's next journal holds the change between the two servers, where both die.
  const pipe = second.host.path('data/pair-changes4.json.new');
  execFileSync('mkfifo', [pipe]);
  const interrupted = first.send('subnet4-add', spare(7)).catch(() => 'no answer');
  await until('the first Kea has it', async () => (await keaPrefixes(first)).includes('192.168.7.0/24'));
  expect(await keaPrefixes(second)).not.toContain('192.168.7.0/24');
  await first.powerOff();
  await second.kill();
  expect(await interrupted).toBe('no answer');
  rmSync(pipe);
  await startAll(pair);
  await untilConfig(pair, { state: 'in-sync', changes: 2 });
  for (const node of pair) expect(await keaPrefixes(node)).toEqual([LAN.subnet, '192.168.6.0/24', '192.168.7.0/24']);

  // Apart, both change one subnet, and the second adds another.
  await lab.cut(first, second);
  const alone = await Promise.all(
    pair.map((node, at) => node.send('subnet4-update', spare(7, { 'valid-lifetime': 700 + at }))),
  );
  expect(alone[0]).toMatchObject({ result: 0, text: expect.stringContaining('this server only: server2 is away') });
  await second.command('subnet4-add', spare(8));
  await lab.heal();
  await untilConfig(pair, { state: 'conflict', conflicts: ['subnet4[192.168.7.0/24]'] });
  const lifetimes = () =>
    Promise.all(pair.map(async (node) => (await node.command('subnet4-get', { id: 7 })).subnet4[0]['valid-lifetime']));
  expect(await lifetimes()).toEqual([700, 701]);
  expect(await first.send('subnet4-add', spare(9))).toMatchObject({ result: 4 });
  await first.cli(['changes', '--keep-mine', '--yes']);
  await untilConfig(pair, { state: 'in-sync' });
  expect(await lifetimes()).toEqual([700, 700]);
  expect(await keaPrefixes(first)).toContain('192.168.8.0/24');
  expect((await configStatus(second)).changes).toBe(3);
});

test.concurrent('embedded servers take changes and reloads under load, and lose no packet', async ({ lab }) => {
  const pair = await startAll(await createTrustingPair(lab, { ha: STEADY_TIMERS }));
  const [first, second] = pair;
  const crowd = await startCrowd(lab, pair);
  await until('both serve', async () => new Set((await crowd.join(20)).map(({ server }) => server)).size === 2);
  const write = (node) => node.host.write('tandem.json', { Tandem: node.config });
  const reservation = { 'subnet-id': LAN.id, 'hw-address': MAC, 'ip-address': '10.0.9.1' };
  const moves = pair.map((node) => node.transitions().length);

  // perfdhcp never retries, so it shows every lost packet.
  const load = perfdhcp(await lab.host('load'), { rate: 30, seconds: 5 });
  await until('the load has begun', async () =>
    (await first.leases()).some((lease) => lease['hw-address'].startsWith('0a:')),
  );
  await second.command('reservation-add', { reservation });
  expect(await first.send('class-add', { 'client-classes': [{ name: 'a' }] })).toMatchObject({ result: 2 });
  first.config.server['valid-lifetime'] = 1800;
  first.config['log-level'] = 'debug';
  first.config['high-availability'][0]['max-ack-delay'] = 20_000;
  first.config.ports = { relay: 1067 };
  write(first);
  first.program.signal('SIGHUP');
  await until('it has reloaded', () => first.events().some(({ msg }) => msg.includes('were reloaded')));
  expect(first.events().find(({ msg }) => msg.includes('were reloaded')).msg).toBe(
    'The settings were reloaded. Now in force: server, log-level, high-availability.max-ack-delay. ' +
      'Not in force until Tandem restarts: ports.',
  );
  const drift = ['high-availability.max-ack-delay', 'subnet4[10.0.0.0/8].valid-lifetime', 'valid-lifetime'];
  await untilConfig(pair, { state: 'drift', drift });

  first.host.write('tandem.json', '{ "Tandem": { "interfaces": ["eth0"] "server": {} } }');
  expect(await first.keaShell('config-reload')).toMatchObject({
    result: 1,
    text: expect.stringMatching(/old ones stay in force.*tandem\.json:1: a comma is missing/),
  });
  const { offers, acks } = await load;
  // On a busy machine a node sheds stale queries, and withholds an ACK that its partner is too slow to consent to.
  const counters = await Promise.all(pair.map(async (node) => (await node.command('status-get')).tandem.counters));
  const excused = (counts) =>
    (counts['pkt4-shed'] ?? 0) + (counts['ha-updates-slow'] ? (counts['pkt4-withheld'] ?? 0) : 0);
  expect(offers.sent - acks.received, JSON.stringify(counters)).toBeLessThanOrEqual(
    excused(counters[0]) + excused(counters[1]),
  );
  await crowd.join(20);
  expect((await crowd.join([{ mac: MAC }]))[0].address).toBe('10.0.9.1');
  expect(pair.map((node) => node.transitions().length)).toEqual(moves);
  const lifetimes = new Set((await first.leases()).map((lease) => lease['valid-lft']));
  expect(lifetimes).toEqual(new Set([3600, 1800]));
  expect(crowd.duplicates).toEqual([]);
});

test.concurrent('dnsmasq takes no changes, but its drift shows', async ({ lab }) => {
  const router = (address) => ({ dnsmasq: [`dhcp-option=option:router,${address}`] });
  const sides = { first: router('10.0.0.98'), second: router('10.0.0.99') };
  const pair = await startAll(await createTrustingPair(lab, { kind: 'dnsmasq', ...sides }));
  const refusal = { result: 2, text: expect.stringContaining("Edit dnsmasq's file on both servers") };
  expect(await pair[0].send('subnet4-add', spare(5))).toEqual(refusal);
  await untilConfig(pair, { state: 'drift', drift: ['option-data[dhcp-option option:router]'] });
});
