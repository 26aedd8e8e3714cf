import { expect } from 'vitest';
import { test } from './harness/fixture.js';
import { addressesOf, inBothModes, startCrowd, startPair, untilAllHold, untilNormal } from './harness/index.js';
import { partitionScenario } from './scenarios/partition.js';

test.concurrent.for(inBothModes('embedded', 'kea'))(
  'partners cut from each other serve everyone and give no address twice: $kind, $mode',
  (options, { lab }) => partitionScenario(lab, options),
);

test.concurrent.for(['embedded', 'kea'])(
  'a client that got a lease from each side keeps the one that it uses: %s',
  async (kind, { lab }) => {
    const pair = await startPair(lab, { kind });
    const crowd = await startCrowd(lab, pair);
    const macs = Array.from({ length: 8 }, (_, index) => ({ mac: `0e:ff:00:00:00:0${index}` }));
    await lab.cut(...pair);
    // Half of the clients end on the first server's lease, and half on the second's.
    for (const [server, visitors] of [
      [pair[0], macs],
      [pair[1], macs],
      [pair[0], macs.slice(4)],
    ]) {
      await crowd.reach([server]);
      await crowd.join(visitors);
    }
    await lab.heal();
    await untilNormal(pair);
    await untilAllHold(pair, crowd.clients);

    const held = addressesOf(crowd.clients);
    await crowd.reach(pair);
    expect(addressesOf(await crowd.renew())).toEqual(held);
    expect(addressesOf(await crowd.reboot())).toEqual(held);
    await untilAllHold(pair, crowd.clients);
  },
);
