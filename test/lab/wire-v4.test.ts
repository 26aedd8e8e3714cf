import { describe, expect } from 'vitest';
import { addressBytes, fromColonHex, uint16Bytes } from '../../src/dhcp/bytes.js';
import { buildMessage } from '../../src/dhcp/v4/build.js';
import { Type4 } from '../../src/dhcp/v4/codes.js';
import { relayInfoBytes } from '../../src/dhcp/v4/relay-info.js';
import { optionCodes } from '../unit/dhcp/option-codes.js';
import { test } from './harness/fixture.js';
import {
  BRANCH,
  createPair,
  dhclient,
  LAN,
  STEADY_TIMERS,
  startPair,
  subnet4,
  udhcpc,
  until,
  untilNormal,
} from './harness/index.js';
import { ask4, lease4, nextXid } from './wire/probe.js';

const BROADCAST = '255.255.255.255';
const mac = (number) => Buffer.of(6, 0, 0, 0, 0, number);
const standby = { mode: 'hot-standby', ha: STEADY_TIMERS };
const bothSubnets = [subnet4(), subnet4({ network: BRANCH })];
const leaseAt = async (server, address) => (await server.leases()).find((lease) => lease['ip-address'] === address);

describe.each(['embedded', 'kea'])('beside the %s server', (kind) => {
  test('directly attached clients are answered by the rules of RFC 2131', async ({ lab }) => {
    const client = await lab.host('client');
    await client.ip(['route add default dev eth0', 'address add 10.0.5.5/8 dev eth0']);
    const reservations = [{ 'hw-address': client.mac, 'ip-address': '10.0.5.5' }];
    const boot = { 'next-server': '10.0.0.99', 'boot-file-name': 'boot.efi' };
    const pair = await startPair(lab, { ...standby, kind, dhcp: { subnet4: [subnet4({ reservations, ...boot })] } });
    const chaddr = fromColonHex(client.mac);
    const answerArp = (yes) => client.run(['sh', '-c', `echo ${yes ? 0 : 8} >/proc/sys/net/ipv4/conf/all/arp_ignore`]);

    // Without ARP, and deaf to broadcasts, it hears only a frame sent to its hardware address with right checksums.
    await answerArp(false);
    const ack = await lease4(client, { chaddr }, { from: '10.0.5.5', to: BROADCAST });
    expect([ack.type, ack.yiaddr, ack.addressOption(54)]).toEqual([Type4.ack, '10.0.5.5', pair[0].address]);
    expect(ack.bytes.length).toBeGreaterThanOrEqual(300);
    await answerArp(true);

    // The standby serves no scope, but does serve a renewal that is sent to it.
    const renewal = { type: Type4.request, chaddr, ciaddr: '10.0.5.5' };
    const renewed = await ask4(client, renewal, { from: '10.0.5.5', to: pair[1].address });
    expect([renewed.type, renewed.addressOption(54)]).toEqual([Type4.ack, pair[1].address]);
    const rebound = await ask4(client, renewal, { from: '10.0.5.5', to: BROADCAST });
    expect([rebound.type, rebound.addressOption(54)]).toEqual([Type4.ack, pair[0].address]);

    const informed = await ask4(client, { ...renewal, type: Type4.inform }, { from: '10.0.5.5', to: pair[0].address });
    expect([informed.type, informed.yiaddr, informed.ciaddr, informed.option(51)]).toEqual([
      Type4.ack,
      '0.0.0.0',
      '10.0.5.5',
      undefined,
    ]);

    const moved = { type: Type4.request, chaddr, options: [[50, addressBytes('192.0.2.9')]] };
    expect((await ask4(client, moved, { to: BROADCAST })).type).toBe(Type4.nak);

    const pxe = [
      [60, Buffer.from('PXEClient:Arch:00007:UNDI:003016')],
      [93, uint16Bytes(7)],
      [97, Buffer.alloc(17)],
      [57, uint16Bytes(1260)],
    ];
    const booted = await lease4(client, { chaddr: mac(1), flags: 0x8000, options: pxe }, { to: BROADCAST });
    expect([booted.siaddr, booted.flags, booted.bytes.toString('latin1', 108, 117)]).toEqual([
      '10.0.0.99',
      0x8000,
      'boot.efi\0',
    ]);

    const infiniband = { htype: 32, options: [[61, Buffer.from('ff0000000100030020aabb', 'hex')]] };
    const nameless = await lease4(client, infiniband, { to: BROADCAST });
    expect(nameless.chaddr).toHaveLength(0);
    expect(await leaseAt(pair[1], nameless.yiaddr)).toMatchObject({ 'client-id': 'ff:00:00:00:01:00:03:00:20:aa:bb' });
  });

  test('relayed clients get odd options through whole, and junk harms nobody', async ({ lab }) => {
    const long = Buffer.from(Array.from({ length: 400 }, (_, index) => index % 251));
    const optionData = [{ code: 230, 'csv-format': false, data: long.toString('hex') }];
    const pair = await startPair(lab, { ...standby, kind, dhcp: { subnet4: bothSubnets, 'option-data': optionData } });
    const relay = await lab.host('relay');
    const way = { to: pair[0].address, port: 67 };
    const relayed = (number, options) => ({ chaddr: mac(number), giaddr: relay.address, hops: 1, options });

    // Out of order, repeated and empty sub-options, which a server that rebuilds the option would tidy up.
    const subOptions = [
      [2, Buffer.of(0, 255)],
      [1, Buffer.from('a')],
      [1, Buffer.from('b')],
      [200, Buffer.of()],
    ];
    const info = relayInfoBytes([...subOptions, [5, addressBytes(BRANCH.address(1))]]);
    const ack = await lease4(
      relay,
      relayed(1, [
        [55, Buffer.of(1, 230)],
        [231, long],
        [82, info],
      ]),
      way,
    );
    expect([ack.type, ack.giaddr, optionCodes(ack).at(-1)]).toEqual([Type4.ack, relay.address, 82]);
    expect(ack.yiaddr).toMatch(/^172\.16\./);
    expect([ack.optionParts(82), ack.option(230)]).toEqual([[info], long]);

    const overloaded = {
      ...relayed(2, [[52, Buffer.of(3)]]),
      file: [[12, Buffer.from('hidden')]],
      sname: [[61, Buffer.of(0, 1, 2)]],
    };
    const { yiaddr } = await lease4(relay, overloaded, way);
    expect(await leaseAt(pair[1], yiaddr)).toMatchObject({ hostname: 'hidden', 'client-id': '00:01:02' });

    const override = relayInfoBytes([
      [11, addressBytes(relay.address)],
      [19, Buffer.of()],
    ]);
    const overridden = await lease4(relay, relayed(3, [[82, override]]), { ...way, port: 6700 });
    expect([overridden.type, overridden.addressOption(54)]).toEqual([Type4.ack, relay.address]);

    // Some relays reach both servers through the subnet's broadcast address.
    expect((await lease4(relay, relayed(4), { ...way, to: '10.255.255.255' })).type).toBe(Type4.ack);

    const good = buildMessage({ type: Type4.discover, xid: nextXid(), ...relayed(5) });
    const cutShort = Buffer.concat([good.bytes.subarray(0, 243), Buffer.of(12, 200, 1)]);
    const first = [Buffer.of(), Buffer.alloc(1400, 255), cutShort, Buffer.from(good.bytes).fill(0, 240)];
    expect((await ask4(relay, good, { ...way, first })).type).toBe(Type4.offer);
    expect((await pair[0].command('status-get')).tandem.counters['pkt4-parse-failed']).toBe(first.length);
  });

  test('a second interface is served when it comes late, and again after it flaps', async ({ lab }) => {
    const pair = await createPair(lab, {
      ...standby,
      kind,
      dhcp: { subnet4: bothSubnets },
      tandem: { interfaces: ['eth0', 'eth1'] },
    });
    await Promise.all(pair.map((server) => server.start()));
    const warnings = () => pair[0].events().filter(({ msg }) => msg.includes('eth1 is missing')).length;
    await pair[0].program.until('eth1 is missed', () => warnings() === 1);
    const [branch] = await Promise.all(pair.map((server) => server.host.plug(BRANCH)));
    await untilNormal(pair);
    const [near, far] = [await dhclient(lab), await udhcpc(lab, { network: BRANCH })];
    const [nearLease, farLease] = await Promise.all([near.join(), far.join()]);
    expect([nearLease.address.slice(0, 5), nearLease.server]).toEqual([
      LAN.poolAddress(0).slice(0, 5),
      pair[0].address,
    ]);
    expect([farLease.address.slice(0, 7), farLease.server]).toEqual(['172.16.', branch.address]);

    const listenings = () => pair[0].events().filter(({ msg }) => msg.includes('DHCPv4 on eth1')).length;
    await pair[0].host.ip(['link set eth1 down']);
    await pair[0].program.until('the loss is noticed', () => warnings() === 2);
    await pair[0].host.ip(['link set eth1 up']);
    await pair[0].program.until('it listens again', () => listenings() === 2);
    expect(await far.renew()).toEqual(farLease);
  });
});

test('without CAP_NET_RAW a new client is reached by broadcast', async ({ lab }) => {
  const pair = await startPair(lab, { ...standby, wrapper: ['setpriv', '--bounding-set', '-net_raw,-net_admin'] });
  expect((await (await udhcpc(lab)).join()).server).toBe(pair[0].address);
  await pair[0].program.until('it says so', () => pair[0].log().includes('Replies to new clients are broadcast'));
});

test('a taken port and a missing privilege are explained', async ({ lab }) => {
  const [taken, unprivileged] = await createPair(lab, {
    second: { wrapper: ['setpriv', '--bounding-set', '-net_bind_service'] },
  });
  const holder = "require('dgram').createSocket('udp4').bind(67, () => console.log('bound'))";
  const other = taken.host.program('other', [process.execPath, '-e', holder]).start();
  await other.until('the port is taken', () => other.log().includes('bound'));
  async function lastWordsOf(node) {
    // The control port opens before the DHCP port, so it may answer once before the node gives up.
    await node.start().catch(() => {});
    await until(`${node.name} has given up`, () => !node.program.running);
    return node.log();
  }
  expect(await lastWordsOf(taken)).toContain('port 67 of eth0 (10.0.0.1): another program has it');
  expect(await lastWordsOf(unprivileged)).toContain('CAP_NET_BIND_SERVICE');
});
