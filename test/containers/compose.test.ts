import { beforeAll, expect, test } from 'vitest';
import { until } from '../lab/harness/wait.js';
import { ADDRESSES, buildImages, startDemo } from './demo.js';

const named = (prefix, count) => Array.from({ length: count }, (_, index) => `${prefix}${index + 1}`);
const addressesOf = (clients) => clients.map(({ address }) => address);
const serversOf = (clients) => [...new Set(clients.map(({ server }) => server))].sort();

async function untilNormal(demo, mode) {
  for (const server of [1, 2]) await demo.reaches(server, mode);
}

/** server1 dies: its clients keep their addresses, new ones are served, and it catches up when it returns. */
async function killAndReturn(demo, mode) {
  const before = await demo.ask(named('early', 8));
  await demo.untilHolds(2, before);
  await demo.compose('kill', 'dhcp1', 'tandem1');

  const again = await demo.ask(named('early', 8));
  expect(addressesOf(again)).toEqual(addressesOf(before));
  const late = await demo.ask(named('late', 8));
  expect(serversOf([...again, ...late])).toEqual([ADDRESSES[2]]);
  await demo.reaches(2, 'partner-down');

  await demo.compose('start', 'dhcp1', 'tandem1');
  await untilNormal(demo, mode);
  await demo.untilHolds(1, [...before, ...late]);
  return [...before, ...late];
}

/** Both servers serve on their own, and still no address is given twice. */
async function cutAndHeal(demo, mode, known) {
  await demo.exec('machine1', 'ip', 'route', 'add', 'blackhole', ADDRESSES[2]);
  for (const server of [1, 2]) await demo.reaches(server, 'partner-down');
  const guests = await demo.ask(named('guest', 10));
  // Left to a race, one server might answer them all.
  for (const server of [1, 2]) {
    await demo.command(3 - server, 'ha-scopes', { scopes: [] });
    const own = await demo.ask(named(`side${server}-`, 5));
    expect(serversOf(own)).toEqual([ADDRESSES[server]]);
    guests.push(...own);
    await demo.command(3 - server, 'tandem-scopes-reset');
  }
  const all = [...known, ...guests];
  expect(new Set(addressesOf(all)).size).toBe(all.length);

  await demo.exec('machine1', 'ip', 'route', 'del', 'blackhole', ADDRESSES[2]);
  await untilNormal(demo, mode);
  for (const server of [1, 2]) await demo.untilHolds(server, all);
}

const untilSharedBy = (demo, servers) =>
  until(`${servers} serve`, async () => `${serversOf(await demo.ask(named('early', 8)))}` === `${servers}`);

beforeAll(buildImages);

test('two Keas survive a killed node and a cut link', async () => {
  const demo = await startDemo();
  await untilNormal(demo, 'load-balancing');
  await untilSharedBy(demo, [ADDRESSES[1], ADDRESSES[2]]);
  await until('the standing clients are served', async () =>
    /printer has 192/.test(await demo.compose('logs', 'clients')),
  );

  expect(await (await demo.request(1)).text()).toContain('<title>Tandem</title>');
  expect((await demo.request(1, { headers: {} })).status).toBe(401);
  const status = await demo.exec('tandem1', 'cat', '/proc/1/status');
  expect(status).toMatch(/^Uid:\t6767\t6767/m);
  // CAP_NET_BIND_SERVICE and CAP_NET_RAW.
  expect(status).toMatch(/^CapPrm:\t0+2400$/m);

  await cutAndHeal(demo, 'load-balancing', await killAndReturn(demo, 'load-balancing'));
});

test('a standby takes over', async () => {
  const demo = await startDemo('docker-compose.hot-standby.yml');
  await untilNormal(demo, 'hot-standby');
  await untilSharedBy(demo, [ADDRESSES[1]]);
  await killAndReturn(demo, 'hot-standby');
});

test('two dnsmasqs survive a killed node and a cut link', async () => {
  const demo = await startDemo('docker-compose.dnsmasq.yml');
  await untilNormal(demo, 'load-balancing');
  await cutAndHeal(demo, 'load-balancing', await killAndReturn(demo, 'load-balancing'));
});
