// How fast leases go into a local server, what clients feel of it, and how soon its failure shows.
// Usage, as root: npx tsx test/bench/beside.ts kea|dnsmasq LEASES...
import { readFileSync } from 'node:fs';
import { leaseOf, query4, startRig } from '../lab/beside/rig.js';
import { dnsmasqLines, inLab, LAN, localDnsmasq, localKea, subnet4 } from '../lab/harness/index.js';

const [type, ...sizes] = process.argv.slice(2);
const subnets = [subnet4({ size: 1_000_000 })];
const leaseNumber = (index) =>
  leaseOf(0, LAN.poolAddress(index), {
    hwAddress: `0a${index.toString(16).padStart(10, '0')}`.match(/../g).join(':'),
    hostname: `pc${index}`,
  });

/** User and system time, which a busy machine does not inflate. The kernel counts in hundredths of a second. */
function cpuMs({ program }) {
  const fields = readFileSync(`/proc/${program.pid}/stat`, 'utf8').replace(/.*\) /, '').split(' ');
  return 10 * (Number(fields[11]) + Number(fields[12]));
}

await inLab(async (lab) => {
  const host = await lab.host('server');
  const server =
    type === 'kea'
      ? localKea(host, { config: { subnet4: subnets } })
      : localDnsmasq(host, [...dnsmasqLines(subnets), 'dhcp-lease-max=1000000', 'no-ping']);
  await server.start();
  const settings = { type, controlSocket: server.socket, leaseFile: server.leaseFile, port: 6767, replyPort: 6768 };
  const rig = await startRig(host, settings);
  await rig.healthy();

  const inform = query4('inform', 1, { ciaddr: LAN.address(99) }).bytes.toString('hex');
  let held = 0;
  let totalMs = 0;
  for (const size of sizes.map(Number)) {
    const leases = Array.from({ length: size - held }, (_, index) => leaseNumber(held + index));
    const cpuBefore = [server, rig].map(cpuMs);
    const { tookMs, waits } = await rig.call('fill', leases, inform, { interface: 'eth0', address: host.address });
    const [theirs, ours] = [server, rig].map((one, at) => ((cpuMs(one) - cpuBefore[at]) / leases.length).toFixed(2));
    held = size;
    totalMs += tookMs;
    const [median, longest] = [waits[waits.length >> 1], waits.at(-1)].map((ms) => ms?.toFixed(1));
    const rate = Math.round(leases.length / (tookMs / 1000));
    console.log(
      `${size} leases after ${(totalMs / 1000).toFixed(1)} s, the last at ${rate} a second;`,
      `CPU for each ${theirs} ms in ${type} and ${ours} ms in Tandem;`,
      `a client waited ${median} ms, at most ${longest} ms`,
    );
  }
  console.log(`false alarms: ${(await rig.call('look')).healthChanges.filter(({ healthy }) => !healthy).length}`);

  for (const [failure, recovery] of [
    ['freeze', 'thaw'],
    ['kill', 'start'],
  ]) {
    const failedAt = Date.now();
    await server[failure]();
    const { healthChanges } = await rig.unhealthy(/./);
    console.log(`${failure}: unhealthy after ${healthChanges.at(-1).at - failedAt} ms`);
    await server[recovery]();
    await rig.healthy();
  }
});
