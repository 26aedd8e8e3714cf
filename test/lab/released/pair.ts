// A pair on loopback whose nodes may be different builds. It serves both families and needs no root.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findStage } from '../../../src/cli/commands/demo/stage.js';
import { CommandedDaemon } from '../harness/daemon.js';
import { Program, run } from '../harness/program.js';
import { PATIENCE_MS } from '../harness/wait.js';
import { openRelay } from './clients.js';
import { openLine } from './line.js';

export const FAMILIES = [4, 6];

/** The oldest release reads these too, so they take no newer key. */
function settingsFor(place, { members, dhcpPort }, relays, lines) {
  const peers = members.map(({ name, role, peerPort }, index) => ({
    name,
    role,
    url: `http://127.0.0.1:${name === place.name ? peerPort : lines[index].port}/`,
    'basic-auth-user': 'ha',
    'basic-auth-password': 'example',
  }));
  const subnet4 = { id: 1, subnet: '192.0.2.0/24', pools: [{ pool: '192.0.2.10 - 192.0.2.249' }] };
  const subnet6 = {
    id: 2,
    subnet: '2001:db8:1::/64',
    pools: [{ pool: '2001:db8:1::100/120' }],
    'pd-pools': [{ prefix: '2001:db8:100::', 'prefix-len': 48, 'delegated-len': 56 }],
  };
  return {
    'data-directory': place.name,
    interfaces: [`lo/${place.address}`, 'lo/::1'],
    ports: { server: dhcpPort, relay: relays[4].port },
    // There is only one IPv6 loopback address, so each node has a port of its own.
    ports6: { server: place.peerPort, relay: relays[6].port },
    control: { port: place.controlPort },
    'audit-log': {},
    'high-availability': [
      { 'this-server-name': place.name, mode: 'load-balancing', peers, 'max-response-delay': 2000 },
    ],
    server: {
      subnet4: [{ ...subnet4, relay: { 'ip-addresses': ['127.0.0.1'] } }],
      subnet6: [{ ...subnet6, relay: { 'ip-addresses': ['::1'] } }],
    },
  };
}

class LoopbackNode extends CommandedDaemon {
  constructor(place, folder, settings) {
    super(place);
    this.dataDirectory = join(folder, place.name);
    this.configFile = join(folder, `${place.name}.json`);
    writeFileSync(this.configFile, JSON.stringify({ Tandem: settings }));
    const owner = { path: (name) => join(folder, name), adopt() {}, assertOpen() {} };
    this.program = new Program(owner, place.name, []);
  }

  /** `main` is the `tandem` of some build. By default it is the one that ran last. */
  start(main = this.main) {
    this.main = main;
    this.program.argv = [process.execPath, main, 'run', '--config', this.configFile];
    return super.start();
  }

  /** Runs its own build's command line. */
  cli(...args) {
    return run([process.execPath, this.main, ...args, '--config', this.configFile], { mayFail: true });
  }

  send(command, args = undefined) {
    return sendTo(this.host.controlPort, { command, arguments: args });
  }
}

export async function sendTo(port, request) {
  const response = await fetch(`http://127.0.0.1:${port}/`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', connection: 'close' },
    body: JSON.stringify(request),
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  return (await response.json())[0];
}

/** Two nodes, not yet started, and a relay for each family. */
export async function openPair() {
  const folder = mkdtempSync(join(tmpdir(), 'tandem-released-'));
  const stage = await findStage();
  const relays = {
    4: await openRelay(
      4,
      stage.members.map(({ address }) => ({ address, port: stage.dhcpPort })),
    ),
    6: await openRelay(
      6,
      stage.members.map(({ peerPort }) => ({ address: '::1', port: peerPort })),
    ),
  };
  const lines = await Promise.all(stage.members.map(({ peerPort }) => openLine(peerPort)));
  const nodes = stage.members.map((place) => new LoopbackNode(place, folder, settingsFor(place, stage, relays, lines)));

  return {
    nodes,
    relays,
    /** Parts the two nodes. Clients still reach both. */
    cut() {
      for (const line of lines) line.cut();
    },
    heal() {
      for (const line of lines) line.heal();
    },
    async untilHealthy() {
      for (const node of nodes) {
        await node.program.until(`${node.name} is healthy`, async () => {
          const { health, verdict } = await node.command('tandem-overview');
          if (health !== 'ok') throw new Error(verdict);
          return true;
        });
      }
    },
    async close() {
      await Promise.all(nodes.map((node) => node.kill()));
      for (const family of FAMILIES) relays[family].close();
      for (const line of lines) line.close();
      rmSync(folder, { recursive: true });
    },
  };
}
