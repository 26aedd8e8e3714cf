import { expect } from 'vitest';
import { scopeTest } from '../../src/kea/config.js';
import { join4, macOf, query4, startRig } from './beside/rig.js';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  createPair,
  KEA_VERSION,
  leaseCsv,
  NAMES,
  startCrowd,
  subnet4,
  untilAllHold,
  untilNormal,
} from './harness/index.js';

const LOGIN = { user: 'tandem', password: 'open sesame' };
const HTTP_PORT = 8010;

/** Kea 3.0 speaks HTTP itself; earlier ones do through the Control Agent. */
function serveHttp(node) {
  const { host, server: kea } = node;
  const authentication = { type: 'basic', clients: [LOGIN] };
  node.config.server = { type: 'kea', 'control-socket': `http://127.0.0.1:${HTTP_PORT}/`, ...LOGIN };
  if (KEA_VERSION === '3.0') {
    const http = { 'socket-type': 'http', 'socket-address': '127.0.0.1', 'socket-port': HTTP_PORT, authentication };
    Object.assign(kea.config, { 'control-sockets': [kea.config['control-socket'], http], 'control-socket': undefined });
    return;
  }
  const agent = {
    'http-port': HTTP_PORT,
    'control-sockets': { dhcp4: kea.config['control-socket'] },
    authentication,
    loggers: [{ name: 'kea-ctrl-agent', severity: 'WARN', output_options: [{ output: 'stdout' }] }],
  };
  const env = { KEA_PIDFILE_DIR: host.folder, KEA_LOCKFILE_DIR: host.folder };
  host
    .program('agent', ['kea-ctrl-agent', '-c', host.write('agent.json', { 'Control-agent': agent })], { env })
    .start();
}

test('a pair adopts the leases of a Kea, waits for a late one, and refills one that restarts empty', async ({
  lab,
}) => {
  const pair = await createPair(lab, { kind: 'kea' });
  const [first, second] = pair;
  await first.server.importLeases(leaseCsv(1200));
  serveHttp(second);
  const lateKea = second.server;
  second.server = undefined;
  await Promise.all(pair.map((node) => node.start()));
  await second.program.until('it misses its Kea', () => /Kea cannot be reached at http/.test(second.log()));

  const crowd = await startCrowd(lab, pair);
  await crowd.join(20);
  second.server = await lateKea.start();
  await untilNormal(pair);
  await crowd.join(20);
  const held = (await first.server.leases()).map((lease) => ({
    address: lease['ip-address'],
    mac: lease['hw-address'],
  }));
  expect(held.filter(({ mac }) => mac.startsWith('06:'))).toHaveLength(1200);
  await untilAllHold(pair, held);

  const before = addressesOf(crowd.clients);
  // Kea ignores a rebooting client whose lease has been deleted behind Tandem's back.
  const [forgotten] = crowd.clients;
  for (const { server } of pair) await server.command('lease4-del', { 'ip-address': forgotten.address });
  expect(await crowd.reboot([forgotten])).toMatchObject([{ address: forgotten.address, naks: 0 }]);

  for (const { server } of pair) {
    await server.kill();
    server.wipe();
    expect(addressesOf(await crowd.renew())).toEqual(before);
    await server.start();
    await untilAllHold(pair, held);
    await untilNormal(pair);
  }
  expect([crowd.duplicates, crowd.records.filter(({ kind, naks }) => kind === 'renew' && naks > 0)]).toEqual([[], []]);
  expect(second.log()).not.toContain(LOGIN.password);
});

test("Kea's classes, reservations, shared networks and relay entries hold on both nodes", async ({ lab }) => {
  // Each node is asked on its own, and steps in at once for a client of the other's.
  const pair = await createPair(lab, { kind: 'kea', ha: { 'max-ack-delay': 100 } });
  const relay = await startRig(await lab.host('relay'));
  const giaddr = relay.host.address;
  const phones = { id: 7, subnet: '172.20.7.0/24', pools: [{ pool: '172.20.7.16/28', 'client-class': 'phones' }] };
  const others = {
    id: 8,
    subnet: '172.20.8.0/24',
    'client-class': 'others',
    pools: NAMES.map((name, index) => ({ pool: `172.20.8.${64 + 64 * index}/26`, 'client-class': `HA_${name}` })),
    reservations: [64, 65].map((last) => ({ 'hw-address': macOf(last), 'ip-address': `172.20.8.${last}` })),
  };
  for (const { server } of pair) {
    Object.assign(server.config, {
      'client-classes': [
        ...NAMES.map((name) => ({ name: `HA_${name}`, test: scopeTest(`HA_${name}`, 4) })),
        { name: 'phones', test: "relay4[1].hex == 'voice'" },
        { name: 'others', test: "not member('phones')" },
      ],
      subnet4: [subnet4()],
      'shared-networks': [{ name: 'floor', relay: { 'ip-addresses': [giaddr] }, subnet4: [phones, others] }],
    });
  }
  await Promise.all(pair.map((node) => node.start()));
  await untilNormal(pair);

  const given = [];
  for (const [index, node] of pair.entries()) {
    await lab.cut(...pair);
    await node.reaches('partner-down');
    const join = async (client, options = {}) => {
      const { yiaddr } = await join4((query) => relay.send(query, node.address), client, { giaddr, options });
      given.push({ mac: macOf(client), address: yiaddr });
      return yiaddr;
    };
    for (const client of [1, 2, 3]) {
      expect(await join(10 * index + client, { 82: '\x01\x05voice' })).toMatch(/^172\.20\.7\./);
      expect(await join(10 * index + client + 5)).toMatch(/^172\.20\.8\./);
    }
    await join(99);
    expect([await join(64), await join(65)]).toEqual(['172.20.8.64', '172.20.8.65']);
  }
  await lab.heal();
  await untilAllHold(pair, given);
  await untilNormal(pair);

  // Client 99 has a lease from each side of the cut, and may be using either.
  const twice = given.filter(({ mac }) => mac === macOf(99)).map(({ address }) => address);
  expect(new Set(twice).size).toBe(2);
  for (const node of pair) {
    for (const address of twice) {
      for (const fields of [{ options: { 50: { address } } }, { ciaddr: address }]) {
        expect((await relay.send(query4('request', 99, { giaddr, ...fields }), node.address)).yiaddr).toBe(address);
      }
    }
  }
});
