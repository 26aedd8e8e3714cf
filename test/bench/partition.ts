import { setTimeout as sleep } from 'node:timers/promises';
import { inLab, missingFrom, startCrowd, startPair, untilNormal } from '../lab/harness/index.js';
import { pairOptions } from './contenders.js';
import { longestWait } from './report.js';

const CLIENTS_PER_SECOND = 50;

export const partition = {
  about: `the partners are cut from each other while ${CLIENTS_PER_SECOND} new clients a second reach both`,
  mode: 'hot-standby',
  seconds: 13,
  run: (contender, { mode, seconds }, note) =>
    inLab(async (lab) => {
      const pair = await startPair(lab, pairOptions(contender, mode));
      const crowd = await startCrowd(lab, pair);
      await crowd.arrive(CLIENTS_PER_SECOND);
      await crowd.untilServed(CLIENTS_PER_SECOND);
      await lab.cut(...pair);
      await sleep(seconds * 1000);
      await lab.heal();
      await untilNormal(pair);
      note('longest wait, ms', longestWait(await crowd.settle()));
      note('addresses given twice', crowd.duplicates.length);
      note('leases on neither server', (await missingFrom(pair[1], await missingFrom(pair[0], crowd.clients))).length);
    }),
};
