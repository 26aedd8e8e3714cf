import { PATIENCE_MS } from './wait.js';

/** perfdhcp's exit code when the run went well but some exchanges were not completed. */
const SOME_DROPPED = 3;

function exchangeFigures(section = '') {
  const figure = (label) => Number.parseFloat(section.match(new RegExp(`^${label}: (\\S+)`, 'm'))?.[1]);
  return {
    sent: figure('sent packets'),
    received: figure('received packets'),
    rejected: figure('rejected leases'),
    nonUnique: figure('non unique addresses'),
    averageDelayMs: figure('avg delay'),
  };
}

/**
 * Runs perfdhcp on `host`, as a relay, with `rate` new clients a second for `seconds`. It sends to the server `to`, or
 * else to every server on the link. Runs with different `batch` numbers use different clients.
 * Gives `{ offers, acks, loss, output }`; `loss` is the share of clients that got no lease.
 */
export async function perfdhcp(host, { rate, seconds, to = undefined, family = 4, batch = 0, flags = [] }) {
  const base = `mac=0a:${batch.toString(16).padStart(2, '0')}:00:00:00:00`;
  const target = to ? [family === 4 ? to.host.address : to.host.address6] : [];
  const load = ['-r', rate, '-p', seconds, '-R', 16_000_000, '-b', base, '-W', 1_000_000];
  const argv = ['perfdhcp', `-${family}`, '-l', 'eth0', '-g', 'single', ...load, ...flags, ...target];
  const { code, stdout, stderr } = await host.run(argv, { mayFail: true, timeoutMs: seconds * 1000 + PATIENCE_MS });
  if (code !== 0 && code !== SOME_DROPPED) throw new Error(`perfdhcp ended with ${code}: ${stderr}${stdout}`);
  const [, first, second] = stdout.split('***Statistics for: ');
  const [offers, acks] = [exchangeFigures(first), exchangeFigures(second)];
  return { offers, acks, loss: 1 - acks.received / offers.sent, output: stdout };
}
