import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import {
  EACH_KIND,
  RFC_RETRY_MS,
  STEADY_TIMERS,
  serversOf,
  startCrowd,
  startPair,
  subnet4,
  untilAllHold,
} from './harness/index.js';

test.concurrent.for(EACH_KIND)(
  'both servers offer from a half-used pool at once, and every offer stands: $kind',
  async (options, { lab }) => {
    const pair = await startPair(lab, { ...options, ha: STEADY_TIMERS, dhcp: { subnet4: [subnet4({ size: 200 })] } });
    const crowd = await startCrowd(lab, pair, { retryMs: RFC_RETRY_MS, keepsReplies: true });
    for (let batch = 0; batch < 10; batch++) await crowd.join(10);

    expect(serversOf(await crowd.join(60), pair)).toEqual(['server1', 'server2']);
    expect(await crowd.naks()).toEqual([]);
    expect(crowd.duplicates).toEqual([]);
    await untilAllHold(pair, crowd.clients);
    for (const node of pair) expect(await node.leases()).toHaveLength(160);
  },
);
