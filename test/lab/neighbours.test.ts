import { describe, expect } from 'vitest';
import { test } from './harness/fixture.js';
import { BRANCH, LAN, scriptCommand, until } from './harness/index.js';

const MAIN = new URL('./neighbours/ask-main.ts', import.meta.url);
const WITH_RAW = { privilege: 'with CAP_NET_RAW', wrapper: [], limit: 1024 };
const WITHOUT_RAW = {
  privilege: 'without CAP_NET_RAW',
  wrapper: ['setpriv', '--bounding-set', '-net_raw,-net_admin'],
  limit: 64,
};

const bothAddresses = (host) => [host.address, host.address6];
const twoHosts = (lab) => Promise.all([lab.host('asker'), lab.host('neighbour')]);

async function answers(host, { wrapper }, addresses) {
  return JSON.parse((await host.run([...wrapper, ...scriptCommand(MAIN, addresses)])).stdout);
}

describe.concurrent.for([WITH_RAW, WITHOUT_RAW])('$privilege', (way) => {
  test('only another host on an attached link answers', async ({ lab }) => {
    const [asker, neighbour] = await twoHosts(lab);
    const far = await lab.host('far', { network: BRANCH });
    const present = [...bothAddresses(neighbour), neighbour.address, 'fe80::2', '2001:DB8:1:0::2'];
    const absent = [LAN.address(99), LAN.address6(99), ...bothAddresses(far), ...bothAddresses(asker)];
    const asked = [...present, ...absent, '127.0.0.1', '127.0.0.2', '::1', 'neighbour', ''];
    const found = await answers(asker, way, asked);
    expect(asked.filter((_, index) => found[index])).toEqual(present);
  });

  test('beyond the limit on probes, an address counts as taken', async ({ lab }) => {
    const [asker] = await twoHosts(lab);
    const absent = Array.from({ length: way.limit + 2 }, (_, index) => LAN.poolAddress(index));
    expect(await answers(asker, way, absent)).toEqual([...Array(way.limit).fill(false), true, true]);
  });
});

test.concurrent('a host answers through a firewall, and not from the cache once it has left', async ({ lab }) => {
  const [asker, neighbour] = await twoHosts(lab);
  const addresses = bothAddresses(neighbour);
  // This fills the kernel's table.
  expect(await answers(asker, WITHOUT_RAW, addresses)).toEqual([true, true]);
  await lab.cut(asker, neighbour);
  expect(await answers(asker, WITH_RAW, addresses)).toEqual([true, true]);
  await neighbour.unplug();
  expect(await answers(asker, WITH_RAW, addresses)).toEqual([false, false]);
});

test.concurrent('a thousand hosts that answer at once are all heard', async ({ lab }) => {
  const [asker, neighbour] = await twoHosts(lab);
  const addresses = Array.from({ length: 1000 }, (_, index) => LAN.poolAddress(index));
  await neighbour.ip(addresses.map((address) => `address add ${address}/32 dev eth0`));
  const found = await answers(asker, WITH_RAW, [...addresses, LAN.address(99)]);
  expect(found).toEqual([...addresses.map(() => true), false]);
});

test.concurrent('without CAP_NET_RAW a host that has left counts until the kernel gives up on it', async ({ lab }) => {
  const [asker, neighbour] = await twoHosts(lab);
  const addresses = bothAddresses(neighbour);
  const quickly = 'dev eth0 base_reachable 500 delay_probe 500 retrans 100';
  await asker.ip(['arp_cache', 'ndisc_cache'].map((table) => `ntable change name ${table} ${quickly}`));
  expect(await answers(asker, WITHOUT_RAW, addresses)).toEqual([true, true]);
  await neighbour.unplug();
  await until('neither address answers', async () => !(await answers(asker, WITHOUT_RAW, addresses)).includes(true));
  await neighbour.replug();
  await until('both answer again', async () => !(await answers(asker, WITHOUT_RAW, addresses)).includes(false));
});
