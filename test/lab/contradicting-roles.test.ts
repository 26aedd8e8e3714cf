import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import { peerEntry, serversOf, untilAllHold, untilNormal } from './harness/index.js';
import {
  createSite,
  expectNewcomersIgnored,
  expectNoHarm,
  expectRenewed,
  KINDS,
  SHORT_WAIT,
  startSite,
  untilSilentFor,
} from './mishaps/support.js';

/** Counts at the node's next start. */
function setRoles(node, primary, secondary) {
  node.config['high-availability'][0].peers = [
    peerEntry(primary.host, 'primary'),
    peerEntry(secondary.host, 'secondary'),
  ];
}

const untilObjecting = (node) => node.shows(({ partner }) => partner.incompatible);

test.concurrent.for(KINDS)(
  'of two primaries, the later one stays out when the first stops: %s',
  async (kind, { lab }) => {
    const { pair, crowd } = await createSite(lab, { kind, size: 100, ha: SHORT_WAIT });
    const [first, second] = pair;
    setRoles(second, second, first);
    await first.start();
    const holders = await crowd.join(20);
    await second.start();
    await untilObjecting(second);

    await first.stop();
    await untilSilentFor(second, 2);
    await expectNewcomersIgnored(crowd, 10);
    await second.restart();
    await untilSilentFor(second, 5);
    await expectNewcomersIgnored(crowd, 10);
    expect(await second.overview()).toMatchObject({ authority: 'none', health: 'critical' });

    await first.start();
    expect(serversOf(await crowd.settle(), pair)).toEqual([first.name]);

    setRoles(second, first, second);
    await second.restart();
    await untilNormal(pair);
    await untilAllHold(pair, holders);
    await expectNoHarm(crowd);
  },
);

test.concurrent('a primary whose file is changed to make it a second secondary binds nothing', async ({ lab }) => {
  const { pair, crowd } = await startSite(lab, { size: 100, ha: SHORT_WAIT });
  const [first, second] = pair;
  await untilAllHold(pair, await crowd.join(10));
  await first.stop();
  setRoles(first, second, first);
  await first.start();
  await untilObjecting(first);
  const holders = await crowd.join(20);
  expect(serversOf(holders, pair)).toEqual([second.name]);

  await second.stop();
  await untilSilentFor(first, 5);
  await expectNewcomersIgnored(crowd, 10);
  expect(await first.overview()).toMatchObject({ authority: 'none', health: 'critical' });

  await second.start();
  await crowd.settle();
  setRoles(first, first, second);
  await first.restart();
  await untilNormal(pair);
  await untilAllHold(pair, await expectRenewed(crowd, holders));
  await expectNoHarm(crowd);
});
