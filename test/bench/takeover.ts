import { randomInt } from 'node:crypto';
import { inLab, startCrowd, startPair } from '../lab/harness/index.js';
import { pairOptions } from './contenders.js';
import { longestWait } from './report.js';

const CLIENTS_PER_SECOND = 100;

const FAULTS = {
  'kill -9': (victim) => victim.kill(),
  'frozen process': (victim) => victim.freeze(),
  'silent link': (victim) => victim.host.unplug(),
};
const LOCAL_SERVER_FAULTS = {
  'dead Kea behind a live sidecar': (victim) => victim.server.kill(),
  'frozen Kea behind a live sidecar': (victim) => victim.server.freeze(),
};

export const takeover = {
  about: `the longest client wait when the primary fails, with ${CLIENTS_PER_SECOND} new clients a second`,
  mode: 'load-balancing',
  async run(contender, { mode }, note) {
    const faults = { ...FAULTS, ...(contender.kind === 'kea' && LOCAL_SERVER_FAULTS) };
    for (const [fault, strike] of Object.entries(faults)) {
      await inLab(async (lab) => {
        const pair = await startPair(lab, pairOptions(contender, mode));
        const crowd = await startCrowd(lab, pair);
        await crowd.arrive(CLIENTS_PER_SECOND);
        // One to two seconds in, so that the fault falls anywhere between two heartbeats.
        await crowd.untilServed(CLIENTS_PER_SECOND + randomInt(CLIENTS_PER_SECOND));
        await strike(pair[0]);
        await crowd.untilServed(2 * CLIENTS_PER_SECOND);
        note(`${fault}: longest wait, ms`, longestWait(await crowd.settle()));
      });
    }
  },
};
