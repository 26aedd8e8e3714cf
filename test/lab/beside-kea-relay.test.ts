// Tandem's side of a real Kea, without the rest of a node.

import { describe, expect } from 'vitest';
import { fromColonHex } from '../../src/dhcp/bytes.js';
import { Option6, Type6 } from '../../src/dhcp/v6/codes.js';
import { iaOption } from '../../src/dhcp/v6/ia.js';
import { Message6 } from '../../src/dhcp/v6/message.js';
import { scopeTest } from '../../src/kea/config.js';
import { optionCodes } from '../unit/dhcp/option-codes.js';
import { join4, leaseOf, macOf, query4, startRig } from './beside/rig.js';
import { test } from './harness/fixture.js';
import { Kea, keaHook, LAN, localKea, subnet4, subnet6 } from './harness/index.js';

const settingsFor = (kea) => ({ type: 'kea', controlSocket: kea.socket, port: 6767, replyPort: 6768 });
const scopeClasses = (family) => ['HA_server1', 'HA_server2'].map((name) => ({ name, test: scopeTest(name, family) }));
const net = (id, more = {}) => ({
  id,
  subnet: `172.20.${id}.0/24`,
  pools: [{ pool: `172.20.${id}.10 - 172.20.${id}.99` }],
  ...more,
});

async function beside(lab, config) {
  const host = await lab.host('server1');
  const kea = await localKea(host, { config: { subnet4: [subnet4()], ...config } }).start();
  const rig = await startRig(host, settingsFor(kea));
  await rig.healthy();
  return { host, kea, rig };
}

describe.concurrent('beside Kea', () => {
  test('a client cannot tell that its queries are relayed', async ({ lab }) => {
    const { host, kea, rig } = await beside(lab, { subnet4: [subnet4(), net(2)] });
    // With the empty sub-option of RFC 8357.
    const relayed = { giaddr: '172.20.2.1', hops: 1, options: { 82: [1, 2, 65, 66, 19, 0] } };
    const ack = await join4(rig.ask, 1, relayed);
    expect([ack.yiaddr, ack.giaddr, ack.hops, ack.siaddr]).toEqual(['172.20.2.10', '172.20.2.1', 1, '0.0.0.0']);
    expect([ack.addressOption(54), [...ack.option(82)]]).toEqual([host.address, relayed.options[82]]);
    expect(optionCodes(ack).sort((a, b) => a - b)).toEqual([1, 51, 53, 54, 82]);

    const unicast = { arrival: { unicast: true } };
    const own = { ciaddr: ack.yiaddr };
    const renewal = await rig.reply(query4('request', 1, own), unicast);
    expect(renewal).toMatchObject({ kind: 'ack', grants: [{ address: ack.yiaddr }] });
    const informed = await rig.reply(query4('inform', 1, own), unicast);
    expect([informed.kind, informed.message.ciaddr]).toEqual(['other', ack.yiaddr]);

    const direct = await join4(rig.ask, 2);
    expect([direct.yiaddr, direct.giaddr, direct.option(82)]).toEqual([LAN.poolAddress(0), '0.0.0.0', undefined]);
    await rig.ask(query4('release', 1, { ...own, options: { 54: host } }), unicast);
    await rig.ask(query4('decline', 2, { options: { 50: { address: direct.yiaddr }, 54: host } }));
    await kea.program.until('Kea has ended both leases', async () => (await kea.leases()).length === 0);

    const suggestions = [{ address: LAN.poolAddress(77) }];
    expect((await rig.ask(query4('discover', 3), { suggestions })).yiaddr).toBe(LAN.poolAddress(77));
    const twins = await Promise.all([4, 5].map((client) => rig.ask(query4('discover', client, { xid: 7 }))));
    expect(twins.map((offer) => [offer.xid, offer.chaddr[5]].join())).toEqual(['7,4', '7,5']);
  });

  test('classes, reservations, shared networks and relay entries choose the address', async ({ lab }) => {
    const relay = (last) => ({ relay: { 'ip-addresses': [`198.51.100.${last}`] } });
    const reservations = [{ 'circuit-id': "'desk'", 'ip-address': '172.20.2.5' }];
    const single = { pools: [{ pool: '172.20.5.10/32' }] };
    const { rig } = await beside(lab, {
      'client-classes': [...scopeClasses(4), { name: 'modems', test: "relay4[2].hex == 'modem'" }],
      'reservations-global': true,
      reservations: [{ 'hw-address': macOf(9), 'ip-address': '172.20.2.20' }],
      subnet4: [
        subnet4({ size: 200, splitBetween: ['server1', 'server2'] }),
        net(2, { ...relay(2), reservations }),
        net(3, { ...relay(3), 'client-class': 'modems' }),
        net(4, relay(3)),
      ],
      'shared-networks': [{ name: 'floor', ...relay(5), subnet4: [net(5, single), net(6)] }],
    });
    const through = async (last, client, options = {}) =>
      (await join4(rig.ask, client, { giaddr: `198.51.100.${last}`, options })).yiaddr;

    expect(await through(2, 1)).toBe('172.20.2.10');
    expect(await through(2, 2, { 82: '\x01\x04desk' })).toBe('172.20.2.5');
    expect(await through(2, 9)).toBe('172.20.2.20');
    expect(await through(3, 3, { 82: '\x02\x05modem' })).toBe('172.20.3.10');
    expect(await through(3, 4)).toBe('172.20.4.10');
    expect([await through(5, 5), await through(5, 6)]).toEqual(['172.20.5.10', '172.20.6.10']);
    const posing = query4('discover', 7, { options: { 224: 'HA_server1' } });
    expect((await rig.ask(posing, { scope: 'server2' })).yiaddr).toBe(LAN.poolAddress(100));
    expect((await rig.call('look')).subnets[1].reservations).toEqual([
      { address: '172.20.2.5' },
      { address: '172.20.2.20', hwAddress: macOf(9) },
    ]);
  });

  test('leases go in and come out as they were', async ({ lab }) => {
    const { rig } = await beside(lab);
    const leases = Array.from({ length: 1001 }, (_, index) => leaseOf(index, LAN.poolAddress(index)));
    Object.assign(leases[0], { hostname: 'caf\xc3\xa9', clientId: '01:02:03', userContext: { a: 1 } });
    Object.assign(leases[1], { state: 'declined', hwAddress: '' });
    // The partner has another id for the subnet.
    await rig.call(
      'write',
      leases.map((lease) => ({ ...lease, subnetId: 9 })),
    );
    expect(await rig.call('list')).toEqual(leases);

    await rig.call('write', [{ ...leases[0], state: 'released' }]);
    for (const _ of ['there', 'gone']) await rig.call('remove', leases[1].address);
    expect(await rig.call('list')).toEqual(leases.slice(2));
    await expect(rig.call('write', [leaseOf(1, '192.0.2.1')])).rejects.toThrow(/^LeaseRefused: .*subnet/);
  });

  test('health follows a freeze, a death and a reload', async ({ lab }) => {
    const { kea, rig } = await beside(lab);
    kea.freeze();
    await rig.unhealthy(/stopped answering/);
    kea.thaw();
    expect((await rig.healthy()).restarts).toBe(1);

    await kea.kill();
    await rig.unhealthy(/Start Kea/);
    await kea.start();
    expect((await rig.healthy()).restarts).toBe(2);

    await kea.command('config-set', { Dhcp4: { ...kea.config, subnet4: [subnet4(), net(2)] } });
    await rig.sees('the reload', (view) => view.restarts > 2 && view.subnets.length === 2);
    await kea.command('dhcp-disable');
    await rig.ask(query4('discover', 1));
    await rig.unhealthy(/dhcp-enable/);
    await kea.command('dhcp-enable');
    await rig.healthy();
  });

  test('a Kea that is set up wrongly is unhealthy, with the fix', async ({ lab }) => {
    const host = await lab.host('server1');
    const { config, socket } = localKea(host, { config: { subnet4: [subnet4()] } });
    const rig = await startRig(host, settingsFor({ socket }));
    const peers = ['primary', 'standby'].map((role, n) => ({ name: role, role, url: `http://127.0.0.1:800${n}/` }));
    const ha = { 'high-availability': [{ 'this-server-name': 'primary', mode: 'hot-standby', peers }] };
    const withHa = [...config['hooks-libraries'], { library: keaHook('ha'), parameters: ha }];
    const ports = ['-p', 6767, '-P', 6768];
    for (const [flags, change, reason] of [
      [ports, { 'hooks-libraries': [] }, /Add libdhcp_lease_cmds/],
      [ports, { 'hooks-libraries': withHa }, /Remove libdhcp_ha/],
      [ports, { subnet4: [subnet4({ splitBetween: ['a'] })] }, /option\[224\].hex == 'HA_a'/],
      [['-p', 7000], {}, /does not listen .* -p 6767 -P 6768/],
      [['-p', 6767], {}, /replies do not reach port 6768/],
    ]) {
      const kea = await new Kea(host, { flags, config: { ...config, ...change } }).start();
      await rig.unhealthy(reason);
      await kea.kill();
    }
    const strangersDropped = { 'client-classes': [{ name: 'DROP', test: 'not option[60].exists' }] };
    await new Kea(host, { flags: ports, config: { ...config, ...strangersDropped } }).start();
    await rig.healthy();
  });

  test('kea-dhcp6 serves addresses and prefixes, on its link and through relays', async ({ lab }) => {
    const host = await lab.host('server1');
    const remote = { id: 2, subnet: '2001:db8:2::/64', pools: [{ pool: '2001:db8:2::/112' }], 'interface-id': 'desk' };
    const local = subnet6({ splitBetween: ['server1', 'server2'] });
    const config = {
      'interfaces-config': { interfaces: ['lo/::1'] },
      'client-classes': scopeClasses(6),
      subnet6: [local, remote],
    };
    const kea = await localKea(host, { family: 6, config }).start();
    const rig = await startRig(host, settingsFor(kea), { family: 6 });
    const [serverId] = (await rig.healthy()).ids;
    const ias = (leases = []) =>
      ['na', 'pd'].map((type, index) =>
        iaOption({ type, iaid: 1, t1: 0, t2: 0, leases: leases.slice(index, index + 1) }),
      );
    const query = (type, leases = undefined, relays = []) => {
      const named = leases ? [[Option6.serverId, fromColonHex(serverId)]] : [];
      const options = [[Option6.clientId, fromColonHex(`00:03:00:01:${macOf(1)}`)], ...named, ...ias(leases)];
      return new Message6({ type: Type6[type], xid: 5, options, relays });
    };
    const addressesIn = (reply) => reply.grants.map(({ address }) => address);

    const linkLocal = { scope: 'server2', arrival: { linkAddress: `fe80::${host.number}` } };
    expect(addressesIn(await rig.reply(query('solicit'), linkLocal))).toEqual(['2001:db8:1::2:0', '2001:db8:1100::']);
    const relay = { hopCount: 0, linkAddress: '3fff::1', peerAddress: 'fe80::5', options: [[18, Buffer.from('desk')]] };
    expect(addressesIn(await rig.reply(query('solicit', undefined, [relay])))[0]).toMatch(/^2001:db8:2::/);

    const suggestions = [
      { address: '2001:db8:1::1:77', iaid: 1 },
      { address: '2001:db8:1000:77::', iaid: 1, prefixLength: 64 },
    ];
    const offer = await rig.reply(query('solicit'), { suggestions });
    const ack = await rig.reply(query('request', offer.grants));
    expect(ack).toMatchObject({ kind: 'ack', grants: suggestions });
    const leases = await rig.call('list');
    expect(leases).toMatchObject(suggestions);

    for (const { address } of leases) await rig.call('remove', address);
    expect(await rig.call('list')).toEqual([]);
    await rig.call('write', leases);
    expect(await rig.call('list')).toEqual(leases);
    expect((await rig.reply(query('release', ack.grants))).message.type).toBe(Type6.reply);
    expect(await kea.leases()).toEqual([]);
  });
});
