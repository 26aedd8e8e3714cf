import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';
import { addressBytes } from '../../src/dhcp/bytes.js';
import { buildMessage } from '../../src/dhcp/v4/build.js';
import { Option4, Type4 } from '../../src/dhcp/v4/codes.js';
import { MAX_WAITING_CLIENTS } from '../../src/gate/admission.js';
import { heapOf, REPORTING_MEMORY } from '../soak/memory.js';
import { pinNeighbours } from './abuse/neighbours.js';
import { test } from './harness/fixture.js';
import {
  addressesOf,
  createPair,
  LAN,
  missingFrom,
  serversOf,
  startCrowd,
  startPair,
  UNLESS_SWAMPED,
  until,
  untilAllHold,
  untilInContact,
  untilNormal,
  untilServedBy,
  watchStates,
} from './harness/index.js';

const beside = (path) => fileURLToPath(new URL(path, import.meta.url));
const counterOf = async (node, name) => (await node.command('status-get')).tandem.counters[name] ?? 0;
const STRANGER = { mac: '06:00:00:00:00:01', chaddr: Buffer.of(6, 0, 0, 0, 0, 1) };

test('under a flood of random MACs known clients renew, nobody takes over, and memory stops growing', async ({
  lab,
}) => {
  // The standby remembers each client for a takeover, and the primary makes each an offer.
  const pair = await startPair(lab, { mode: 'hot-standby', env: REPORTING_MEMORY });
  const [crowd, host] = await Promise.all([startCrowd(lab, pair), lab.host('flood')]);
  const before = addressesOf(await crowd.join(20));
  let changesOfState = await watchStates(pair);
  const discover = buildMessage({ type: Type4.discover, chaddr: STRANGER.chaddr, giaddr: host.address });
  const argv = [beside('abuse/flood-main.mjs'), discover.bytes.toString('hex'), ...pair.map(({ address }) => address)];
  const flood = host.program('flood', [process.execPath, ...argv]).start();

  async function heapsAfter(count) {
    for (const node of pair) {
      const hasHadEnough = async () => (await counterOf(node, 'pkt4-discover-received')) > count;
      await flood.until(`${node.name} has had ${count} DISCOVERs`, hasHadEnough, { timeoutMs: 90_000, pollMs: 500 });
    }
    expect(addressesOf(await crowd.renew())).toEqual(before);
    expect(await changesOfState()).toEqual([]);

    // The full collection that measures a heap stops its node, which is no fault of the flood.
    const heaps = await Promise.all(pair.map(heapOf));
    await untilNormal(pair);
    await Promise.all(pair.map(untilInContact));
    changesOfState = await watchStates(pair);
    return heaps;
  }
  const early = await heapsAfter(2 * MAX_WAITING_CLIENTS);
  const late = await heapsAfter(6 * MAX_WAITING_CLIENTS);
  // A remembered query takes about 2 KB, and the table swings between half full and full.
  for (const side of [0, 1]) expect(late[side] - early[side]).toBeLessThan(MAX_WAITING_CLIENTS * 2048);

  await flood.kill();
  await crowd.join(20);
  for (const node of pair) expect(await node.leases()).toHaveLength(40);
  expect(serversOf(crowd.records, pair)).toEqual([pair[0].name]);
  expect(await changesOfState()).toEqual([]);
});

/** Puts a node's data directory on a small file system that only its processes see. */
async function smallDisk(node) {
  const folder = node.config['data-directory'];
  mkdirSync(folder);
  const script = 'mount -t tmpfs -o size=4m tmpfs "$0" && echo mounted && exec sleep infinity';
  const holder = node.host.program('disk', ['sh', '-c', script, folder]).start();
  await holder.until('the disk is mounted', () => holder.log().includes('mounted'));
  node.program.argv.splice(node.host.inside([]).length, 0, 'nsenter', `--mount=/proc/${holder.pid}/ns/mnt`);
  const ballast = `/proc/${holder.pid}/root${folder}/ballast`;
  return {
    fill: () => expect(() => writeFileSync(ballast, Buffer.alloc(5 * 1024 * 1024))).toThrow(/ENOSPC/),
    free: () => rmSync(ballast),
  };
}

test.concurrent('on a full disk no ACK leaves, the partner takes over, and freeing space mends it', async ({ lab }) => {
  const pair = await createPair(lab, { ha: { 'unconfirmed-lease-time': 5000 } });
  const [first, second] = pair;
  const disk = await smallDisk(first);
  await Promise.all(pair.map((node) => node.start()));
  await untilNormal(pair);
  const crowd = await startCrowd(lab, pair);
  const untilFull = () =>
    first.program.until('it says that its disk is full', async () =>
      /cannot write to .*Free some space/.test(JSON.stringify(await first.command('tandem-overview'))),
    );

  disk.fill();
  await crowd.arrive(100, UNLESS_SWAMPED);
  await untilFull();
  await crowd.settle();
  expect(serversOf(await crowd.join(20), pair)).toEqual([second.name]);
  disk.free();
  await untilServedBy(crowd, pair);
  await untilAllHold(pair, crowd.clients);

  // Alone, its own disk is the only record, and a crash shows what is on it.
  await second.kill();
  disk.fill();
  await crowd.arrive(100, UNLESS_SWAMPED);
  await untilFull();
  await crowd.untilIgnored(20);
  await crowd.arrive(0);
  await first.restart();
  expect(await missingFrom(first, (await crowd.refresh()).clients)).toEqual([]);
  disk.free();
  await crowd.settle();
  expect(crowd.duplicates).toEqual([]);
});

test.concurrent('a link that is down at the start, or flaps, and a second process harm no client', async ({ lab }) => {
  const pair = await createPair(lab);
  // A new secondary serves nobody until it has met its partner, so the primary keeps its link.
  const [, second] = pair;
  await second.host.ip(['link set eth0 down']);
  await Promise.all(pair.map((node) => node.start()));
  const crowd = await startCrowd(lab, pair);
  await pinNeighbours(crowd.host, pair);
  await crowd.arrive(50);
  for (let flap = 0; flap < 4; flap++) {
    await second.host.ip(['link set eth0 down']);
    await crowd.untilServed(20 * flap + 1);
    await second.host.ip(['link set eth0 up']);
    await crowd.untilServed(20);
  }

  const { code, stderr } = await second.cli(['run', '--config', second.configFile], { mayFail: true });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^Another Tandem process is using the data directory/)]);

  await untilNormal(pair);
  await untilServedBy(crowd, pair);
  await untilAllHold(pair, crowd.clients);
  expect(crowd.duplicates).toEqual([]);
});

test.concurrent('a LAN host can neither pose as the local server nor get past the gate to it', async ({ lab }) => {
  const pair = await createPair(lab, { first: { kind: 'kea' }, second: { kind: 'dnsmasq', dnsmasq: ['no-ping'] } });
  const [besideKea, besideDnsmasq] = pair;
  await Promise.all(pair.map((node) => node.start()));
  await untilNormal(pair);
  const [crowd, rogue] = await Promise.all([startCrowd(lab, pair), lab.host('rogue')]);
  await untilServedBy(crowd, pair);
  const forge = (node, message, from, to) => {
    const orders = { packet: message.bytes.toString('hex'), from, to: { ...to, mac: node.host.mac } };
    return rogue.run([process.execPath, beside('abuse/forge-main.mjs'), JSON.stringify(orders)]);
  };
  const setKernel = (node, name) => node.host.run(['sh', '-c', `echo 1 > /proc/sys/net/ipv4/conf/all/${name}`]);
  const address = LAN.poolAddress(9000);

  const dnsmasqsPort = { address: besideDnsmasq.address, port: 6767 };
  const ways = [
    [besideKea, { address: '127.0.0.1', port: 6767 }, { address: '127.0.0.2', port: 6768 }],
    [besideDnsmasq, dnsmasqsPort, dnsmasqsPort],
  ];
  for (const [node, from, to] of ways) {
    // Too short for a message, so that it has a counter to itself.
    const stub = { bytes: buildMessage({ type: Type4.ack }).bytes.subarray(0, 100) };
    const arrivals = () => counterOf(node, 'local-server-malformed-replies');
    // Kubernetes sets this one.
    await setKernel(node, 'route_localnet');
    await forge(node, stub, from, to);
    await forge(node, stub, { ...from, address: rogue.address }, to);
    await crowd.renew();
    expect(await arrivals()).toBe(0);
    // Only with the kernel's guard off does the same frame arrive, which shows that it is a good forgery.
    await setKernel(node, 'accept_local');
    await forge(node, stub, from, to);
    await until('the forgery arrives', async () => (await arrivals()) === 1);
  }

  await besideDnsmasq.host.run(['nft', '-f', beside('../../deploy/dnsmasq/dnsmasq.nft')]);
  for (const node of pair) {
    const options = [[Option4.requestedAddress, addressBytes(address)]];
    const request = buildMessage({ type: Type4.request, chaddr: STRANGER.chaddr, giaddr: rogue.address, options });
    await forge(node, request, { address: rogue.address, port: 6767 }, { address: node.address, port: 6767 });
  }
  await untilServedBy(crowd, pair);
  await untilAllHold(pair, crowd.clients);
  for (const { server } of pair) expect(await missingFrom(server, [{ ...STRANGER, address }])).toHaveLength(1);
  expect((await besideKea.host.run(['ss', '-Hlun', 'sport = 6767'])).stdout).toMatch(
    /^\S+ +\d+ +\d+ +127\.0\.0\.1:6767 .*\n$/,
  );
});
