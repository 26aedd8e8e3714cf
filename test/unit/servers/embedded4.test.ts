import { describe, expect, test, vi } from 'vitest';
import { addressBytes, fromColonHex, uint16Bytes } from '../../../src/dhcp/bytes.js';
import { buildMessage } from '../../../src/dhcp/v4/build.js';
import { Type4 } from '../../../src/dhcp/v4/codes.js';
import { readQuery } from '../../../src/dhcp/v4/read.js';
import { relayInfoBytes } from '../../../src/dhcp/v4/relay-info.js';
import { EmbeddedServer4 } from '../../../src/servers/embedded/server4.js';
import { optionCodes } from '../dhcp/option-codes.js';
import { hintsWith, subnetWith, testRuntime } from './embedded-support.js';

const ME = '02:00:00:00:00:01';
const OTHER = '02:00:00:00:00:02';
const pool = (first, last, classes = []) => ({ first, last, classes });
const option = (code, data, alwaysSend = false) => ({ code, data: Buffer.from(data), alwaysSend });
const lease = (address, hwAddress = ME, state = 'assigned') => ({ address, hwAddress, state });
const host = (fields) => ({ hwAddress: ME, options: [], ...fields });
const lan = (fields = {}) => subnetWith({ prefix: '10.0.0.0/24', pools: [pool('10.0.0.10', '10.0.0.19')], ...fields });
const serverOf = (...subnets) => new EmbeddedServer4({ type: 'embedded', subnets }, testRuntime());
const wish = (address) => [50, addressBytes(address)];

function ask(server, type, fields = {}, hints = {}) {
  const arrival = { interface: 'eth0', address: '10.0.0.1', sourcePort: 68, unicast: false };
  const message = buildMessage({ type, xid: 9, chaddr: fromColonHex(ME), ...fields }, arrival);
  return server.ask(readQuery(message), hintsWith(hints));
}
const offered = async (server, fields = {}, hints = {}) =>
  (await ask(server, Type4.discover, fields, hints))?.grants[0].address;

describe('offers', () => {
  test('go by reservation, last lease, suggestion, wish, then any free address', async () => {
    const server = serverOf(lan({ hosts: [host({ address: '10.0.0.200' })] }));
    const order = ['10.0.0.200', '10.0.0.15', '10.0.0.16', '10.0.0.17', '10.0.0.10'];
    const hints = { leases: [lease('10.0.0.15', ME, 'expired')], suggestions: [{ address: '10.0.0.16' }] };
    for (const [index, address] of order.entries())
      expect(await offered(server, { options: [wish('10.0.0.17')] }, { ...hints, barred: order.slice(0, index) })).toBe(
        address,
      );
  });

  test.each(['10.0.0.99', '10.0.1.10', '10.0.0.12'])('never grant a wish for %s', async (address) => {
    const far = subnetWith({ id: 2, prefix: '10.0.1.0/24', pools: [pool('10.0.1.10', '10.0.1.19')] });
    const server = serverOf(lan({ hosts: [host({ hwAddress: OTHER, address: '10.0.0.12' })] }), far);
    expect(await offered(server, { options: [wish(address)] })).toBe('10.0.0.10');
  });

  test("come from the scope's pool, but a client keeps what it has in the other", async () => {
    const pools = [pool('10.0.0.10', '10.0.0.10', ['HA_server1']), pool('10.0.0.20', '10.0.0.20', ['HA_server2'])];
    const server = serverOf(lan({ pools }));
    expect(await offered(server, {}, { scope: 'server2' })).toBe('10.0.0.20');
    expect(await offered(server, {}, { scope: 'server2', leases: [lease('10.0.0.10')] })).toBe('10.0.0.10');
    expect(await offered(server, {}, { scope: 'server2', barred: ['10.0.0.20'] })).toBeUndefined();
  });

  test('spill into the rest of a shared network, with that subnet’s options', async () => {
    const second = { id: 2, prefix: '10.1.0.0/16', pools: [pool('10.1.0.5', '10.1.0.5')], sharedNetwork: 'floor' };
    const server = serverOf(lan({ pools: [], sharedNetwork: 'floor' }), subnetWith(second));
    const { message } = await ask(server, Type4.discover);
    expect([message.yiaddr, message.addressOption(1)]).toEqual(['10.1.0.5', '255.255.0.0']);
  });

  test('follow relay and interface entries, and stay away from unknown links', async () => {
    const far = { id: 2, prefix: '10.1.0.0/24', pools: [pool('10.1.0.5', '10.1.0.5')] };
    const server = serverOf(lan(), subnetWith({ ...far, relays: ['10.9.9.9'] }));
    expect(await offered(server, { giaddr: '10.9.9.9' })).toBe('10.1.0.5');
    expect(await offered(server, { giaddr: '10.8.8.8' })).toBeUndefined();
    expect(await offered(serverOf(subnetWith({ ...far, interface: 'eth0' })))).toBe('10.1.0.5');
  });

  test('follow new settings at once', async () => {
    const server = serverOf(lan());
    const changed = vi.fn();
    await server.start({ changed, restarted() {} });
    changed.mockClear();
    server.reconfigure({ type: 'embedded', subnets: [lan({ pools: [pool('10.0.0.77', '10.0.0.77')] })] });
    expect(await offered(server)).toBe('10.0.0.77');
    expect(changed).toHaveBeenCalledOnce();
  });
});

const select = (address, server = '10.0.0.1') => ({ options: [wish(address), [54, addressBytes(server)]] });
const reboot = (address) => ({ options: [wish(address)] });
const mine = [lease('10.0.0.11')];
test.each([
  ['takes up an offer', select('10.0.0.11'), [], {}, 'ack'],
  ['selects another server', select('10.0.0.11', '10.0.0.2'), [], {}, undefined],
  ['selects outside the pools', select('10.0.0.99'), [], {}, 'nak'],
  ['selects a taken address', select('10.0.0.11'), [lease('10.0.0.11', OTHER)], {}, 'nak'],
  ['selects a declined address', select('10.0.0.11'), [lease('10.0.0.11', '', 'declined')], {}, 'nak'],
  ['renews', { ciaddr: '10.0.0.11' }, mine, {}, 'ack'],
  ['renews a free address that we have no record of', { ciaddr: '10.0.0.11' }, [], {}, 'ack'],
  ["rebinds a foreign server's lease", { ciaddr: '10.0.0.99' }, [], {}, undefined],
  ['renews in a pool that has gone', { ciaddr: '10.0.0.11' }, mine, { pools: [] }, 'nak'],
  [
    'renews but now has a reservation',
    { ciaddr: '10.0.0.11' },
    mine,
    { hosts: [host({ address: '10.0.0.5' })] },
    'nak',
  ],
  [
    'renews what is now reserved for another',
    { ciaddr: '10.0.0.11' },
    mine,
    { hosts: [host({ hwAddress: OTHER, address: '10.0.0.11' })] },
    'nak',
  ],
  ['reboots', reboot('10.0.0.11'), mine, {}, 'ack'],
  ['reboots with the wrong address', reboot('10.0.0.12'), mine, {}, 'nak'],
  ['reboots on the wrong network', reboot('10.5.0.11'), [], {}, 'nak'],
  ['reboots unknown', reboot('10.0.0.11'), [], {}, undefined],
  [
    'reboots unknown, outside the pools of an authoritative server',
    reboot('10.0.0.99'),
    [],
    { authoritative: true },
    'nak',
  ],
  ['reboots into its reservation', reboot('10.0.0.5'), [], { hosts: [host({ address: '10.0.0.5' })] }, 'ack'],
])('a client that %s', async (_, fields, leases, settings, kind) => {
  expect((await ask(serverOf(lan(settings)), Type4.request, fields, { leases }))?.kind).toBe(kind);
});

describe('replies', () => {
  test('carry times, PXE fields, requested and always-sent options, and the echoes, with option 82 last', async () => {
    const options = [
      option(3, [10, 0, 0, 1]),
      option(42, [1, 1, 1, 1]),
      option(66, 'a'),
      option(67, 'b'),
      option(200, 'c', true),
    ];
    const hosts = [host({ options: [option(66, 'mine')], bootFileName: 'my.efi', hostname: 'printer' })];
    const server = serverOf(
      lan({ options, hosts, renewTimer: 100, rebindTimer: 900, nextServer: '10.0.0.9', bootFileName: 'all.efi' }),
    );
    const relayInfo = relayInfoBytes([[11, addressBytes('10.0.0.254')]]);
    const asked = [
      [55, Buffer.of(66, 1)],
      [82, relayInfo],
      [61, Buffer.of(1, 2)],
    ];
    const { message, grants } = await ask(server, Type4.discover, { options: asked });
    expect(optionCodes(message)).toEqual([53, 54, 51, 58, 1, 66, 3, 200, 12, 61, 82]);
    expect([message.xid, message.siaddr, message.addressOption(54)]).toEqual([9, '10.0.0.9', '10.0.0.254']);
    expect([`${message.option(66)}`, message.bytes.toString('latin1', 108, 115)]).toEqual(['mine', 'my.efi\0']);
    expect(grants).toEqual([
      { address: '10.0.0.10', validLifetime: 600, hostname: 'printer', fqdnForward: false, fqdnReverse: false },
    ]);
  });

  test('answer option 81 by saying that the server updates no DNS', async () => {
    const options = [[81, Buffer.from('\x05\0\0\x02PC\x03lan\0', 'latin1')]];
    const { message, grants } = await ask(serverOf(lan()), Type4.discover, { options });
    expect(message.option(81)[0]).toBe(0b1110);
    expect(grants[0]).toMatchObject({ hostname: 'pc.lan.', fqdnForward: false, fqdnReverse: false });
  });

  test("keep to the client's size limit by overloading, then by leaving out", async () => {
    const sizes = { 200: 270, 201: 120, 202: 60, 203: 60 };
    const server = serverOf(
      lan({ options: Object.entries(sizes).map(([code, size]) => option(+code, Buffer.alloc(size, 7), true)) }),
    );
    const lengths = (message) => [200, 201, 202, 203].map((code) => message.option(code)?.length);
    const { message } = await ask(server, Type4.discover, { options: [[57, uint16Bytes(576)]] });
    expect(message.bytes.length).toBeLessThanOrEqual(548);
    expect(lengths(message)).toEqual([270, 120, 60, undefined]);
    expect(lengths((await ask(server, Type4.discover)).message)).toEqual([270, 120, 60, 60]);
  });

  test('keep the server id and lease time even when the echoes fill the message', async () => {
    const options = [
      [57, uint16Bytes(576)],
      [61, Buffer.alloc(200, 1)],
      [82, Buffer.alloc(200)],
    ];
    const { message, grants } = await ask(serverOf(lan({ bootFileName: 'a', serverHostname: 'b' })), Type4.discover, {
      options,
    });
    expect([message.addressOption(54), grants[0].validLifetime]).toEqual(['10.0.0.1', 600]);
  });

  test('to an INFORM grant nothing', async () => {
    const reply = await ask(serverOf(lan({ options: [option(6, [9, 9, 9, 9])] })), Type4.inform, {
      ciaddr: '10.0.0.99',
    });
    expect([reply.kind, reply.message.type, reply.message.ciaddr]).toEqual(['other', Type4.ack, '10.0.0.99']);
    expect(optionCodes(reply.message)).toEqual([53, 54, 1, 6]);
  });
});
