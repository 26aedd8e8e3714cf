import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import { activeServers, leaseCsv, startCrowd, until, untilAllHold, untilNormal } from './harness/index.js';
import { createMixedPair, expectServedAlone, leaseAt, SETUPS, untilWhole } from './with-kea/mixed-pair.js';

const PAGE_LIMIT = 25;
const IMPORTED = 110;

const isFree = (lease) => lease === undefined || lease.state > 1 || lease['valid-lft'] === 0;

/** Releases, declines and awkward names of each server's clients reach the other. */
async function exchangeUpdates(pair, crowd, servers) {
  const clients = await crowd.join(Array.from({ length: 30 }, (_, index) => ({ hostname: `büro-${index}` })));
  await untilAllHold(pair, clients);
  for (const server of servers) {
    const [named, released, declined] = clients.filter((client) => client.server === server.address);
    const [one, other] = await Promise.all(pair.map((each) => leaseAt(each, named.address)));
    expect(one).toMatchObject({ hostname: other.hostname, cltt: other.cltt, 'valid-lft': other['valid-lft'] });
    expect(one.hostname).toMatch(/^b.*ro-\d+/);
    await crowd.release([released]);
    await crowd.decline([declined]);
    for (const each of pair) {
      await until(`${each.name} knows of the release`, async () => isFree(await leaseAt(each, released.address)));
      await until(`${each.name} knows of the decline`, async () => (await leaseAt(each, declined.address)).state === 1);
    }
  }
}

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

test.for(SETUPS)('Kea $version, $mode, Tandem $place: the life of a pair', async (setup, { lab }) => {
  const { pair, tandem, kea } = await createMixedPair(lab, { ...setup, ha: { 'sync-page-limit': PAGE_LIMIT } });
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

  // Each side dies and returns empty under load, so that it needs every page.
  for (const [dying, surviving] of [
    [kea, tandem],
    [tandem, kea],
  ]) {
    await dying.kill();
    await surviving.reaches('partner-down');
    await expectServedAlone(surviving, pair, crowd);
    dying.wipe();
    await crowd.arrive(20);
    await dying.start();
    await untilNormal(pair);
    await crowd.settle();
    await untilWhole(pair, crowd);
    expect((await dying.leases()).length).toBeGreaterThanOrEqual(IMPORTED + crowd.clients.length);
  }

  await maintain(tandem, kea, pair, crowd);
  await maintain(kea, tandem, pair, crowd);

  // SIGTERM: Kea has taken over by the time that Tandem has gone.
  expect(await tandem.stop()).toBe(0);
  expect((await kea.status()).local.scopes).toHaveLength(activeServers(pair).length);
  await expectServedAlone(kea, pair, crowd);
  await tandem.start();
  await untilWhole(pair, crowd);
});
