import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  createPair,
  STEADY_TIMERS,
  serversOf,
  startCrowd,
  subnet4,
  untilAllHold,
  untilNormal,
} from './harness/index.js';
import { startPostgres } from './shared-database/postgres.js';

const PASSWORD = 'database-secret-4711';
const POOL_SIZE = 40;

test('two Keas on one PostgreSQL fail over, and the database alone decides about leases', async ({ lab }) => {
  const pair = await createPair(lab, {
    kind: 'kea',
    mode: 'hot-standby',
    // The schema is that of the packaged version.
    version: '2.2',
    dhcp: { subnet4: [subnet4({ size: POOL_SIZE })] },
    // After a false takeover a client may get a lease from each side, and the pool has none to spare.
    ha: STEADY_TIMERS,
  });
  const [one, two] = pair;
  const startBoth = async () => {
    await Promise.all(pair.map((node) => node.start()));
    await untilNormal(pair);
  };
  const [database, crowd] = await Promise.all([startPostgres(lab, PASSWORD), startCrowd(lab, pair), startBoth()]);
  // Every write to a row changes its xmin, even one that changes no value.
  const rows = () => database.query('SELECT xmin, address, hwaddr, expire FROM lease4 ORDER BY address');

  // Both stores are filled with leases that the database will never have.
  await untilAllHold(pair, await crowd.join(POOL_SIZE));
  await Promise.all(pair.map((node) => node.powerOff()));
  await crowd.release(crowd.clients);
  for (const node of pair) {
    node.server.config['lease-database'] = database.settings;
    const [relationship] = node.config['high-availability'];
    Object.assign(relationship, { 'send-lease-updates': false, 'sync-leases': false });
    for (const timer of Object.keys(STEADY_TIMERS)) delete relationship[timer];
  }
  await startBoth();
  expect(await rows()).toBe('');
  expect(await one.leases()).toEqual([]);

  const first = await crowd.join(10);
  await untilAllHold(pair, first);
  await one.powerOff();
  expect(addressesOf(await crowd.renew())).toEqual(addressesOf(first));
  // A server that is alone has the whole pool, not a half.
  expect(serversOf(await crowd.join(POOL_SIZE - 10), pair)).toEqual(['server2']);

  // Addresses that server1 gave out change hands while it is off.
  await crowd.release(first);
  const heirs = await crowd.join(10);
  expect(heirs.map(({ address }) => address).sort()).toEqual(first.map(({ address }) => address).sort());
  const written = await rows();
  await one.start();
  await untilNormal(pair);
  expect(await rows()).toBe(written);

  await two.powerOff();
  await one.reaches('partner-down');
  const held = addressesOf(crowd.clients);
  const confirmed = [...(await crowd.renew()), ...(await crowd.reboot())];
  expect(addressesOf(confirmed)).toEqual(held);
  expect(confirmed.filter(({ naks }) => naks > 0)).toEqual([]);
  expect(crowd.duplicates).toEqual([]);

  const [{ address, mac }] = heirs;
  const inDatabase = () =>
    database.query(`SELECT hostname FROM lease4 WHERE address = inet '${address}' - inet '0.0.0.0'`);
  expect((await one.command('lease4-get', { 'ip-address': address }))['hw-address']).toBe(mac);
  expect((await one.command('tandem-lease-search', { text: mac })).leases).toMatchObject([{ 'ip-address': address }]);
  expect((await one.cli(['leases', mac])).stdout).toContain(address);
  expect((await one.cli(['why', address])).stdout).toContain(mac);
  await one.command('lease4-update', { 'ip-address': address, 'hw-address': mac, hostname: 'printer' });
  expect(await inDatabase()).toBe('printer');
  await one.command('lease4-del', { 'ip-address': address });
  expect(await inDatabase()).toBe('');

  const overview = await one.command('tandem-overview');
  expect(overview.relationships).toMatchObject([{ local: { leases: null }, pools: [] }]);
  const shown = [overview, await one.command('status-get'), await one.host.http('http://127.0.0.1:8000/metrics')];
  expect(JSON.stringify(shown) + one.log() + two.log()).not.toContain(PASSWORD);
});
