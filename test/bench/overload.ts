import { setTimeout as sleep } from 'node:timers/promises';
import { activeServers, inLab, scriptCommand, startCrowd } from '../lab/harness/index.js';
import { highestRate, pairUnderLoad, takeoversIn } from './load.js';
import { longestWait } from './report.js';

const FACTOR = 4;
const TRIAL_SECONDS = 3;
const KNOWN_CLIENTS = 50;
const RENEWAL_PAUSE_MS = 500;
const FAILED_HEARTBEAT = /The partner is unavailable|HA_HEARTBEAT_(COMMUNICATIONS_)?FAILED/g;
const [PEAK, SERVED, KEPT, RENEWED] = [
  'highest rate, leases a second',
  'overloaded, leases a second',
  'share of the highest rate kept, %',
  'renewals served without a retry, %',
];

const failedHeartbeatsIn = (pair) => pair.flatMap((server) => server.log().match(FAILED_HEARTBEAT) ?? []).length;

export const overload = {
  about: `${FACTOR} times the highest rate on offer, while ${KNOWN_CLIENTS} known clients keep renewing`,
  mode: 'hot-standby',
  seconds: 10,
  higherIsBetter: [PEAK, SERVED, KEPT, RENEWED],
  run: (contender, { mode, seconds, rate }, note) =>
    inLab(async (lab) => {
      const loaded = await pairUnderLoad(lab, contender, mode);
      const { pair } = loaded;
      const crowd = await startCrowd(lab, pair);
      await crowd.join(KNOWN_CLIENTS);
      const peak = rate ?? (await highestRate(loaded, TRIAL_SECONDS));
      const [takeoversBefore, failuresBefore] = [takeoversIn(pair), failedHeartbeatsIn(pair)];

      const host = await lab.host('flood');
      const servers = activeServers(pair).map(({ address }) => address);
      const settings = { giaddr: host.address, servers, rate: FACTOR * peak, seconds };
      const flood = host.program('flood', scriptCommand(new URL('./flood.ts', import.meta.url), settings)).start();
      const renewals = [];
      for (await sleep(2 * RENEWAL_PAUSE_MS); flood.running; await sleep(RENEWAL_PAUSE_MS)) {
        renewals.push(...(await crowd.renew()));
      }

      const { offered, served } = JSON.parse(flood.logSinceStart());
      note(PEAK, peak);
      note('offered, as a multiple of it', offered / seconds / peak);
      note(SERVED, served / seconds);
      note(KEPT, (100 * served) / seconds / peak);
      note(RENEWED, (100 * renewals.filter(({ retries }) => retries === 0).length) / renewals.length);
      note('longest wait of a renewal, ms', longestWait(renewals));
      note('false takeovers', takeoversIn(pair) - takeoversBefore);
      note('warnings of an unavailable partner', failedHeartbeatsIn(pair) - failuresBefore);
    }),
};
