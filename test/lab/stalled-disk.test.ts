import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  createPair,
  diskOf,
  EACH_KIND,
  serversOf,
  startCrowd,
  untilAllHold,
  untilFinding,
  untilNoFindings,
  untilNormal,
  untilServedBy,
} from './harness/index.js';

/** No timer runs out during the test, so only the node's own word can cause the takeover. */
const NO_TIMEOUTS = { 'heartbeat-delay': 250, 'max-response-delay': 600_000, 'max-ack-delay': 600_000 };

test.concurrent.for(EACH_KIND)(
  'a node whose disk stalls says so, and its partner serves until the disk recovers: $kind',
  async (options, { lab }) => {
    const pair = await createPair(lab, { ...options, mode: 'hot-standby', ha: NO_TIMEOUTS });
    const disks = await Promise.all(pair.map(diskOf));
    await Promise.all(pair.map((node) => node.start()));
    await untilNormal(pair);
    const crowd = await startCrowd(lab, pair);
    const known = await crowd.join(10);

    for (const [side, stalled] of pair.entries()) {
      const partner = pair[1 - side];
      disks[side].stall();
      await crowd.begin(10);
      expect((await untilFinding(stalled, 'local-server-failed')).advice).toMatch(/disk/);
      expect((await untilFinding(partner, 'partner-failed')).summary).toContain(stalled.name);
      expect(serversOf((await crowd.settle()).slice(-10), pair)).toEqual([partner.name]);
      expect(addressesOf(await crowd.renew(known))).toEqual(addressesOf(known));

      disks[side].recover();
      await untilNormal(pair);
      await untilServedBy(crowd, [pair[0]]);
      await untilAllHold(pair, crowd.clients);
      for (const node of pair) await untilNoFindings(node);
    }
    expect(crowd.duplicates).toEqual([]);
  },
);
