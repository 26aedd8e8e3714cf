// Only a reservation lets both nodes bind an address, so what Tandem does not understand must not pass for one.
import { cpSync, mkdirSync } from 'node:fs';
import { describe, expect } from 'vitest';
import { Document } from '../../src/kea/document.js';
import { startAll } from './beside/kinds.js';
import { macOf } from './beside/rig.js';
import { test } from './harness/fixture.js';
import { CONTAINED, createPair, keaHook, LAN, PATIENT_TIMERS, startCrowd, toNumber } from './harness/index.js';
import { startPostgres } from './shared-database/postgres.js';

/** As in a container of its own: the same network, but other processes. */
const APART = ['unshare', '--pid', '--fork', '--kill-child', '--mount-proc'];
const BEHIND_TANDEM = ['bind-interfaces', 'dhcp-alternate-port=6767,6768', 'dhcp-authoritative', 'no-ping'];
/** No client has the tag, so all get the second. */
const FIRST_RANGE = 'dhcp-range=tag:phones,10.1.0.1,10.1.0.2';
const SECOND_RANGE = 'dhcp-range=10.2.0.1,10.2.0.24';
/** Odd for the primary and even for the secondary: each in the other's half. */
const fixedAddress = (index, number) => `10.3.0.${2 * number + 1 + index}`;

const halfOf = ({ address }) => toNumber(address) % 2;

/** Cuts the pair in two, and gives a crowd for each side. */
async function part(lab, pair) {
  const crowds = await Promise.all(pair.map((node) => startCrowd(lab, [node])));
  await lab.cut(...pair);
  for (const node of pair) await node.reaches('partner-down');
  return crowds;
}

async function expectOwnHalves(crowds, count) {
  const sides = await Promise.all(crowds.map((crowd) => crowd.join(count)));
  expect(sides.flatMap((clients, index) => clients.filter((client) => halfOf(client) !== index))).toEqual([]);
  return sides.flat();
}

/** `hosts(index)` gives the clients that have the fixed addresses of that side. */
async function expectFixedAddresses(crowds, hosts, addressOf = fixedAddress) {
  for (const [index, crowd] of crowds.entries()) {
    for (const [number, host] of hosts(index).entries()) {
      expect(await crowd.join([host])).toMatchObject([{ address: addressOf(index, number) }]);
    }
  }
}

/** Gives a host an /etc of its own with these files, and gives what must go before a command that is to see it. */
function withEtc(host, files) {
  mkdirSync(host.path('etc/dnsmasq.d'), { recursive: true });
  mkdirSync(host.path('etc/default'));
  for (const name of ['passwd', 'group']) cpSync(`/etc/${name}`, host.path(`etc/${name}`));
  for (const [name, lines] of Object.entries(files)) host.write(`etc/${name}`, `${lines.join('\n')}\n`);
  return ['sh', '-c', 'mount --bind "$0" /etc && exec "$@"', host.path('etc')];
}

describe.concurrent('beside dnsmasq', () => {
  const hostsOf = (index) => [
    { mac: macOf(10 + index) },
    { hostname: `nas${index}` },
    { mac: macOf(20 + index) },
    { mac: macOf(0x100 * (index + 1)) },
  ];
  const FIXED = [0, 1].flatMap((index) => [
    `dhcp-host=${macOf(10 + index)},${fixedAddress(index, 0)}`,
    `dhcp-host=nas${index},${fixedAddress(index, 1)}`,
    `dhcp-host=${macOf(20 + index)},printer${index}`,
    `host-record=printer${index},${fixedAddress(index, 2)}`,
    `dhcp-host=06:00:00:00:0${index + 1}:*,${fixedAddress(index, 3)}`,
  ]);

  test('a settings file that names one file of several still has all ranges and hosts', async ({ lab }) => {
    const pair = await createPair(lab, { kind: 'dnsmasq', ha: PATIENT_TIMERS });
    for (const node of pair) {
      const { host, server } = node;
      const seeing = withEtc(host, {
        'dnsmasq.conf': ['conf-dir=/etc/dnsmasq.d/,*.conf'],
        'dnsmasq.d/a.conf': ['interface=eth0', `dhcp-leasefile=${server.leaseFile}`, FIRST_RANGE, ...BEHIND_TANDEM],
        'dnsmasq.d/b.conf': [SECOND_RANGE, ...FIXED],
        'dnsmasq.d/c.off': ['dhcp-range=10.4.0.1,10.4.0.9'],
      });
      server.program = host.program('debian-dnsmasq', [...seeing, 'dnsmasq', ...CONTAINED, '--no-resolv']);
      node.config.server['config-file'] = host.path('etc/dnsmasq.d/a.conf');
    }
    await startAll(pair);
    const crowds = await part(lab, pair);
    await expectOwnHalves(crowds, 10);
    await expectFixedAddresses(crowds, hostsOf);
    const [node] = pair;
    const [{ pools }] = (await node.command('status-get')).tandem.subnets;
    expect(pools).toEqual(['10.1.0.1 - 10.1.0.2', '10.2.0.1 - 10.2.0.24']);
  });

  test('init reads what the running dnsmasq reads, and names the file that includes the rest', async ({ lab }) => {
    const [node, partner] = await createPair(lab, { kind: 'dnsmasq' });
    const { host, server } = node;
    mkdirSync(host.path('d'));
    const first = host.write('d/a.conf', `${FIRST_RANGE}\n`);
    host.write('d/b.conf', 'interface=eth0\ndhcp-range=10.2.0.1,10.2.7.254\n');
    server.lines = [`conf-dir=${host.path('d')}`];
    await server.start();
    const peers = ['--primary', host.address, '--secondary', partner.address];
    const { stdout } = await node.cli(['init', '--from-dnsmasq', first, ...peers, '--output', host.path('init.json')]);
    expect(new Document(host.path('init.json')).value.Tandem.server).toEqual({
      type: 'dnsmasq',
      'lease-file': server.leaseFile,
      'config-file': server.configFile,
    });
    expect(stdout).toContain('dhcp-lease-max=2048');
    // dnsmasq does not start if it has this twice.
    expect(stdout).not.toContain('dhcp-alternate-port');
  });

  test('a range in a file that is out of sight falls under the rules, and is named in the log', async ({ lab }) => {
    const pair = await createPair(lab, { kind: 'dnsmasq', ha: PATIENT_TIMERS, wrapper: APART });
    for (const { host, server, config } of pair) {
      config.server['config-file'] = host.write('a.conf', [FIRST_RANGE, ...FIXED, ''].join('\n'));
      server.lines = [`conf-file=${config.server['config-file']}`, SECOND_RANGE, 'no-ping'];
    }
    const crowds = await part(lab, await startAll(pair));
    await expectOwnHalves(crowds, 12);
    await expectFixedAddresses(crowds, hostsOf);
    expect(pair[0].log()).toMatch(/dnsmasq gives out 10\.2\.0\.\d+, .*config-file/);
  });

  test('a range from conf-script falls under the rules, and fixed addresses are still served', async ({ lab }) => {
    const pair = await createPair(lab, { kind: 'dnsmasq', ha: PATIENT_TIMERS });
    for (const { host, server } of pair) {
      const script = host.write('more', `#!/bin/sh\necho ${SECOND_RANGE}\n`, { mode: 0o755 });
      server.lines = [FIRST_RANGE, `conf-script=${script}`, ...FIXED, 'no-ping'];
    }
    const crowds = await part(lab, await startAll(pair));
    await expectOwnHalves(crowds, 10);
    await expectFixedAddresses(crowds, hostsOf);
  });

  test('hosts that dnsmasq has not read yet are no reservations for other clients', async ({ lab }) => {
    const pair = await createPair(lab, { kind: 'dnsmasq', ha: PATIENT_TIMERS });
    for (const { host, server } of pair) {
      server.lines = [SECOND_RANGE, 'no-ping'];
      await server.start();
      const names = Array.from({ length: 12 }, (_, index) => `dhcp-host=host${index},10.2.0.${index + 1}`);
      host.write('dnsmasq.conf', [`dhcp-leasefile=${server.leaseFile}`, FIRST_RANGE, ...names, ''].join('\n'));
    }
    await expectOwnHalves(await part(lab, await startAll(pair)), 6);
  });
});

test.concurrent("a lone node serves Kea's global and database reservations, and takes a new pool for none", async ({
  lab,
}) => {
  // The schema is that of the packaged version.
  const version = '2.2';
  const pair = await createPair(lab, { kind: 'kea', version, ha: PATIENT_TIMERS });
  const database = await startPostgres(lab, 'secret');
  const hostsOf = (index) => [10, 20].map((number) => ({ mac: macOf(number + index) }));
  const rows = [0, 1].map(
    (index) => `('\\x${hostsOf(index)[0].mac.replaceAll(':', '')}', 0, 1, ${toNumber(fixedAddress(index, 0))})`,
  );
  await database.query(
    `INSERT INTO hosts (dhcp_identifier, dhcp_identifier_type, dhcp4_subnet_id, ipv4_address) VALUES ${rows}`,
  );
  for (const { server } of pair) {
    Object.assign(server.config, {
      'hosts-database': database.settings,
      'config-control': { 'config-databases': [database.settings], 'config-fetch-wait-time': 0 },
      'hooks-libraries': ['lease_cmds', 'pgsql_cb'].map((name) => ({ library: keaHook(name, version) })),
      'reservations-global': true,
      reservations: [0, 1].map((index) => ({
        'hw-address': hostsOf(index)[1].mac,
        'ip-address': fixedAddress(index, 1),
      })),
    });
  }
  const crowds = await part(lab, await startAll(pair));
  await expectFixedAddresses(crowds, hostsOf);

  // Kea does not count a change from its configuration backend as a reload.
  await database.query(`SELECT createAuditRevisionDHCP4(now(), 'all', '', true);
      INSERT INTO dhcp4_subnet (subnet_id, subnet_prefix, modification_ts) VALUES (${LAN.id}, '${LAN.subnet}', now());
      INSERT INTO dhcp4_subnet_server (subnet_id, server_id, modification_ts) VALUES (${LAN.id}, 1, now());
      INSERT INTO dhcp4_pool (start_address, end_address, subnet_id, modification_ts) VALUES ('10.2.0.1', '10.2.0.24', ${LAN.id}, now())`);
  for (const { server } of pair) await server.command('config-backend-pull');
  const clients = await expectOwnHalves(crowds, 6);
  expect(clients.filter(({ address }) => !address.startsWith('10.2.0.'))).toEqual([]);
});
