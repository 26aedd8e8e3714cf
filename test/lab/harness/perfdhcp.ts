import { PATIENCE_MS, until } from './wait.js';

/** perfdhcp's exit code when the run went well but some exchanges were not completed. */
const SOME_DROPPED = 3;

/** How the MACs of one batch of clients begin. */
export const perfdhcpMacs = (batch) => `0a:${batch.toString(16).padStart(2, '0')}`;

function exchangeFigures(output, position) {
  const [statistics = '', timestamps = ''] = ['Statistics for', 'Timestamps for packets'].map(
    (title) => output.split('\n***').filter((section) => section.startsWith(title))[position],
  );
  const figure = (label) => Number.parseFloat(statistics.match(new RegExp(`^${label}: (\\S+)`, 'm'))?.[1]);
  // Times are written HHMMSS.ffffff.
  const toMs = (time) => (time.slice(0, 2) * 3600 + time.slice(2, 4) * 60 + Number(time.slice(4))) * 1000;
  const times = [...timestamps.matchAll(/^sent \/ received: (\S+) \/ (\S+)/gm)];
  return {
    sent: figure('sent packets'),
    received: figure('received packets'),
    rejected: figure('rejected leases'),
    nonUnique: figure('non unique addresses'),
    averageDelayMs: figure('avg delay'),
    /** Of each exchange, when run with `-x t`. */
    delaysMs: times.map(([, sent, received]) => toMs(received) - toMs(sent)),
  };
}

/** perfdhcp sits out its whole grace period, so its report of each second must tell us when it can stop. */
function allAnswered(output, seconds) {
  const reports = [...output.matchAll(/^sent: (\d+)\/\d+; received: \d+\/(\d+)/gm)];
  return reports.length >= seconds && reports.at(-1)[1] === reports.at(-1)[2];
}

/**
 * Runs perfdhcp on `host`, as a relay, with `rate` new clients a second for `seconds`. Late replies get up to
 * `graceSeconds`. It sends to the server `to`, or else to every server on the link. Runs
 * with different `batch` numbers use different clients, and start over after `clients` of them.
 * Gives `{ offers, acks, loss, output }`; `loss` is the share of clients that got no lease.
 */
export async function perfdhcp(host, options) {
  const { rate, seconds, to, family = 4, batch = 0, clients = 16_000_000, graceSeconds = 10, flags = [] } = options;
  const base = `mac=${perfdhcpMacs(batch)}:00:00:00:00`;
  const target = to ? [to.host.addressIn(family)] : [];
  const load = ['-r', rate, '-p', seconds, '-R', clients, '-b', base];
  // Each of the two exchanges takes a drop time of its own.
  const dropTime = ['-d', Math.max(1, graceSeconds)];
  const patience = [...dropTime, ...dropTime, '-W', graceSeconds * 1_000_000, '-t', 1];
  const argv = ['perfdhcp', `-${family}`, '-l', 'eth0', '-g', 'single', ...load, ...patience, ...flags, ...target];
  const program = host.program(host.lab.uniqueName('perfdhcp'), argv).start();
  const done = () => {
    if (graceSeconds > 1 && allAnswered(program.log(), seconds)) program.signal('SIGINT');
    return !program.running;
  };
  await until('perfdhcp is done', done, { timeoutMs: (seconds + graceSeconds) * 1000 + PATIENCE_MS });
  const [code, stdout] = [await program.ended, program.log()];
  if (code !== 0 && code !== SOME_DROPPED) throw new Error(`perfdhcp ended with ${code}: ${stdout}`);
  const [offers, acks] = [exchangeFigures(stdout, 0), exchangeFigures(stdout, 1)];
  return { offers, acks, loss: 1 - acks.received / offers.sent, output: stdout };
}
