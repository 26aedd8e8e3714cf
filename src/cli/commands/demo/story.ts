import { setMaxListeners } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Command } from 'commander';
import { messageOf, UserError } from '../../../runtime/errors.js';
import { Clients, checkNothingLost, type Holding } from './clients.js';
import { NodeProcess } from './node-process.js';
import { findStage, type Member, settingsFor } from './stage.js';

const CLIENTS_PER_STEP = 30;
/** The demo takes a few seconds. This only keeps a broken one from hanging, even on a very busy machine. */
const TIME_LIMIT_MS = 120_000;
const NORMAL = 'load-balancing';

type Pair = [NodeProcess, NodeProcess];

async function tell(pair: Pair, clients: Clients, signal: AbortSignal, say: (line: string) => void): Promise<void> {
  const [first, second] = pair;
  const [victim, survivor] = pair.map((node) => node.member.name);
  const bothNormal = (): Promise<unknown> => Promise.all(pair.map((node) => node.reaches(NORMAL, signal)));
  const newClients = (): Promise<Holding[]> =>
    Promise.all(Array.from({ length: CLIENTS_PER_STEP }, () => clients.join()));
  const renewAll = (holdings: Holding[]): Promise<Holding[]> =>
    Promise.all(holdings.map((each) => clients.renew(each)));
  const shares = (holdings: Holding[]): string =>
    pair
      .map(
        ({ member }) => `${holdings.filter(({ serverId }) => serverId === member.address).length} from ${member.name}`,
      )
      .join(', ');

  for (const node of pair) node.start();
  await bothNormal();
  say(`Started ${victim} and ${survivor}, two processes on loopback. Both are ${NORMAL}.`);
  const early = await newClients();
  say(`${early.length} clients leased addresses over UDP: ${shares(early)}.`);

  // On a stalled machine an ACK may leave before the partner has the lease, which only its server could then renew.
  await second.hasStored(early, signal);
  await first.kill();
  say(`Killed ${victim} (kill -9).`);
  const late = await newClients();
  await second.reaches('partner-down', signal);
  const longestWaitMs = Math.round(Math.max(...late.map(({ waitedMs }) => waitedMs)));
  say(`${survivor} took over (partner-down) and served ${late.length} new clients. Longest wait: ${longestWaitMs} ms.`);
  await renewAll(early);
  say(`The first ${early.length} clients renewed with ${survivor} and kept their addresses.`);

  first.start();
  await bothNormal();
  say(`Restarted ${victim}: ${first.states.join(' -> ')}.`);
  // Looked at before the renewals, which would bring a lost lease back.
  const everyone = [...early, ...late];
  const records = await Promise.all(pair.map(async (node) => [node.member.name, await node.leases(signal)] as const));
  checkNothingLost(everyone, Object.fromEntries(records));
  say(`All ${everyone.length} clients renewed and kept their addresses: ${shares(await renewAll(everyone))}.`);
  say(`Nothing was lost: both nodes hold all ${everyone.length} leases, and no address was given twice.`);
}

/** Rejects with a `UserError` unless every check passes. Leaves no process or file behind. */
async function runDemo(): Promise<void> {
  const stage = await findStage();
  const folder = mkdtempSync(join(tmpdir(), 'tandem-demo-'));
  const ending = new AbortController();
  const { signal } = ending;
  setMaxListeners(0, signal);
  const fail = (error: Error): void => ending.abort(error);
  const timer = setTimeout(fail, TIME_LIMIT_MS, new Error(`it did not finish within ${TIME_LIMIT_MS / 1000} s`));
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => fail(new Error('it was interrupted')));

  const clients = await Clients.open(stage, signal);
  const nodeAt = (member: Member): NodeProcess => {
    const file = join(folder, `${member.name}.json`);
    writeFileSync(file, JSON.stringify(settingsFor(member, stage, folder, clients.port)));
    return new NodeProcess(member, file, fail);
  };
  const pair: Pair = [nodeAt(stage.members[0]), nodeAt(stage.members[1])];
  const startMs = performance.now();
  try {
    await tell(pair, clients, signal, (line) =>
      console.log(`${((performance.now() - startMs) / 1000).toFixed(1).padStart(5)} s  ${line}`),
    );
  } catch (error) {
    const logs = pair.flatMap(({ member, lastLines }) => [`The last words of ${member.name}:`, ...lastLines]);
    throw new UserError([...logs, `The demo failed: ${messageOf(signal.reason ?? error)}.`].join('\n'));
  } finally {
    ending.abort();
    clearTimeout(timer);
    clients.close();
    await Promise.all(pair.map((node) => node.kill()));
    rmSync(folder, { recursive: true, force: true });
  }
}

export function addDemoCommand(program: Command): void {
  program
    .command('demo')
    .description('show a failover between two nodes on loopback; needs no root, Kea or Docker')
    .action(runDemo);
}
