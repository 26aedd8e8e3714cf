// Tandem's side of a real dnsmasq, without the rest of a node.
import { describe, expect } from 'vitest';
import { join4, leaseOf, macOf, query4, startRig } from './beside/rig.js';
import { test } from './harness/fixture.js';
import { Dnsmasq, LAN, localDnsmasq } from './harness/index.js';

const RANGES = ['dhcp-range=10.1.0.1,10.1.0.200', 'dhcp-range=172.16.1.1,172.16.1.200,255.255.0.0'];
const RELAYED = { giaddr: '172.16.0.9' };
/** As in a container of its own: the same network, but other processes. */
const APART = ['unshare', '--pid', '--fork', '--kill-child', '--mount-proc'];

const settingsFor = ({ leaseFile }) => ({ type: 'dnsmasq', leaseFile, port: 6767 });
const table = async (dnsmasq) =>
  (await dnsmasq.leases())
    .map((lease) => `${lease['ip-address']} ${lease['hw-address']} ${lease.hostname}`.trim())
    .sort();

async function beside(lab, lines, options = {}) {
  const host = await lab.host('server1');
  const dnsmasq = await localDnsmasq(host, [...RANGES, ...lines]).start();
  const rig = await startRig(host, settingsFor(dnsmasq), options);
  await rig.healthy();
  return { host, dnsmasq, rig };
}

describe.concurrent('beside dnsmasq', () => {
  test.for([[[]], [['interface=eth0']]])('clients get a whole life cycle with %j', async ([lines], { lab }) => {
    const { host, dnsmasq, rig } = await beside(lab, ['no-ping', ...lines]);
    const direct = await join4(rig.ask, 1, { options: { 12: 'desk' } });
    const remote = await join4(rig.ask, 2, { ...RELAYED, options: { 82: '\x01\x01a' } });
    const named = (reply) => [54, 3, 6].map((code) => reply.addressOption(code));
    expect(named(direct)).toEqual([host.address, host.address, host.address]);
    expect(named(remote)).toEqual([host.address, RELAYED.giaddr, host.address]);
    expect([direct.option(82), remote.option(82).toString(), remote.option(118)]).toEqual([
      undefined,
      '\x01\x01a',
      undefined,
    ]);

    const unicast = { arrival: { unicast: true } };
    expect(named(await rig.ask(query4('request', 2, { ciaddr: remote.yiaddr }), unicast))).toEqual(named(remote));
    const renewal = await rig.reply(query4('request', 1, { ciaddr: direct.yiaddr }), unicast);
    expect(renewal.grants).toMatchObject([{ address: direct.yiaddr, hostname: 'desk' }]);
    expect(named(await rig.ask(query4('inform', 1, { ciaddr: direct.yiaddr }), unicast))).toEqual(named(direct));

    await rig.ask(query4('release', 2, { ciaddr: remote.yiaddr, options: { 54: host } }), unicast);
    await rig.ask(query4('decline', 1, { options: { 50: { address: direct.yiaddr }, 54: host } }));
    expect(await rig.call('list')).toEqual([]);
    expect(dnsmasq.log().match(/DHCP[A-Z]+\(/g)).toHaveLength(16);
  });

  test('rapid commit works where dnsmasq can be steered, and else gives way to an offer', async ({ lab }) => {
    const tagged = [
      'dhcp-vendorclass=set:phones,Phone',
      'dhcp-range=tag:!phones,172.17.0.10,172.17.0.99,255.255.255.0',
    ];
    const { rig } = await beside(lab, ['no-ping', 'dhcp-rapid-commit', ...tagged]);
    const kindFor = async (client, fields, advice) =>
      (await rig.reply(query4('discover', client, { ...fields, options: { 80: [] } }), advice)).kind;
    expect(await kindFor(1, {}, { suggestions: [{ address: '10.1.0.7' }] })).toBe('ack');
    expect(await kindFor(2, { giaddr: '172.17.0.1' })).toBe('offer');
  });

  test('leases are written, replaced and removed, in tagged and remote ranges too', async ({ lab }) => {
    const { dnsmasq, rig } = await beside(lab, [
      'dhcp-vendorclass=set:phones,Phone',
      'dhcp-match=set:HA_server2,224,HA_server2',
      'dhcp-range=tag:phones,10.2.0.1,10.2.0.9',
      'dhcp-range=tag:HA_server2,10.3.0.1,10.3.0.9',
      `dhcp-host=${macOf(8)},ignore`,
    ]);
    const leases = [
      leaseOf(1, '10.1.0.1', { hostname: 'one.example.org' }),
      leaseOf(2, '10.2.0.1'),
      leaseOf(3, '10.3.0.1'),
      leaseOf(4, '172.16.1.1', { clientId: '01:02:03' }),
      leaseOf(5, '10.1.0.5', { hwAddress: '', clientId: 'ff:05:05:05' }),
    ];
    await rig.call('write', leases);
    const listed = await rig.call('list');
    for (const { address, hwAddress, clientId, cltt, validLifetime } of leases) {
      const held = listed.find((lease) => lease.address === address);
      expect([held.hwAddress, held.clientId]).toEqual([hwAddress, clientId]);
      expect(held.cltt + held.validLifetime).toBeGreaterThanOrEqual(cltt + validLifetime);
      expect(held.cltt + held.validLifetime).toBeLessThan(cltt + validLifetime + 60);
    }
    expect(await table(dnsmasq)).toContain(`10.1.0.1 ${macOf(1)} one`);

    await rig.call('write', [leaseOf(6, '10.1.0.1', { hostname: 'six' })]);
    for (const { address } of leases.slice(1)) await rig.call('remove', address);
    expect(await table(dnsmasq)).toEqual([`10.1.0.1 ${macOf(6)} six`]);

    await expect(rig.call('write', [leaseOf(7, '10.9.0.1')])).rejects.toThrow(/^LeaseRefused.*address not available/);
    await expect(rig.call('write', [leaseOf(8, '10.1.0.8')])).rejects.toThrow(/^LeaseRefused.*ignores the client/);
    // Nobody has told us this network's router, and a renewal without one could cost the client its route.
    await rig.call('write', [leaseOf(9, '172.16.1.9')]);
    expect(await rig.ask(query4('request', 9, { ciaddr: '172.16.1.9' }), { arrival: { unicast: true } })).toBeFalsy();
  });

  test.for([{}, { wrapper: APART }])(
    'a ping is no failure, but a freeze and a death are (%#)',
    async (options, { lab }) => {
      const { dnsmasq, rig } = await beside(lab, [], options);
      const suggestions = [{ address: '10.1.0.77' }];
      const offers = await Promise.all([
        rig.ask(query4('discover', 1), { suggestions }),
        rig.ask(query4('discover', 2)),
      ]);
      expect(offers.map(({ yiaddr }) => yiaddr)).toEqual(['10.1.0.77', expect.stringMatching(/^10\.1\.0\./)]);
      expect((await rig.call('look')).healthChanges).toHaveLength(1);

      dnsmasq.freeze();
      await rig.unhealthy(/stopped reading/);
      dnsmasq.thaw();
      expect((await rig.healthy()).restarts).toBe(1);
      await dnsmasq.kill();
      await rig.unhealthy(/does not listen/);
      await dnsmasq.start();
      expect((await rig.healthy()).restarts).toBe(2);
    },
  );

  test('its ranges and hosts are found from its process, and followed', async ({ lab }) => {
    const hosts = lab.path('server1/hosts');
    const { host, dnsmasq, rig } = await beside(lab, ['no-ping', `dhcp-hostsfile=${hosts}`]);
    expect(await rig.call('look')).toMatchObject({
      reason: 'dnsmasq answers.',
      subnets: [
        { prefix: LAN.subnet, pools: [{ first: '10.1.0.1', last: '10.1.0.200' }] },
        { prefix: '172.16.0.0/16' },
      ],
    });
    host.write('hosts', `${macOf(1)},10.1.0.7\n`);
    dnsmasq.program.signal('SIGHUP');
    await rig.sees('the new host', ({ subnets }) => subnets[0].reservations[0]?.address === '10.1.0.7');
  });

  test('with its configuration out of sight, networks are learned and every address is in a pool', async ({ lab }) => {
    const host = await lab.host('server1');
    const dnsmasq = localDnsmasq(host, [...RANGES, 'dhcp-range=172.17.0.9,172.17.0.99,255.255.255.0', 'no-ping']);
    host.write('dnsmasq.leases', `0 ${macOf(9)} 172.17.0.9 nine *\n`);
    await dnsmasq.start();
    const rig = await startRig(host, settingsFor(dnsmasq), { wrapper: APART });
    expect((await rig.healthy()).reason).toMatch(/Set "config-file"/);
    expect(await rig.call('list')).toMatchObject([{ address: '172.17.0.9', hostname: 'nine' }]);

    const { yiaddr } = await rig.ask(query4('discover', 1, RELAYED));
    const second = await rig.ask(query4('discover', 1, RELAYED), { forbidden: [yiaddr] });
    expect(second.yiaddr).not.toBe(yiaddr);
    const pools = (await rig.call('look')).subnets.map(({ pools: [{ first, last }] }) => `${first}-${last}`);
    expect(pools).toEqual(['10.0.0.1-10.255.255.254', '172.17.0.1-172.17.0.254', '172.16.0.1-172.16.255.254']);
  });

  test('a dnsmasq that is set up wrongly is unhealthy, with the fix', async ({ lab }) => {
    const host = await lab.host('server1');
    const unbound = await new Dnsmasq(host, RANGES, ['--dhcp-alternate-port=6767,6768']).start();
    const rig = await startRig(host, { ...settingsFor(unbound), leaseFile: host.path('elsewhere') });
    await rig.unhealthy(/Add bind-interfaces/);
    await unbound.kill();
    await localDnsmasq(host, RANGES).start();
    await rig.unhealthy(/elsewhere.*no such file.*"lease-file"/);
  });

  test('a shared network fills one subnet after the other, and finds a fixed address in either', async ({ lab }) => {
    const { rig } = await beside(lab, [
      'no-ping',
      'dhcp-range=192.168.1.9,192.168.1.9,255.255.255.0',
      'dhcp-range=192.168.2.9,192.168.2.9,255.255.255.0',
      'shared-network=192.168.1.1,192.168.2.0',
      `dhcp-host=${macOf(1)},192.168.2.5`,
    ]);
    const acks = [];
    for (const client of [1, 2, 3]) acks.push(await join4(rig.ask, client, { giaddr: '192.168.1.1' }));
    expect(acks.map((ack) => [ack.yiaddr, ack.addressOption(3)])).toEqual([
      ['192.168.2.5', undefined],
      ['192.168.1.9', '192.168.1.1'],
      ['192.168.2.9', undefined],
    ]);
  });

  test('a full dnsmasq stays silent and does not NAK', async ({ lab }) => {
    const { rig } = await beside(lab, ['no-ping', 'dhcp-lease-max=1']);
    await join4(rig.ask, 1);
    expect(await rig.ask(query4('request', 2, { options: { 50: { address: '10.1.0.200' } } }))).toBeFalsy();
    expect(rig.program.log()).toMatch(/as many leases as it may/);
  });
});
