/** What a node needs of its host: an address, a data directory, interfaces and ports. */
import { accessSync, constants, existsSync } from 'node:fs';
import { isIP } from 'node:net';
import { dirname, join } from 'node:path';
import Fastify from 'fastify';
import { peersOnThisHost } from '../../../config/own-name.js';
import type { Settings } from '../../../config/settings.js';
import { listen } from '../../../control/command-route.js';
import { DataDirectory } from '../../../node/data-directory.js';
import type { RelationshipSettings } from '../../../replication/settings.js';
import { hostOf, listeningAddress, portOf } from '../../../replication/transport/peer.js';
import { systemClock } from '../../../runtime/clock.js';
import { messageOf } from '../../../runtime/errors.js';
import { survey } from '../../../sockets/interfaces.js';
import { openUdp } from '../../../sockets/udp.js';
import { familiesOf } from '../../settings-scope.js';
import type { Report } from './report.js';

/** `another`: this host is that of another peer. `nobody`: it has no peer's address. */
export type Identity = 'self' | 'another' | 'nobody';

export function checkIdentity({ self, peers }: RelationshipSettings, interfaces: string[], report: Report): Identity {
  const host = hostOf(self.url);
  if (/^127\.[\d.]+$/.test(host) || peersOnThisHost([self], interfaces).length > 0) return 'self';
  const [other] = peersOnThisHost(peers, interfaces);
  if (other) {
    report.problem(
      `This node is set to be ${self.name}, but this host has the address of ${other.name}, so both nodes would run ` +
        `under one name. Set "this-server-name" to "${other.name}" here, or leave it out.`,
    );
    return 'another';
  }
  const sentence = `This host does not have ${host}, the address of ${self.name}. Correct its "url", or "this-server-name".`;
  // A name may lead here through address translation.
  report.add(isIP(host) ? 'problem' : 'warning', sentence);
  return 'nobody';
}

export function checkInterfaces(settings: Settings, report: Report): void {
  for (const family of familiesOf(settings)) {
    for (const name of survey(settings.interfaces, family).missing) {
      report.problem(
        `Interface ${name} is missing, down or without its IPv${family} address. Bring it up, or correct "interfaces".`,
      );
    }
  }
}

/** Creates nothing, because root's files would lock out the user that the node runs as. Gives whether it is free. */
export function checkDataDirectory({ dataDirectory }: Settings, report: Report): boolean {
  let nearest = dataDirectory;
  while (!existsSync(nearest)) nearest = dirname(nearest);
  try {
    accessSync(`${nearest}/.`, constants.W_OK);
  } catch {
    report.problem(
      `This user cannot write into ${nearest}. Run check as the user of the node, or correct "data-directory" or its owner.`,
    );
    return nearest !== dataDirectory;
  }
  try {
    if (existsSync(join(dataDirectory, 'lock'))) new DataDirectory(dataDirectory).close();
    return true;
  } catch (error) {
    report.problem(`${messageOf(error)} If that is this node, it runs with other settings than these: restart it.`);
    return false;
  }
}

async function tryTcp(host: string, port: number, setting: string): Promise<void> {
  const app = Fastify();
  await listen(app, host, port, setting).finally(() => app.close());
}

/** Takes each port for a moment, just as the node would. `relationships` are those whose address this host has. */
export async function checkPorts(
  settings: Settings,
  relationships: RelationshipSettings[],
  report: Report,
): Promise<void> {
  const attempts: (() => Promise<unknown>)[] = [
    () => tryTcp(settings.control.host, settings.control.port, '"control"'),
  ];
  for (const { self } of relationships) {
    const host = await listeningAddress(self.url, systemClock);
    attempts.push(() => tryTcp(host, portOf(self.url), "this server's url in peers"));
  }
  for (const family of familiesOf(settings)) {
    const port = (family === 4 ? settings.ports : settings.ports6).server;
    for (const attachment of survey(settings.interfaces, family).attachments) {
      attempts.push(async () => {
        await (await openUdp({ attachment, group: undefined }, port)).close();
      });
    }
  }
  const before = report.counts.problem;
  for (const attempt of attempts) await attempt().catch((error: unknown) => report.problem(messageOf(error)));
  if (report.counts.problem === before) report.ok('The node is not running, and its ports are free.');
}
