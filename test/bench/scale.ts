import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  activeServers,
  createPair,
  inLab,
  leaseCsv,
  leaseKeepers,
  perfdhcp,
  startCrowd,
  startPair,
  until,
  untilNormal,
} from '../lab/harness/index.js';
import { pairOptions } from './contenders.js';
import { format } from './report.js';

const RATE = 1000;
const GROWTH = 10;
const IDLE_LEASES = 100;
/** V8 gives back the memory that it took for loading only after some quiet tens of seconds. */
const SETTLING_SECONDS = 60;
const PATIENCE = { timeoutMs: 900_000 };
/** A pair that uses less of a core than this has finished catching up. */
const QUIET_SHARE = 0.2;

let savedStores;

const cpuMsOf = (daemons) => daemons.reduce((sum, { program }) => sum + program.usage().cpuMs, 0);

async function coreShareOver(seconds, daemons) {
  const [before, began] = [cpuMsOf(daemons), performance.now()];
  await sleep(seconds * 1000);
  return (cpuMsOf(daemons) - before) / (performance.now() - began);
}

const untilQuiet = (pair) =>
  until('the pair is quiet', async () => (await coreShareOver(1, leaseKeepers(pair))) < QUIET_SHARE, PATIENCE);

function noteMemory(story, node, note) {
  const { residentMb, anonymousMb } = node.program.usage();
  note(`${story}: resident, MB`, residentMb);
  note(`${story}: of that anonymous, MB`, anonymousMb);
  if (node.server) note(`${story}: its Kea, resident, MB`, node.server.program.usage().residentMb);
}

/** Fills a stopped pair with `size` leases. Tandem's two stores are synced once, then copied for each later run. */
async function fill(pair, contender, size) {
  const csv = leaseCsv(size);
  const keas = contender.stock ? pair : pair.flatMap((node) => node.server ?? []);
  for (const kea of keas) await kea.importLeases(csv);
  if (contender.stock) return;

  if (!savedStores) {
    savedStores = mkdtempSync(join(tmpdir(), 'tandem-bench-'));
    process.on('exit', () => rmSync(savedStores, { recursive: true, force: true }));
  }
  const saved = (node) => join(savedStores, `${contender.name}-${size}-${basename(node.host.folder)}`);
  const live = (node) => node.config['data-directory'];
  if (existsSync(saved(pair[1]))) {
    for (const node of pair) cpSync(saved(node), live(node), { recursive: true });
    return;
  }
  // Beside Kea the stores adopt its leases.
  if (keas.length === 0) await pair[0].importLeases(csv);
  for (const node of pair) await node.start();
  await untilNormal(pair, PATIENCE);
  await untilQuiet(pair);
  for (const node of pair) await node.stop();
  for (const node of pair) cpSync(live(node), saved(node), { recursive: true });
}

async function measureIdle(lab, contender, { mode, seconds }, note) {
  const pair = await startPair(lab, pairOptions(contender, mode));
  await (await startCrowd(lab, pair)).join(IDLE_LEASES);
  const [primary] = pair;
  note('just started: resident, MB', primary.program.usage().residentMb);
  await sleep(SETTLING_SECONDS * 1000);
  const [own, beside] = await Promise.all(leaseKeepers([primary]).map((daemon) => coreShareOver(seconds, [daemon])));
  note('idle: share of a core, %', 100 * own);
  if (primary.server) note('idle: its Kea, share of a core, %', 100 * beside);
  noteMemory('idle', primary, note);
}

/** Gives the processor time for each lease. */
async function measureSize(lab, contender, { mode, seconds, size }, note) {
  const story = `${format(size)} leases`;
  const pair = await createPair(lab, pairOptions(contender, mode, 2 * size + 10 * RATE * seconds));
  const [primary, partner] = pair;
  await fill(pair, contender, size);
  // Or else the node's first flush would write out the whole copy of its store.
  execFileSync('sync', ['--file-system', primary.host.folder]);
  for (const { server } of pair) if (server && !server.program.running) await server.start();

  const crowd = await startCrowd(lab, pair, { retryMs: 50 });
  await crowd.begin(1);
  const launchedAt = Date.now();
  await primary.start();
  if (!contender.stock) {
    // Or else a node that starts alone would wait before it takes a new client.
    await primary.reaches('partner-down');
    await primary.command('ha-partner-down');
  }
  const [first] = await crowd.settle(PATIENCE);
  note(`${story}: from launch, alone, to the first client, ms`, first.startedAt + first.waitMs - launchedAt);
  await partner.start();
  await untilNormal(pair, PATIENCE);
  await untilQuiet(pair);

  const load = await lab.host('load');
  const [to] = activeServers(pair).length === 1 ? pair : [];
  await perfdhcp(load, { rate: RATE, seconds: 2, to, graceSeconds: 1 });
  const before = cpuMsOf(leaseKeepers(pair));
  const { acks, loss } = await perfdhcp(load, { rate: RATE, seconds, to, graceSeconds: 1, batch: 1 });
  const microseconds = (1000 * (cpuMsOf(leaseKeepers(pair)) - before)) / acks.received;
  note(`${story}: processor time for a lease, both hosts, µs`, microseconds);
  note(`${story}: clients lost, %`, 100 * loss);
  noteMemory(story, primary, note);
  return microseconds;
}

export const scale = {
  about: `the primary when idle, and with large stores at ${RATE} new clients a second`,
  mode: 'hot-standby',
  seconds: 10,
  async run(contender, settings, note) {
    await inLab((lab) => measureIdle(lab, contender, settings, note));
    const costAt = (size) => inLab((lab) => measureSize(lab, contender, { ...settings, size }, note));
    const small = await costAt(settings.leases);
    note('processor time for a lease, large store to small', (await costAt(GROWTH * settings.leases)) / small);
  },
};
