import { inLab } from '../lab/harness/index.js';
import { highestRate, pairUnderLoad, takeoversIn } from './load.js';

const TRIAL_SECONDS = 2;
const CLIENTS = 500_000;
const SERVED = 'leases a second';
const OFFERED = 'offered clients a second';

export const steady = {
  about: 'false takeovers in a healthy pair, at the highest rate that it passes a short trial with',
  mode: 'hot-standby',
  seconds: 300,
  repeats: 1,
  higherIsBetter: [SERVED, OFFERED],
  run: (contender, { mode, seconds, rate: chosenRate }, note) =>
    inLab(async (lab) => {
      const loaded = await pairUnderLoad(lab, contender, mode);
      const rate = chosenRate ?? Math.round(await highestRate(loaded, TRIAL_SECONDS));
      const before = takeoversIn(loaded.pair);
      const { offers, acks } = await loaded.offer({ rate, seconds, clients: CLIENTS });
      note('false takeovers', takeoversIn(loaded.pair) - before);
      note(OFFERED, offers.sent / seconds);
      note(SERVED, acks.received / seconds);
    }),
};
