import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { createPair, eventually, leaseAt, PASSWORD, tandem } from '../node/support.js';

// One pair tells one story, so these tests run in order.
let pair;
let one;
let two;
const held = [];
const notices = [];
const receiver = createServer(async (request, response) => {
  notices.push(await json(request));
  response.end();
});

beforeAll(async () => {
  await once(receiver.listen(0, '127.0.0.1'), 'listening');
  pair = await createPair((settings, index) => {
    settings['audit-log'] = {};
    if (index === 0) settings.webhook = `http://127.0.0.1:${receiver.address().port}/`;
  });
  [one, two] = pair.nodes;
  await pair.start();
  for (let count = 0; count < 12; count++) held.push(await pair.clients.join());
});

afterAll(async () => {
  await pair.close();
  receiver.close();
});

const servedBy = (node) => held.filter(({ serverId }) => serverId === node.place.address);
const logOf = ({ place }) => {
  const directory = join(pair.folder, place.name, 'audit');
  return readdirSync(directory)
    .map((name) => readFileSync(join(directory, name), 'latin1'))
    .join('');
};
const metricsOf = async (node) => (await node.fetch('/metrics')).text();

test('status gives a verdict, both servers and the pool', async () => {
  const { code, out } = await one.cli('status');
  expect(out.split('\n')[0]).toBe('OK: server1 and server2 share the clients, and either can take over.');
  expect(out).toMatch(
    /server1 \(this\) +primary +load-balancing +server1 +12\n +server2 +secondary +load-balancing +server2/,
  );
  expect(code).toBe(0);
  const [{ own, partner }] = (await one.json('status')).relationships[0].pools;
  expect([own.size, partner.size, own.free + partner.free]).toEqual([120, 120, 228]);
});

test('why names the server that really answered each client', async () => {
  expect(servedBy(one).length * servedBy(two).length).toBeGreaterThan(0);
  for (const node of pair.nodes) {
    for (const { mac, address } of servedBy(node)) {
      const { clients } = await one.json('why', mac.toUpperCase().replaceAll(':', '-'));
      expect(clients).toMatchObject([{ 'answered-by': [node.place.name], leases: [{ 'ip-address': address }] }]);
    }
  }
  expect((await one.cli('why', held[0].address)).out).toContain(`the hash of its MAC ${held[0].mac}`);
  const stranger = await one.json('why', 'aabb.ccdd.eeff');
  expect(stranger.clients.map(({ identifier }) => identifier)).toEqual(['aa:bb:cc:dd:ee:ff', '01:aa:bb:cc:dd:ee:ff']);
  expect(await one.cli('why', 'nobody')).toMatchObject({ code: 1, errors: expect.stringContaining('whole MAC') });
});

test('leases are found by address, MAC or name, and a name stays text', async () => {
  const hostname = 'Büro-Drucker\u001b[2J\n\u202e';
  const added = await one.cli(
    'call',
    'lease4-add',
    'ip-address=192.0.2.5',
    'hw-address=0a:1b:2c:3d:4e:5f',
    JSON.stringify({ hostname }),
  );
  expect(added.code).toBe(0);
  for (const text of ['192.0.2.5', '0A1B.2C3D.4E5F', '3d-4e', 'drucker', 'Büro']) {
    const { out } = await two.cli('leases', 'find', text);
    expect(out.split('\n').slice(1)).toEqual([
      expect.stringMatching(/^192\.0\.2\.5 +0a:1b:2c:3d:4e:5f .* Büro-Drucker\\u001b\[2J\\u000a\\u202e$/i),
    ]);
  }
  expect((await two.json('leases', 'find', 'drucker')).leases[0].hostname.toLowerCase()).toBe(hostname.toLowerCase());
  const some = await two.cli('leases', '192.0.2.', '--limit', '3');
  expect([some.out.split('\n').length, some.errors]).toEqual([4, expect.stringContaining('more than these 3')]);
  expect(await two.cli('leases', 'find', '192.0.2.6')).toMatchObject({ code: 1, errors: 'No lease matches.' });
});

test("statistics have Kea's names and shapes, and follow the store", async () => {
  const rowsOf = async (node, args) => (await node.send('stat-lease4-get', args)).arguments['result-set'].rows;
  expect(await rowsOf(one)).toEqual([[1, 240, servedBy(one).length, 13, 0]]);
  await one.send('lease4-add', { 'ip-address': '192.0.2.6', 'hw-address': '0a:00:00:00:00:06', state: 1 });
  await one.send('lease4-del', { 'ip-address': '192.0.2.5' });
  expect(await rowsOf(one, { 'subnet-id': 1 })).toEqual([[1, 240, servedBy(one).length, 13, 1]]);
  expect((await one.send('stat-lease4-get', { 'subnet-id': 2 })).result).toBe(3);
  expect(
    (await one.send('stat-lease4-get', { 'subnet-range': { 'first-subnet-id': 2, 'last-subnet-id': 1 } })).result,
  ).toBe(1);
  const time = expect.stringMatching(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{6}$/);
  const all = (await two.send('statistic-get-all')).arguments;
  expect(all).toMatchObject({ 'pkt4-nak-sent': [[0, time]], 'subnet[1].assigned-addresses': [[13, time]] });
  expect(all['pkt4-ack-sent'][0][0]).toBeGreaterThanOrEqual(servedBy(two).length);
  expect((await two.send('statistic-get', { name: 'declined-addresses' })).arguments).toEqual({
    'declined-addresses': [[1, time]],
  });
  expect(await two.send('statistic-get', { name: 'constructor' })).toEqual({ result: 0, arguments: {} });
});

test('every metric that an alert rule names is exported', async () => {
  const text = await metricsOf(one);
  expect(text).toContain('tandem_health{service="dhcp4",server="server1"} 0');
  expect(text).toContain('tandem_ha_state{service="dhcp4",server="server1",state="load-balancing"} 1');
  expect(text).toMatch(/^tandem_packets_sent_total\{service="dhcp4",type="ack"\} [1-9]/m);
  const named = readFileSync('deploy/prometheus/alerts.yml', 'utf8').match(/\btandem_\w+/g);
  expect(named.filter((name) => name !== 'tandem_finding' && !text.includes(`\n${name}`))).toEqual([]);
  expect((await fetch(`${one.url}/metrics`)).status).toBe(401);
  expect((await fetch(`${one.url}/readyz`)).status).toBe(200);
});

test('scopes that leave clients unserved are critical on both nodes until they are reset', async () => {
  expect((await one.cli('scopes')).out).toMatch(/server1 +even buckets +server1\nserver2 +odd buckets +server2/);
  expect((await one.cli('scopes', '--none')).out).toContain(
    'CRITICAL: Nobody serves the clients of scope server1: an operator has set the scopes of server1.',
  );
  await eventually(async () => expect((await two.cli('status')).code).toBe(2));
  expect(await metricsOf(one)).toContain('code="operator-scopes",health="critical"} 1');
  expect((await one.cli('scopes', 'server3')).errors).toContain('The scopes are: server1, server2.');
  expect((await one.cli('scopes', '--reset')).out).toContain('OK:');
  await pair.untilHealthy();
});

test('a pause and a disabled service show on the partner too', async () => {
  expect((await two.cli('pause')).out).toContain('but server2 is paused in load-balancing.');
  await eventually(async () => expect((await one.cli('status')).out).toContain('load-balancing (paused)'));
  await two.cli('continue');
  await two.cli('call', 'dhcp-disable');
  expect(await (await two.fetch('/readyz')).text()).toBe('not ready: disabled\n');
  await eventually(async () => expect((await one.cli('status')).out).toContain('server2 is not answering clients'));
  await two.cli('call', 'dhcp-enable');
  await pair.untilHealthy();
});

test('maintenance says which server may be shut down', async () => {
  const { out } = await one.cli('maintenance', 'start');
  expect(out).toContain('server1 has taken over and must stay up. server2 can be shut down.');
  expect(out).toContain('WARNING: server1 serves all clients: server2 is in maintenance.');
  await eventually(async () =>
    expect((await one.json('status')).verdict).toBe('server1 serves all clients: server2 is in maintenance.'),
  );
  expect([(await two.fetch('/readyz')).status, (await two.fetch('/healthz')).status]).toEqual([503, 200]);
  expect((await two.cli('maintenance', 'cancel')).errors).toContain('Run this on server1');
  expect(await one.cli('maintenance', 'cancel')).toMatchObject({
    code: 0,
    out: expect.not.stringContaining('CRITICAL'),
  });
  await pair.untilHealthy();
});

test('sync fetches every lease', async () => {
  expect((await one.cli('sync')).out).toContain('Fetched 14 leases from server2.');
});

test('what call prints can be sent back unchanged', async () => {
  const address = 'ip-address=192.0.2.9';
  const read = async () => JSON.parse((await one.cli('call', 'lease4-get', address)).out).arguments;
  await one.cli('call', 'lease4-add', address, 'hw-address=02:00:00:00:09:09', 'user-context={"room": "Büro"}');
  const before = await read();
  expect(before['user-context'].room).toBe('B\u00c3\u00bcro');
  expect((await one.cli('call', 'lease4-update', JSON.stringify(before))).code).toBe(0);
  expect((await read())['user-context']).toEqual(before['user-context']);
  await one.cli('call', 'lease4-del', address);
});

test('a wrong password, port or name gets a message with the fix', async () => {
  expect(await tandem('status', '--url', one.url)).toMatchObject({
    code: 3,
    out: expect.stringContaining('wants a user and password'),
  });
  expect((await tandem('pause', '--url', `127.0.0.1:${one.place.peerPort}`)).errors).toContain(
    'Send it to the control port',
  );
  expect((await one.cli('pause', '--server-name', 'x')).errors).toContain('one of: server1, server2.');
  expect((await one.cli('pause', '--service', 'dhcp6')).errors).toContain('Give dhcp4');
  expect((await one.cli('call', 'lease4-get', '192.0.2.5')).errors).toContain('Write key=value');
  expect((await one.cli('partner-down', '--yes')).errors).toContain('server2 answers, so it is not down.');
});

test('with the partner gone, status says so by its exit code, and partner-down asks first', async () => {
  await two.stop();
  await eventually(async () =>
    expect((await one.json('status')).verdict).toMatch(/^server1 serves all clients: server2 was stopped/),
  );
  expect(one.relationship.chart.reason).toBe('The partner is stopping and has handed its clients over.');
  const real = (node) =>
    promisify(execFile)(process.execPath, ['--import', 'tsx', 'src/cli/main.ts', 'status', '-c', node.file]).catch(
      (error) => error,
    );
  const [alone, gone] = await Promise.all([real(one), real(two)]);
  expect([alone.code, gone.code]).toEqual([1, 3]);
  expect(gone.stdout).toContain(`Nothing listens at ${two.url}. Is Tandem running?`);
  expect(alone.stdout + gone.stdout).not.toContain(PASSWORD);
  expect((await one.json('why', servedBy(two)[0].mac)).clients[0].reason).toMatch(
    /^server1 answers it in place of server2: /,
  );
  expect(await one.cli('verify')).toMatchObject({ code: 1, out: expect.stringContaining('It is out of reach.') });

  expect((await one.cli('partner-down')).errors).toContain('Add --yes.');
  expect(one.relationship.rules.store.metadata.partnerDown).toBeNull();
  expect((await one.cli('partner-down', '--yes')).code).toBe(0);
  expect((await one.json('status')).findings.map(({ code }) => code)).toContain('partner-vouched-down');
});

test('the audit log knows who held an address while this node was away', async () => {
  const visitor = await pair.clients.join();
  await one.send('lease4-del', { 'ip-address': visitor.address });
  await one.send('lease4-add', { 'ip-address': visitor.address, 'hw-address': '0a:00:00:00:00:07' });
  expect((await one.cli('leases', 'who', visitor.address)).errors).toContain("The partner's log could not be read");
  await two.start();
  await pair.untilHealthy();
  for (const node of pair.nodes) {
    expect(await node.json('leases', 'who', visitor.address)).toMatchObject({
      holders: [
        { 'hw-address': visitor.mac, ended: 'released' },
        { 'hw-address': '0a:00:00:00:00:07', ended: null },
      ],
      gaps: [],
    });
  }
  const [{ address, mac }] = servedBy(one);
  expect((await two.cli('leases', 'who', address, '--at', new Date().toISOString())).out).toContain(mac);
  expect((await two.cli('leases', 'who', address, '--at', '2001-01-01 12:00+01:00')).errors).toContain(
    'at 2001-01-01 11:00:00 UTC',
  );

  expect(logOf(one)).toContain(
    `UTC Address: ${address} has been assigned for 2 hrs 0 mins 0 secs to a device with hardware address: hwtype=1 ${mac}, context: {`,
  );
  expect(logOf(two)).toContain(
    `UTC HA partner added a lease of address: ${address} to a device with hardware address: ${mac} for 2 hrs`,
  );

  expect(logOf(one)).toContain('UTC Administrator deleted the lease for address: 192.0.2.5\n');
  expect(logOf(one) + logOf(two)).toMatch(/^[ -~\n]+$/);
});

test("a lease from the partner's half counts for the server that gave it", async () => {
  const givenBy = async (node) => (await node.send('stat-lease4-get')).arguments['result-set'].rows[0][2];
  const before = [await givenBy(one), await givenBy(two)];
  expect(await one.relationship.committer.record(leaseAt('192.0.2.201'), false, 'client')).toBe(true);
  expect([await givenBy(one), await givenBy(two)]).toEqual([before[0] + 1, before[1]]);
  await eventually(() => expect(logOf(one)).toContain('Address: 192.0.2.201 has been assigned'));
  expect((await one.json('leases', 'who', '192.0.2.201')).holders).toHaveLength(1);
});

test('the history outlives a restart, and the webhook was told all of it', async () => {
  const { out } = await two.cli('history', '--limit', '100');
  expect(out).toMatch(
    /is paused[\s\S]*-> in-maintenance[\s\S]*-> stopped[\s\S]*stopped -> waiting: Tandem \S+ has started\.\n/,
  );
  await eventually(async () => expect(notices).toMatchObject((await one.json('history', '--limit', '1000')).entries));
  expect(notices.find(({ reason }) => reason.includes('set the scopes'))).toMatchObject({ health: 'critical' });
});
