import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import { serversOf, startCrowd, subnet4, until, untilAllHold, untilNormal } from './harness/index.js';
import {
  announceLeftOut,
  createMixedPair,
  expectServedAlone,
  inEachVersion,
  SLOW_TAKEOVER,
  sever,
  startMixedPair,
  statesOf,
  untilReleased,
  untilWhole,
} from './with-kea/mixed-pair.js';

/** Kea closes a connection after 30 seconds. */
const IDLE_MS = 33_000;
/** A hold that only its timer lifts outlasts any test. */
const LONG_HOLDS = { 'sync-timeout': 600_000 };
const PAUSED_IN_WAITING = { 'state-machine': { states: [{ state: 'waiting', pause: 'once' }] } };

announceLeftOut('leases that Kea refuses as a conflict, for which Kea 2.2 has no result');

const relationshipOf = (tandem) => tandem.config['high-availability'][0];
const untilBothReach = (pair, state) => Promise.all(pair.map((server) => server.reaches(state)));

const inEach = (name, story) => test.concurrent.for(inEachVersion)(`Kea $version: ${name}`, story);

inEach('a server that is alone serves again after a sync that leads nowhere', async ({ version }, { lab }) => {
  const ha = { ...LONG_HOLDS, ...PAUSED_IN_WAITING };
  const { pair, tandem, kea } = await createMixedPair(lab, { version, ha });
  const crowd = await startCrowd(lab, pair);
  for (const [alone, syncing] of [
    [kea, tandem],
    [tandem, kea],
  ]) {
    if (!alone.program.running) await alone.start();
    await alone.command('ha-continue');
    await alone.reaches('partner-down');
    await crowd.join(10);
    await syncing.start();
    await until(
      `${syncing.name} is in touch`,
      async () => (await syncing.status()).remote['last-state'] === 'partner-down',
    );
    await syncing.command('ha-sync', { 'server-name': alone.name });
    await untilAllHold([syncing], crowd.clients);
    await expectServedAlone(alone, pair, crowd);
    await syncing.command('ha-continue');
    await untilWhole(pair, crowd);
    await alone.kill();
  }
});

inEach('a short cut is made up from the backlog, and a longer one by a sync', async ({ version }, { lab }) => {
  const ha = { ...SLOW_TAKEOVER, ...LONG_HOLDS, 'delayed-updates-limit': 30 };
  const { pair } = await startMixedPair(lab, { version, ha });
  const crowd = await startCrowd(lab, pair);
  for (const [clients, startsOver] of [
    [16, false],
    [120, true],
  ]) {
    const known = pair.map((server) => statesOf(server).length);
    const heal = await sever(pair);
    await untilBothReach(pair, 'communication-recovery');
    expect(serversOf(await crowd.join(clients), pair)).toEqual(['server1', 'server2']);
    await heal();
    await untilAllHold(pair, crowd.clients);
    await untilWhole(pair, crowd);
    for (const [index, server] of pair.entries()) {
      expect(statesOf(server).slice(known[index]).includes('syncing')).toBe(startsOver);
    }
  }
});

inEach('what each side did alone reaches the other, even across a crash', async ({ version }, { lab }) => {
  const { pair, tandem, kea } = await startMixedPair(lab, { version });
  const crowd = await startCrowd(lab, pair);
  const released = (await crowd.join(20)).find(({ server }) => server === tandem.address);
  const heal = await sever(pair);
  await untilBothReach(pair, 'partner-down');
  // Both serve every scope now, so each is given only clients of its own.
  const scopes = (server) => server.command('ha-scopes', { scopes: [server.name] });
  await Promise.all(pair.map(scopes));
  await crowd.join(20);
  await crowd.reach([tandem]);
  await crowd.release([released]);
  await untilReleased(tandem, released.address);
  await crowd.renew(crowd.clients.filter(({ server }) => server === tandem.address));
  await crowd.reach(pair);
  await tandem.kill();
  await heal();
  await tandem.start();
  await untilNormal(pair);
  await untilReleased(kea, released.address);
  await untilWhole(pair, crowd);
});

inEach('Kea takes over from a dead local server or a stopping Tandem', async ({ version }, { lab }) => {
  const ha = { ...SLOW_TAKEOVER, 'restrict-commands': true };
  const { pair, tandem, kea } = await startMixedPair(lab, { version, kind: 'kea', mode: 'hot-standby', ha });
  const crowd = await startCrowd(lab, pair);
  await untilWhole(pair, crowd);
  await tandem.server.kill();
  await expectServedAlone(kea, pair, crowd);
  await tandem.server.start();
  await untilWhole(pair, crowd);

  expect(await tandem.stop()).toBe(0);
  expect((await kea.status()).local.scopes).toEqual([tandem.name]);
  await expectServedAlone(kea, pair, crowd);
  await tandem.start();
  await untilWhole(pair, crowd);

  // Without timers of its own and without an answer, Tandem still knows that Kea's apply.
  await Promise.all([tandem.kill(), kea.kill()]);
  for (const key of ['heartbeat-delay', ...Object.keys(SLOW_TAKEOVER)]) delete relationshipOf(tandem)[key];
  await tandem.start();
  await crowd.begin(2);
  await crowd.untilIgnored(2, 14);
  expect(await tandem.status()).toMatchObject({ local: { state: 'waiting' }, remote: { kind: 'kea' } });
  await kea.start();
  await crowd.settle();
  await untilWhole(pair, crowd);
});

inEach('Tandem stays out and says why, if the pool is unsplit or the modes differ', async ({ version }, { lab }) => {
  const { pair, tandem, kea } = await createMixedPair(lab, { version, dhcp: { subnet4: [subnet4()] } });
  const crowd = await startCrowd(lab, pair);
  await kea.start();
  await tandem.start();
  await expectServedAlone(kea, pair, crowd);
  expect(await tandem.state()).toBe('waiting');
  expect((await tandem.status()).remote.health).toMatch(/10\.1\.0\.1 - .* Split it with the classes HA_server1 and/);

  await tandem.kill();
  const relationship = relationshipOf(tandem);
  relationship.mode = 'hot-standby';
  relationship.peers = relationship.peers.map((peer) =>
    peer.role === 'secondary' ? { ...peer, role: 'standby' } : peer,
  );
  await tandem.start();
  await until('Tandem objects', async () => /mode is load-balancing/.test((await tandem.status()).remote.health));
  await kea.reaches('partner-down');
  await until('Tandem sees the takeover', async () => (await tandem.status()).remote['last-state'] === 'partner-down');
  await expectServedAlone(kea, pair, crowd);
  expect(statesOf(tandem).filter((state) => state === 'syncing')).toHaveLength(1);
  expect(await tandem.state()).toBe('waiting');
});

test.concurrent.for(inEachVersion.filter(({ version }) => version !== '2.2'))(
  'Kea $version: refused leases terminate the pair, until the subnets agree',
  async ({ version }, { lab }) => {
    const other = { dhcp: { subnet4: [subnet4({ id: 9 })] } };
    const { pair, tandem, kea } = await startMixedPair(lab, { version, mode: 'hot-standby', other });
    const crowd = await startCrowd(lab, pair);
    expect(serversOf(await crowd.join(12), pair)).toEqual([tandem.name]);
    await untilBothReach(pair, 'terminated');
    await tandem.command('ha-reset');
    kea.config.subnet4 = [subnet4()];
    await kea.restart();
    await untilWhole(pair, crowd);
  },
);

inEach('connections that have been idle fail no update', async ({ version }, { lab }) => {
  const { pair } = await startMixedPair(lab, { version, ha: { ...SLOW_TAKEOVER, 'heartbeat-delay': 1000 } });
  const crowd = await startCrowd(lab, pair);
  await crowd.join(100);
  const before = pair.map(statesOf);
  await sleep(IDLE_MS);
  await crowd.join(100);
  await untilWhole(pair, crowd);
  expect(pair.map(statesOf)).toEqual(before);
});

inEach('its maintenance can be cancelled by a Tandem that has failed to cover', async ({ version }, { lab }) => {
  const ha = { ...SLOW_TAKEOVER, 'restrict-commands': true };
  const { pair, tandem, kea } = await startMixedPair(lab, { version, kind: 'kea', mode: 'hot-standby', ha });
  const crowd = await startCrowd(lab, pair);
  await untilWhole(pair, crowd);
  await tandem.command('ha-maintenance-start');
  await tandem.server.kill();
  await until('Kea has noticed', async () => (await kea.status()).remote['last-state'] === 'unavailable');
  await tandem.command('ha-maintenance-cancel');
  await expectServedAlone(kea, pair, crowd);
  await tandem.server.start();
  await untilWhole(pair, crowd);
});
