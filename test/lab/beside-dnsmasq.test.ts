import { expect } from 'vitest';
import { optionCodes } from '../unit/dhcp/option-codes.js';
import { join4, macOf, query4, startRig } from './beside/rig.js';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  BRANCH,
  createPair,
  Dnsmasq,
  inBothModes,
  LAN,
  STEADY_TIMERS,
  startCrowd,
  startPair,
  subnet4,
  until,
  untilAllHold,
  untilNormal,
} from './harness/index.js';
import { crashScenario } from './scenarios/crash.js';
import { partitionScenario } from './scenarios/partition.js';

const NO_PING = { kind: 'dnsmasq', dnsmasq: ['no-ping'] };

test.concurrent.for(inBothModes('dnsmasq'))(
  'kill -9 beside dnsmasq loses no client and no lease: $mode',
  (options, { lab }) => crashScenario(lab, { ...options, ...NO_PING, clientsPerSecond: 20 }),
);

test.concurrent.for(inBothModes('dnsmasq'))(
  'a partition beside dnsmasq gives no address twice: $mode',
  (options, { lab }) => partitionScenario(lab, { ...options, ...NO_PING, seconds: 5, clientsPerSecond: 15 }),
);

test('names resolve on both nodes: adopted, new, after a failover, and after an empty restart', async ({ lab }) => {
  const pair = await createPair(lab, { kind: 'dnsmasq', dnsmasq: ['no-ping', 'domain=lan', 'local=/lan/'] });
  const [first, second] = pair;
  const old = { mac: macOf(1), address: LAN.poolAddress(501) };
  first.host.write('dnsmasq.leases', `${Math.floor(Date.now() / 1000) + 3000} ${old.mac} ${old.address} old *\n`);
  await Promise.all(pair.map((node) => node.start()));
  await untilNormal(pair);
  const crowd = await startCrowd(lab, pair);

  const names = new Map([['old', old.address]]);
  async function joinNamed(group) {
    const clients = [1, 2, 3, 4, 5, 6].map((n) => ({ mac: macOf(10 * group + n), hostname: `pc${group}${n}` }));
    const addresses = addressesOf(await crowd.join(clients));
    for (const { mac, hostname } of clients) names.set(hostname, addresses[mac]);
  }
  async function expectNamesOn(nodes) {
    const questions = [...names.keys()].map((name) => `${name}.lan`);
    for (const node of nodes) {
      await until(`${node.name} resolves every name`, async () => {
        const { stdout } = await crowd.host.run(['dig', '+short', `@${node.address}`, ...questions]);
        expect(stdout.trim().split('\n')).toEqual([...names.values()]);
        return true;
      });
    }
  }

  await joinNamed(1);
  await expectNamesOn(pair);
  const before = addressesOf(crowd.clients);

  await first.powerOff();
  expect(addressesOf(await crowd.renew())).toEqual(before);
  expect(addressesOf(await crowd.reboot())).toEqual(before);
  await joinNamed(2);
  await expectNamesOn([second]);
  await first.start();
  await untilNormal(pair);
  await expectNamesOn(pair);

  await second.server.kill();
  second.server.wipe();
  await joinNamed(3);
  await second.server.start();
  await expectNamesOn(pair);

  const [leaving] = crowd.clients;
  await untilNormal(pair);
  await crowd.release([leaving]);
  for (const { server } of pair) {
    const isGone = async () => (await server.leases()).every((lease) => lease['ip-address'] !== leaving.address);
    await until('the released lease is gone', isGone);
  }
  expect(crowd.records.filter(({ kind, naks }) => kind !== 'join' && naks > 0)).toEqual([]);
});

test("an authoritative dnsmasq does not NAK a client that it has not heard of, if that may be the partner's", async ({
  lab,
}) => {
  const pair = await startPair(lab, { ...NO_PING, mode: 'hot-standby' });
  const [first, second] = pair;
  const crowd = await startCrowd(lab, pair);
  await crowd.reach([first]);
  const moving = await crowd.join(10);
  await untilAllHold(pair, moving);
  await lab.cut(...pair);
  await Promise.all(pair.map((node) => node.reaches('partner-down')));

  // These clients get new addresses that only the first knows of; the second's dnsmasq has their old ones.
  await crowd.decline(moving);
  const moved = await crowd.join([...moving.map(({ mac }) => ({ mac })), {}, {}, {}]);
  const before = addressesOf(crowd.clients);

  await crowd.reach([second]);
  const renewed = crowd.renew(moved);
  await until('dnsmasq has said no', () => second.server.log().includes('DHCPNAK'));
  await crowd.untilIgnored(moved.length);
  await lab.heal();
  await crowd.reach(pair);
  await renewed;
  expect(addressesOf(crowd.clients)).toEqual(before);
  expect(crowd.records.filter(({ kind, naks }) => kind === 'renew' && naks > 0)).toEqual([]);
});

test('the ping check skips an address in use, and causes no takeover', async ({ lab }) => {
  const dhcp = { subnet4: [subnet4({ size: 6 })] };
  const pair = await startPair(lab, { kind: 'dnsmasq', mode: 'hot-standby', dhcp });
  const crowd = await startCrowd(lab, pair);
  const squatted = [0, 1].map(LAN.poolAddress);
  await crowd.host.ip(squatted.map((address) => `address add ${address}/8 dev eth0`));
  const records = await crowd.join(2);
  expect(records.filter(({ address }) => squatted.includes(address))).toEqual([]);
  await untilAllHold(pair, records);
  for (const node of pair) expect(node.log()).not.toMatch(/stopped reading/);
});

test('hosts, tags, options and PXE give what dnsmasq gives without the gate', async ({ lab }) => {
  const dnsmasq = [
    'no-ping',
    'domain=lan',
    ...[1, 2, 3, 4].map((n) => `dhcp-host=${macOf(n)},set:host${n},name${n},10.9.0.${n},2h`),
    ...[5, 6].map((n) => `dhcp-host=${macOf(n)},172.16.9.${n}`),
    'dhcp-vendorclass=set:phones,Phone',
    'dhcp-circuitid=set:desk,desk',
    'dhcp-range=tag:phones,10.8.0.1,10.8.0.1',
    'dhcp-option=tag:phones,66,"pbx.lan"',
    'dhcp-option=tag:desk,42,10.0.0.77',
    'dhcp-option=tag:eth0,tag:host2,option:router,10.0.0.254',
    'dhcp-option=tag:host2,option:dns-server,0.0.0.0,10.0.0.53',
    'dhcp-match=set:efi,option:client-arch,7',
    'dhcp-boot=tag:efi,grubx64.efi',
    'pxe-service=x86PC,"Install",pxelinux',
  ];
  const dhcp = { subnet4: [subnet4({ size: 100 }), subnet4({ size: 100, network: BRANCH })] };
  const pair = await startPair(lab, { kind: 'dnsmasq', mode: 'hot-standby', ha: STEADY_TIMERS, dhcp, dnsmasq });
  const plain = await new Dnsmasq(await lab.host('plain'), pair[0].server.lines, ['--dhcp-authoritative']).start();
  const asker = await startRig(await lab.host('asker'));
  const branch = await asker.host.plug(BRANCH);
  for (const { host } of [plain, ...pair]) await host.ip([`route add ${BRANCH.subnet} via ${asker.host.address}`]);

  /** A reply's fields and options, with the server's own address left out. */
  const shown = (reply, { address }) => {
    const own = Buffer.from(address.split('.').map(Number)).toString('hex');
    const text = (bytes) => bytes.toString('hex').replaceAll(own, '<server>');
    const options = optionCodes(reply).map((code) => [code, text(reply.option(code))]);
    return { fields: text(reply.bytes.subarray(8, 236)), ...Object.fromEntries(options) };
  };
  const wanted = { 55: [1, 3, 6, 12, 15, 28, 42, 43, 60, 66, 67] };
  const pxe = (architecture) => ({ 60: 'PXEClient:Arch:00000:UNDI:002001', 93: [0, architecture] });
  const direct = { flags: 0x8000 };
  const remote = { giaddr: branch.address, hops: 1 };
  for (const [client, fields, options] of [
    [1, direct, {}],
    [2, direct, { 12: 'mine' }],
    [3, direct, pxe(0)],
    [4, direct, pxe(7)],
    [7, direct, { 60: 'Phone 9' }],
    [5, remote, { 82: '\x01\x04desk' }],
    [6, remote, pxe(7)],
  ]) {
    const exchanges = [];
    for (const server of [plain, pair[0]]) {
      const replies = [];
      const ask = async (query) => {
        const reply = await asker.send(query, server.address, fields.giaddr ? 67 : 68);
        replies.push(shown(reply, server));
        return reply;
      };
      await join4(ask, client, { ...fields, options: { ...wanted, ...options } });
      exchanges.push(replies);
    }
    expect(exchanges[1], `client ${client}`).toEqual(exchanges[0]);
  }

  // A renewal that passes no relay still names the relay as the router, even after the sidecar has restarted.
  await pair[0].restart();
  await untilNormal(pair);
  await asker.host.ip(['address add 172.16.9.5/32 dev eth1']);
  const renewal = await asker.send(
    query4('request', 5, { ciaddr: '172.16.9.5', options: wanted }),
    pair[0].address,
    68,
  );
  expect([renewal.yiaddr, renewal.addressOption(3)]).toEqual(['172.16.9.5', branch.address]);
});
