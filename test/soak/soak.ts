import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { pinNeighbours } from '../lab/abuse/neighbours.js';
import { leaseKeepers, missingFrom, startPair, subnet4, until, untilNormal } from '../lab/harness/index.js';
import { Random } from '../simulation/world/random.js';
import { faultsOf } from './faults.js';
import { judgeMemory, REPORTING_MEMORY, sampleMemory } from './memory.js';

const CLIENTS = fileURLToPath(new URL('clients.ts', import.meta.url));
const LIFETIME_SECONDS = 20;
/** About half of the pool is in use, and all of it is given out again and again. */
const POOL_SECONDS = 60;
/** Alone, a server has only its own half of the free addresses, which lasts about 12 s. Clients then try for 10 s. */
const LONG_FAULT_MS = 18_000;
/** Well under half a lease, so that a lease which a store has lost cannot be renewed or run out unnoticed. */
const CATCH_UP = { timeoutMs: 8000, pollMs: 500 };

/** Gives a function that sends the clients a word and resolves to their report. */
async function startClients(lab, pair, { rate, seed }) {
  const host = await lab.host('clients');
  await pinNeighbours(host, pair);
  const servers = pair.map(({ address }) => address);
  const settings = JSON.stringify({ giaddr: host.address, servers, rate, seed, lifetimeMs: LIFETIME_SECONDS * 1000 });
  const program = host.program('clients', [process.execPath, ...process.execArgv, CLIENTS, settings], { ipc: true });
  await program.start().until('the clients listen', () => program.log().includes('listening'));
  return async (request = 'report') => {
    program.child.send(request);
    return (await once(program.child, 'message'))[0];
  };
}

/** Every store, and every Kea, must have each lease that a client believes in. Gives how many it looked for. */
async function checkHeld(pair, report) {
  const { held } = await report();
  for (const keeper of leaseKeepers(pair)) {
    const holdsAll = async () => {
      const missing = await missingFrom(keeper, held);
      const stillHeld = new Set((await report()).held.map(({ mac }) => mac));
      const lost = missing.filter(({ mac }) => stillHeld.has(mac));
      if (lost.length > 0) throw new Error(`it lacks ${lost.length}, such as ${JSON.stringify(lost[0])}`);
      return true;
    };
    await until(
      `${keeper.program.name} holds every acknowledged lease`,
      holdsAll,
      pair.includes(keeper) ? CATCH_UP : { pollMs: CATCH_UP.pollMs },
    );
  }
  return held.length;
}

async function checkStoresAgree(pair) {
  for (const node of pair) {
    await until(`${node.name} agrees with its partner and its local server`, async () => {
      const answer = await node.command('tandem-verify');
      if (!answer.agree) throw new Error(JSON.stringify(answer));
      return true;
    });
  }
}

/** No ACK leaves while the disk stalls, so this tells a slow machine from a slow Tandem. Gives the function that ends it. */
function watchMachine(file, tell) {
  let [longestMs, isOn] = [0, true];
  async function watch() {
    while (isOn) {
      const began = performance.now();
      await writeFile(file, 'flushed', { flush: true });
      const tookMs = performance.now() - began;
      if (tookMs > 1000) tell(`the machine took ${Math.round(tookMs)} ms to flush a small file`);
      longestMs = Math.max(longestMs, tookMs);
      await sleep(500, undefined, { ref: false });
    }
  }
  // It fails once the lab's folder is gone.
  watch().catch(() => {});
  return () => {
    isOn = false;
    return longestMs;
  };
}

/** One pair's soak. Gives `{ figures, failures }`. */
export async function soak(lab, { kind, seed, minutes, rate }, tell) {
  const random = new Random(seed);
  const mode = random.oneOf(['load-balancing', 'hot-standby']);
  const dhcp = { 'valid-lifetime': LIFETIME_SECONDS, subnet4: [subnet4({ size: rate * POOL_SECONDS })] };
  const pair = await startPair(lab, { kind, mode, dhcp, env: REPORTING_MEMORY });
  const [survivor, other] = random.chance(0.5) ? pair : pair.toReversed();
  const faults = faultsOf(lab, survivor, other, random);
  const report = await startClients(lab, pair, { rate, seed });
  const failures = [];
  const longestStall = watchMachine(lab.path('flushed'), tell);
  const suffered = {};
  let lookedFor = 0;
  const longFaults = [];

  async function recover(name) {
    await untilNormal(pair);
    try {
      lookedFor += await checkHeld(pair, report);
    } catch (error) {
      failures.push(`${new Date().toISOString()}, after ${name}: ${error.message}`);
    }
  }

  for (const end = performance.now() + minutes * 60_000; performance.now() < end; ) {
    await sleep(random.between(500, 5000));
    sampleMemory(survivor);
    const name = random.oneOf(Object.keys(faults));
    // Most are about as long as a takeover. Some outlast a lease.
    const lastsMs = random.between(100, random.chance(0.2) ? LIFETIME_SECONDS * 1500 : 3000);
    tell(`${name} for ${(lastsMs / 1000).toFixed(1)} s`);
    const beganAt = Date.now();
    const mend = await faults[name]();
    await sleep(lastsMs);
    await mend();
    suffered[name] = (suffered[name] ?? 0) + 1;
    await recover(name);
    if (Date.now() - beganAt >= LONG_FAULT_MS) longFaults.push([beganAt, Date.now()]);
  }
  const memory = judgeMemory(survivor, minutes);
  const stallMs = longestStall();

  tell('both lose power');
  await Promise.all(pair.map((node) => node.powerOff()));
  const { longestWaitMs, lapsed, unserved } = await report('close');
  await Promise.all(pair.map((node) => node.start()));
  await recover('both lost power');
  await checkStoresAgree(pair);

  const { duplicates, lost, clients, leases, renewals, releases, reuses } = await report();
  if (duplicates.length > 0) failures.push(`Addresses were held twice: ${JSON.stringify(duplicates.slice(0, 5))}`);
  if (lost.length > 0) failures.push(`Renewals were refused: ${JSON.stringify(lost.slice(0, 5))}`);
  // A lease that a server gave alone cannot be renewed while that server is down, so a few run out.
  if (lapsed > renewals / 20) failures.push('More than one renewal in twenty went unanswered.');
  const unexplained = unserved.filter((cameAt) => !longFaults.some(([from, to]) => from <= cameAt && cameAt <= to));
  if (unexplained.length > 0) {
    const first = new Date(unexplained[0]).toISOString();
    failures.push(`${unexplained.length} clients found no address outside a long fault; the first came at ${first}.`);
  }
  if (leases < clients / 2) failures.push('Most clients were never served.');
  const figures = {
    mode,
    faults: Object.entries(suffered)
      .map(([name, count]) => `${count} ${name}`)
      .join(', '),
    'leases, renewals, releases': `${leases}, ${renewals}, ${releases}`,
    'addresses given again': `${reuses} times, in a pool of ${rate * POOL_SECONDS}`,
    'addresses held twice': duplicates.length,
    'renewals refused, unanswered': `${lost.length}, ${lapsed}`,
    'leases looked for in every store': lookedFor,
    'clients that gave up, in long faults': `${unserved.length}, ${unserved.length - unexplained.length}`,
    'longest wait, ms': Math.round(longestWaitMs),
    "the machine's longest flush, ms": Math.round(stallMs),
    'stores at the end': 'agree',
    ...memory.figures,
  };
  return { figures, failures: [...failures, ...memory.failures] };
}
