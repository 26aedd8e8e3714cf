/** The one place where a real node is wired together. */

import { AuditLog } from '../audit/audit-log.js';
import type { LoadedSettings } from '../config/load.js';
import { configCommands } from '../config-sync/commands/index.js';
import { type Reloaded, reloadCommand } from '../config-sync/commands/reload.js';
import { openServiceConfig, type ServiceConfig } from '../config-sync/open.js';
import type { Node } from '../control/command.js';
import { listen } from '../control/command-route.js';
import { coreCommands } from '../control/commands/core.js';
import { scopesResetCommand } from '../control/commands/ha.js';
import { searchCommand } from '../control/commands/lease-search.js';
import { controlApp } from '../control/control-listener.js';
import { openPeerListeners } from '../control/peer-listener.js';
import type { Family } from '../dhcp/address.js';
import { Service } from '../ha/service.js';
import { EventLog } from '../monitoring/event-log.js';
import { historyCommand } from '../monitoring/history.js';
import { overviewCommand } from '../monitoring/overview.js';
import { addMonitoringRoutes } from '../monitoring/routes.js';
import { statisticsCommands } from '../monitoring/statistics.js';
import { whyCommand } from '../monitoring/why.js';
import { HttpTransport } from '../replication/transport/http-transport.js';
import type { PeerSettings } from '../replication/transport/peer.js';
import { systemClock } from '../runtime/clock.js';
import { messageOf } from '../runtime/errors.js';
import type { Log } from '../runtime/runtime.js';
import { Counters } from '../runtime/runtime.js';
import { answersOnLink } from '../sockets/neighbours.js';
import { verifyCommand } from '../verify/command.js';
import { digestCommands } from '../verify/digests.js';
import { DataDirectory } from './data-directory.js';
import { dhcpSides } from './dhcp-sides.js';
import { reloader } from './reload.js';
import { openStore } from './stored-leases.js';
import { VERSION } from './version.js';

export interface RunningNode extends Node {
  /** Reads the settings again. Rejects, after logging why, if the old ones stay in force. */
  reload(): Promise<Reloaded>;
  /** Hands the clients over to the partner, then closes everything. */
  stop(): Promise<void>;
}

/** If it rejects, nothing is left running. */
export async function startNode(
  loaded: LoadedSettings,
  log: Log,
  reread = () => loaded,
  directory = new DataDirectory(loaded.settings.dataDirectory),
): Promise<RunningNode> {
  const { settings } = loaded;
  const clock = systemClock;
  const runtime = { clock, log, counters: new Counters() };
  const closers: (() => unknown)[] = [() => directory.close()];
  const closeLater = <Thing extends { close(): unknown }>(thing: Thing): Thing => {
    closers.push(() => thing.close());
    return thing;
  };
  async function closeAll(): Promise<void> {
    for (const close of closers.splice(0).reverse()) {
      try {
        await close();
      } catch (error) {
        log.error({}, `Could not stop cleanly: ${messageOf(error)}`);
      }
    }
  }

  const connectFor = (family: Family) => (peer: PeerSettings, self: PeerSettings) =>
    closeLater(new HttpTransport(peer, family, self));

  try {
    const services = dhcpSides(settings, runtime).map(
      (side) =>
        new Service({
          ...side,
          runtime,
          interfaceCount: settings.interfaces.length,
          connect: connectFor(side.family),
          probe: answersOnLink,
          relationships: settings.relationships.map((relationship) => ({
            settings: relationship,
            store: closeLater(openStore(settings, side.family, relationship, runtime, directory.soundStores)),
          })),
        }),
    );
    const serviceConfigs: ServiceConfig[] = [];
    for (const service of services) {
      serviceConfigs.push(closeLater(await openServiceConfig(service, loaded, connectFor(service.family), runtime)));
    }
    const node: Node = {
      services,
      pairConfigs: new Map(serviceConfigs.flatMap(({ configs }) => configs)),
      runtime,
      commands: coreCommands,
      version: VERSION,
      startedAtMs: clock.monotonicMs(),
    };
    const audit = closeLater(new AuditLog(node));
    audit.use(settings.auditLog);
    const events = closeLater(new EventLog(node, settings));
    const reload = reloader({ node, loaded, reread, serviceConfigs, audit, events });
    node.commands = [
      ...coreCommands,
      ...configCommands,
      reloadCommand(reload),
      overviewCommand,
      historyCommand(events.history),
      whyCommand,
      ...statisticsCommands(node),
      verifyCommand,
      ...digestCommands,
      ...audit.commands,
      searchCommand,
      scopesResetCommand,
    ];

    const { host, port, credentials } = settings.control;
    const app = closeLater(controlApp(node, credentials));
    addMonitoringRoutes(app, node);
    await listen(app, host, port, '"control"');
    await openPeerListeners(node, settings.relationships, closeLater);
    for (const service of services) {
      closers.push(() => service.stop());
      await service.start();
    }
    for (const config of serviceConfigs) config.start();
    log.info({ version: VERSION }, `Tandem ${VERSION} is running; its control port is ${host}:${port}.`);

    return {
      ...node,
      reload,
      async stop() {
        await Promise.all(services.map((service) => service.handOver()));
        await closeAll();
      },
    };
  } catch (error) {
    await closeAll();
    throw error;
  }
}
