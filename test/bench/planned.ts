import { inLab, startCrowd, startPair, untilNormal } from '../lab/harness/index.js';
import { pairOptions } from './contenders.js';
import { longestWait } from './report.js';

const CLIENTS_PER_SECOND = 200;

export const planned = {
  about: `what planned work on the primary costs ${CLIENTS_PER_SECOND} new clients a second`,
  mode: 'load-balancing',
  run: (contender, { mode }, note) =>
    inLab(async (lab) => {
      const pair = await startPair(lab, pairOptions(contender, mode));
      const [leaving, staying] = pair;
      const crowd = await startCrowd(lab, pair);

      async function measure(work, action) {
        const known = crowd.records.length;
        await crowd.arrive(CLIENTS_PER_SECOND);
        await crowd.untilServed(CLIENTS_PER_SECOND / 2);
        await action();
        await crowd.untilServed(CLIENTS_PER_SECOND);
        const records = (await crowd.settle()).slice(known);
        note(`${work}: clients that retried`, records.filter(({ retries }) => retries > 0).length);
        note(`${work}: longest wait, ms`, longestWait(records));
      }

      await measure('SIGTERM', () => leaving.stop());
      await measure('return', async () => {
        await leaving.start();
        await untilNormal(pair);
      });
      await measure('maintenance, then SIGTERM', async () => {
        await staying.command('ha-maintenance-start');
        await leaving.reaches('in-maintenance');
        await crowd.untilServed(CLIENTS_PER_SECOND / 2);
        await leaving.stop();
      });
    }),
};
