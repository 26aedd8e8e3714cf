import { expect } from 'vitest';
import {
  activeServers,
  addressesOf,
  serversOf,
  startCrowd,
  startPair,
  UNLESS_SWAMPED,
  untilAllHold,
  untilNormal,
  untilServedBy,
} from '../harness/index.js';

/** Longer than the gate waits for its local server, so that the server wakes to queries that nobody awaits. */
const CLIENTS_WHILE_FROZEN = 200;

/**
 * The primary's sidecar, and then its local server if it has one, hangs under load and wakes to a queue of stale
 * queries. `options` are those of `startPair`.
 */
export async function freezeScenario(lab, options) {
  const pair = await startPair(lab, options);
  const [first, second] = pair;
  const crowd = await startCrowd(lab, pair);

  for (const victim of [first, first.server].filter(Boolean)) {
    await crowd.arrive(50, UNLESS_SWAMPED);
    await crowd.untilServed(20);
    victim.freeze();
    await crowd.untilServed(CLIENTS_WHILE_FROZEN);
    expect(serversOf(crowd.records.slice(-20), pair)).toEqual([second.name]);

    victim.thaw();
    await untilServedBy(crowd, activeServers(pair));
    await untilNormal(pair);
    await untilAllHold(pair, crowd.clients);
  }

  const before = addressesOf(crowd.clients);
  expect(addressesOf(await crowd.renew())).toEqual(before);
  expect(crowd.duplicates).toEqual([]);
}
