import { scriptCommand } from './program.js';

/**
 * Sends all IPv4 between two servers over a line with this round trip. It delays packets and not bytes, so that TCP's
 * handshake costs a round trip too. Clients still reach both at once.
 */
export async function delayBetween(servers, roundTripMs) {
  const [near, far] = servers.map(({ host }) => host);
  const ends = ['line0', 'line1'];
  const argv = scriptCommand(new URL('./line/main.ts', import.meta.url), { ends, delayMs: roundTripMs / 2 });
  const line = near.program('line', argv).start();
  await line.until('the line is laid', () => line.log().includes('ready'));
  await near.ip([`link set ${ends[1]} netns ${far.namespace}`]);
  const connect = (host, end, other) =>
    host.ip([`link set ${end} up`, `route add ${other.address} dev ${end} src ${host.address}`]);
  await Promise.all([connect(near, ends[0], far), connect(far, ends[1], near)]);

  // Nothing listens on the discard port, and the refusal takes one round trip.
  const curl = ['curl', '-qs', '--noproxy', '*', '--write-out', '%{time_total}', `http://${far.address}:9/`];
  const tookMs = 1000 * Number((await near.run(curl, { mayFail: true })).stdout);
  if (!(tookMs > 0.9 * roundTripMs)) throw new Error(`The line is bypassed: a round trip took ${tookMs} ms`);
}
