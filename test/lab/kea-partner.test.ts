import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import { activeServers, leaseCsv, startCrowd, until, untilNormal } from './harness/index.js';
import {
  announceLeftOut,
  createMixedPair,
  exchangeUpdates,
  expectServedAlone,
  failAndReturn,
  inEachVersion,
  leaseAt,
  putBehindAgent,
  SETUPS,
  startMixedPair,
  untilWhole,
} from './with-kea/mixed-pair.js';

const PAGE_LIMIT = 25;
const IMPORTED = 110;

announceLeftOut('Tandem as the load-balancing primary and as the standby');

async function maintain(staying, leaving, pair, crowd) {
  await crowd.arrive(20);
  await staying.command('ha-maintenance-start');
  await leaving.reaches('in-maintenance');
  await until(
    'each knows the state of the other',
    async () =>
      (await leaving.status()).remote['last-state'] === 'partner-in-maintenance' &&
      (await staying.status()).remote['last-state'] === 'in-maintenance',
  );
  await crowd.settle();
  await expectServedAlone(staying, pair, crowd);
  await exchangeUpdates(pair, crowd, [staying]);
  await crowd.arrive(50);
  await staying.command('ha-maintenance-cancel');
  await crowd.untilServed(30);
  await untilNormal(pair);
  await crowd.settle();
  await untilWhole(pair, crowd);
}

async function liveAsPair({ viaAgent, ...setup }, { lab }) {
  const { pair, tandem, kea } = await createMixedPair(lab, { ...setup, ha: { 'sync-page-limit': PAGE_LIMIT } });
  if (viaAgent) putBehindAgent(kea);
  const crowd = await startCrowd(lab, pair);

  // A cold start. Both sync, and Tandem needs several pages.
  await kea.importLeases(leaseCsv(IMPORTED));
  await Promise.all([tandem.start(), kea.start()]);
  await untilNormal(pair);
  expect(await tandem.leases()).toHaveLength(IMPORTED);
  const [status] = (await tandem.command('status-get'))['high-availability'];
  expect(status['ha-servers'].remote.kind).toBe('kea');
  expect(status.tandem.promises).toContain('the three promises need Tandem on both sides');
  await untilWhole(pair, crowd);
  await exchangeUpdates(pair, crowd, activeServers(pair));

  // Kea cleans the names of its clients, but keeps other bytes as they come.
  const bytes = Buffer.from('Zürich €').toString('latin1');
  const marked = { 'ip-address': '10.2.0.1', 'hw-address': '0a:00:00:00:00:01', 'user-context': { site: 'Zürich €' } };
  await tandem.command('lease4-add', marked);
  expect((await leaseAt(kea, '10.2.0.1'))['user-context'].site).toBe(bytes);

  // Each side returns empty, so that it needs every page.
  for (const [dying, surviving] of [
    [kea, tandem],
    [tandem, kea],
  ]) {
    await failAndReturn(dying, surviving, pair, crowd);
    expect((await dying.leases()).length).toBeGreaterThanOrEqual(IMPORTED + crowd.clients.length);
    expect((await leaseAt(dying, '10.2.0.1'))['user-context'].site).toBe(bytes);
  }

  await maintain(tandem, kea, pair, crowd);
  await maintain(kea, tandem, pair, crowd);

  // SIGTERM: Kea has taken over by the time that Tandem has gone.
  expect(await tandem.stop()).toBe(0);
  expect((await kea.status()).local.scopes).toHaveLength(activeServers(pair).length);
  await expectServedAlone(kea, pair, crowd);
  await tandem.start();
  await untilWhole(pair, crowd);
}

test.concurrent.for(SETUPS)('Kea $version, $mode, Tandem $place: the life of a pair', liveAsPair);

test.concurrent.for([{ version: '2.2', viaAgent: true }])(
  'Kea $version on one thread, behind the Control Agent: the life of a pair',
  liveAsPair,
);

test.concurrent.for(inEachVersion)('Kea $version as the partner for DHCPv6', async ({ version }, { lab }) => {
  const { pair, tandem, kea } = await startMixedPair(lab, {
    version,
    family: 6,
    ha: { 'sync-page-limit': PAGE_LIMIT },
  });
  const crowd = await startCrowd(lab, pair, { family: 6, prefixes: true });
  await untilWhole(pair, crowd);
  await exchangeUpdates(pair, crowd, pair);
  await failAndReturn(kea, tandem, pair, crowd);
  await failAndReturn(tandem, kea, pair, crowd);
});
