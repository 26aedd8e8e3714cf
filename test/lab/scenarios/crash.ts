import { expect } from 'vitest';
import {
  activeServers,
  addressesOf,
  missingFrom,
  serversOf,
  startCrowd,
  startPair,
  untilAllHold,
  untilNormal,
  untilServedBy,
} from '../harness/index.js';

/** With the default, a node that starts on a busy machine may miss its partner and take a harmless detour. */
const TIMERS = { 'max-response-delay': 2000 };

/**
 * Each node in turn gets kill -9 under load, and returns. The first loses only its sidecar, the second its local
 * server too. `options` are those of `startPair`, and `clientsPerSecond`.
 */
export async function crashScenario(lab, { clientsPerSecond = 50, ...options }) {
  const pair = await startPair(lab, { ...options, ha: { ...TIMERS, ...options.ha } });
  const [first, second] = pair;
  const crowd = await startCrowd(lab, pair);

  async function crashAndReturn(victim, survivor, crash) {
    await crowd.arrive(clientsPerSecond);
    await crowd.untilServed(30);
    await crash();
    const acknowledged = (await crowd.refresh()).clients;
    expect(await missingFrom(survivor, acknowledged), 'acknowledged leases that the survivor lacks').toEqual([]);

    await survivor.reaches('partner-down');
    await crowd.settle();
    expect(serversOf(await crowd.join(20), pair)).toEqual([survivor.name]);
    await expectAllKeepTheirAddresses();

    await crowd.arrive(clientsPerSecond);
    await victim.start();
    await untilNormal(pair);
    const path = victim.transitions().map(({ from, to }) => `${from} > ${to}`);
    expect(path).toEqual(expect.arrayContaining(['waiting > syncing', 'syncing > ready', `ready > ${victim.mode}`]));
    await untilServedBy(crowd, activeServers(pair));
    await untilAllHold(pair, crowd.clients);
  }

  async function expectAllKeepTheirAddresses() {
    const before = addressesOf(crowd.clients);
    expect(addressesOf(await crowd.renew())).toEqual(before);
  }

  await crashAndReturn(first, second, () => first.kill());
  await crashAndReturn(second, first, () => second.powerOff());

  await expectAllKeepTheirAddresses();
  expect(
    crowd.records.filter(({ kind, naks }) => kind === 'renew' && naks > 0),
    'refused renewals',
  ).toEqual([]);
  expect(crowd.duplicates).toEqual([]);
  return { pair, crowd };
}
