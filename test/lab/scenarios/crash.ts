import { expect } from 'vitest';
import {
  activeServers,
  addressesOf,
  missingFrom,
  serversOf,
  startCrowd,
  startPair,
  UNLESS_SWAMPED,
  until,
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
    await crowd.arrive(clientsPerSecond, UNLESS_SWAMPED);
    await crowd.untilServed(30);
    await crash();
    const missing = await missingFrom(survivor, (await crowd.refresh()).clients);
    expect(missing, 'acknowledged leases that the survivor lacks').toEqual([]);

    await survivor.reaches('partner-down');
    await crowd.settle();
    expect(serversOf(await crowd.join(20), pair)).toEqual([survivor.name]);
    await expectAddressesKept();

    await crowd.arrive(clientsPerSecond, UNLESS_SWAMPED);
    await victim.start();
    await untilNormal(pair);
    // The log is written in the background, so it can lag behind the status.
    await until('the return is logged', () => victim.transitions().some(({ to }) => to === victim.mode));
    const path = victim.transitions().map(({ from, to }) => `${from} > ${to}`);
    expect(path).toEqual(expect.arrayContaining(['waiting > syncing', 'syncing > ready', `ready > ${victim.mode}`]));
    await untilServedBy(crowd, activeServers(pair));
    await untilAllHold(pair, crowd.clients);
  }

  async function expectAddressesKept() {
    const before = addressesOf(crowd.clients);
    expect(addressesOf(await crowd.renew())).toEqual(before);
  }

  await crashAndReturn(first, second, () => first.kill());
  await crashAndReturn(second, first, () => second.powerOff());

  await expectAddressesKept();
  expect(
    crowd.records.filter(({ kind, naks }) => kind === 'renew' && naks > 0),
    'refused renewals',
  ).toEqual([]);
  expect(crowd.duplicates).toEqual([]);
  return { pair, crowd };
}
