import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import { untilAllHold, untilNormal, untilServedOrIgnored } from './harness/index.js';
import { Backup } from './mishaps/backup.js';
import {
  declarePartnerDown,
  expectNewcomersIgnored,
  expectNoHarm,
  expectRenewed,
  KINDS,
  SHORT_WAIT,
  startSite,
  untilAlone,
} from './mishaps/support.js';

const PEER_PORT = 8001;

const backUp = {
  async stopped(node, pair) {
    await node.stop();
    const backup = new Backup(node);
    await node.start();
    await untilNormal(pair);
    return backup;
  },
  running(node) {
    node.freeze();
    const backup = new Backup(node);
    node.thaw();
    return backup;
  },
};

test.concurrent.for([
  ...KINDS.map((kind) => ({ kind, role: 'primary', copied: 'stopped', how: 'restore' })),
  { kind: 'embedded', role: 'primary', copied: 'running', how: 'restoreInPlace' },
  { kind: 'embedded', role: 'secondary', copied: 'stopped', how: 'restoreInPlace' },
  { kind: 'kea', role: 'secondary', copied: 'running', how: 'restore' },
])(
  'a restored node gets every lease back: $kind, $role, copied while $copied, $how',
  async ({ kind, role, copied, how }, { lab }) => {
    const { pair, crowd } = await startSite(lab, { kind, size: 80 });
    const [restored, other] = role === 'primary' ? pair : pair.toReversed();
    await untilAllHold(pair, await crowd.join(10));
    const backup = await backUp[copied](restored, pair);
    await untilAllHold(pair, await crowd.join(20));

    await restored.powerOff();
    backup[how]();
    // It fetches before its partner can call it and notice anything.
    await restored.host.blockPort(PEER_PORT);
    await restored.start();
    await restored.reaches(({ state }) => state !== 'waiting' && state !== 'syncing');
    await lab.heal();
    await untilNormal(pair);
    await untilAllHold(pair, crowd.clients);

    await other.powerOff();
    await expectRenewed(crowd, crowd.clients);
    await crowd.join(10);
    await expectNoHarm(crowd);
  },
);

test.concurrent.for(KINDS)('a restored node that starts alone only renews what it knows: %s', async (kind, { lab }) => {
  const { pair, crowd } = await startSite(lab, { kind, ha: SHORT_WAIT });
  const [restored, other] = pair;
  const known = await crowd.join(8);
  await untilAllHold(pair, known);
  const backup = await backUp.running(restored);
  const forgotten = await crowd.join(20);
  await untilAllHold(pair, forgotten);
  await Promise.all(pair.map((node) => node.powerOff()));
  backup.restore();

  // By the second start the files are no longer new to it.
  await restored.start();
  await untilAlone(restored);
  await restored.restart();
  await untilAlone(restored);
  await expectRenewed(crowd, known);
  await crowd.beginReboot(forgotten);
  // Longer than any node waits that merely starts alone.
  await restored.shows(({ partner }) => partner['silent-seconds'] > 4);
  await expectNewcomersIgnored(crowd, 8);
  expect(await restored.overview()).toMatchObject({ authority: 'none', health: 'critical' });

  await other.start();
  await crowd.settle();
  await untilNormal(pair);
  await untilAllHold(pair, await expectRenewed(crowd, forgotten));
  await expectNoHarm(crowd);
});

test.concurrent.for(KINDS)('a secondary that has lost its disk and boots first waits: %s', async (kind, { lab }) => {
  const { pair, crowd } = await startSite(lab, { kind, ha: SHORT_WAIT });
  const [first, second] = pair;
  const holders = await crowd.join(20);
  await untilAllHold(pair, holders);
  await Promise.all(pair.map((node) => node.powerOff()));
  second.wipe();
  second.server?.wipe();

  await second.start();
  await untilAlone(second);
  await crowd.beginReboot(holders);
  await expectNewcomersIgnored(crowd, 10);
  expect(await second.overview()).toMatchObject({ authority: 'none', health: 'critical' });

  await first.start();
  await crowd.settle();
  await untilNormal(pair);
  await untilAllHold(pair, await expectRenewed(crowd, crowd.clients));
  await expectNoHarm(crowd);
});

test.concurrent.for(['kea', 'dnsmasq'])(
  'a secondary that has lost only its data directory carries on with the leases of %s',
  async (kind, { lab }) => {
    const { pair, crowd } = await startSite(lab, { kind, ha: SHORT_WAIT });
    const [first, second] = pair;
    const holders = await crowd.join(20);
    await untilAllHold(pair, holders);
    await Promise.all(pair.map((node) => node.powerOff()));
    second.wipe();

    await second.start();
    await expectRenewed(crowd, holders);
    await crowd.begin(10);
    await untilServedOrIgnored(crowd);
    await first.start();
    await crowd.settle();
    await untilNormal(pair);
    await untilAllHold(pair, await expectRenewed(crowd, crowd.clients));
    await expectNoHarm(crowd);
  },
);

test.concurrent('an operator can tell a node with a new store to serve alone', async ({ lab }) => {
  const { pair, crowd } = await startSite(lab);
  const [, second] = pair;
  await Promise.all(pair.map((node) => node.powerOff()));
  second.wipe();
  await second.start();
  await untilAlone(second);
  await expectNewcomersIgnored(crowd, 30);

  await declarePartnerDown(second);
  await untilAllHold([second], await crowd.settle());
  await expectNoHarm(crowd);
});
