import { perfdhcp, startPair, until, untilNormal } from '../lab/harness/index.js';
import { pairOptions } from './contenders.js';

const POOL_SIZE = 4_000_000;
const ALLOWED_LOSS = 0.01;
const FIRST_RATE = 1000;
const NARROWING_STEPS = 3;
/** Short, so that a server cannot pass a trial by working off a queue after it. */
const GRACE_SECONDS = 0.2;

/** A warmed-up pair, and `offer`, which sends it clients that it has never seen. */
export async function pairUnderLoad(lab, contender, mode) {
  const pair = await startPair(lab, pairOptions(contender, mode, POOL_SIZE));
  const host = await lab.host('load');
  const to = mode === 'hot-standby' ? pair[0] : undefined;
  let batch = 0;
  const offer = (options) => perfdhcp(host, { to, batch: batch++, graceSeconds: GRACE_SECONDS, ...options });
  await offer({ rate: FIRST_RATE, seconds: 2 });
  return { pair, offer };
}

/** The most leases a second that the pair gave in a trial with under 1% loss. The rate doubles, then narrows. */
export async function highestRate({ pair, offer }, seconds) {
  let [passed, failed, best] = [0, undefined, 0];
  async function trial(rate) {
    const { offers, acks, loss } = await offer({ rate, seconds });
    if (loss < ALLOWED_LOSS) best = Math.max(best, acks.received / seconds);
    // perfdhcp shares the machine: once it cannot send as fast as asked, higher rates tell nothing more.
    if (loss < ALLOWED_LOSS && offers.sent > 0.9 * rate * seconds) {
      passed = rate;
      return;
    }
    failed = rate;
    await untilNormal(pair);
    await until('the pair has worked off its backlog', async () => (await offer({ rate: 100, seconds: 1 })).loss === 0);
  }
  while (failed === undefined) await trial(2 * passed || FIRST_RATE);
  for (let step = 0; step < NARROWING_STEPS; step++) await trial(Math.round((passed + failed) / 2));
  return best;
}

export const takeoversIn = (pair) =>
  pair.flatMap((server) => server.transitions()).filter(({ to }) => to === 'partner-down').length;
