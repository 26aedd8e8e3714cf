import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  createPair,
  delayBetween,
  diskOf,
  EACH_KIND,
  missingFrom,
  RFC_RETRY_MS,
  startCrowd,
  untilAllHold,
  untilInContact,
  untilNormal,
  watchStates,
} from './harness/index.js';

/** With the default timers, clients join and renew as if nothing were slow. */
async function expectUndisturbedService(lab, pair) {
  await Promise.all(pair.map((node) => node.start()));
  const crowd = await startCrowd(lab, pair, { retryMs: RFC_RETRY_MS, keepsReplies: true });
  await untilNormal(pair);
  await Promise.all(pair.map(untilInContact));
  const changesOfState = await watchStates(pair);

  // A burst shares a few commits and updates, whereas each client of a stream finds one under way.
  await crowd.join(30);
  await crowd.arrive(15, { maxWaiting: 30 });
  await crowd.untilServed(15);
  await crowd.settle();
  const { clients } = crowd;
  expect(await crowd.naks()).toEqual([]);
  for (const node of pair) expect(await missingFrom(node, clients), `leases that ${node.name} lacks`).toEqual([]);
  expect(addressesOf(await crowd.renew())).toEqual(addressesOf(clients));

  await untilAllHold(pair, clients);
  for (const node of pair) expect(await node.leases(), `the leases of ${node.name}`).toHaveLength(clients.length);
  expect(await crowd.naks()).toEqual([]);
  expect(await changesOfState()).toEqual([]);
}

test.concurrent.for([
  ...[250, 600].flatMap((roundTripMs) => EACH_KIND.map((kind) => ({ ...kind, mode: 'hot-standby', roundTripMs }))),
  { kind: 'embedded', mode: 'load-balancing', roundTripMs: 600 },
])(
  'a round trip of $roundTripMs ms causes no NAK, no stray lease and no takeover: $kind, $mode',
  async ({ roundTripMs, ...options }, { lab }) => {
    const pair = await createPair(lab, options);
    await delayBetween(pair, roundTripMs);
    await expectUndisturbedService(lab, pair);
  },
);

test.concurrent.for(EACH_KIND)(
  'a flush of 200 ms causes no NAK, no stray lease and no takeover: $kind',
  async (options, { lab }) => {
    const pair = await createPair(lab, { ...options, mode: 'hot-standby' });
    for (const node of pair) (await diskOf(node)).delayFlushes(200);
    await expectUndisturbedService(lab, pair);
  },
);
