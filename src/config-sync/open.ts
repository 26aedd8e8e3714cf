import { join } from 'node:path';
import type { LoadedSettings } from '../config/load.js';
import type { Relationship } from '../ha/relationship.js';
import type { Service } from '../ha/service.js';
import type { PeerSettings } from '../replication/transport/peer.js';
import type { PeerTransport } from '../replication/transport/transport.js';
import type { Runtime } from '../runtime/runtime.js';
import { EmbeddedServer } from '../servers/embedded/embedded-server.js';
import { KeaServer } from '../servers/kea/server.js';
import { DnsmasqTarget } from './dnsmasq-target.js';
import { EmbeddedTarget } from './embedded-target.js';
import { JournalFile } from './journal-file.js';
import { KeaTarget } from './kea-target.js';
import { LocalConfig } from './local-config.js';
import { PairConfig } from './pair-config.js';
import type { Target } from './target.js';

export interface ServiceConfig {
  configs: [Relationship, PairConfig][];
  /** Has the embedded server run a new settings file. Gives the keys of it that pair-wide changes override. */
  useFile(loaded: LoadedSettings): Promise<string[]>;
  start(): void;
  close(): void;
}

function refill({ pipelines }: Service): void {
  for (const { mirror } of pipelines) void mirror.refill();
}

function targetOf(service: Service, { settings, embedded }: LoadedSettings): Target {
  const { server, family } = service;
  const own = settings[`server${family}`];
  if (server instanceof KeaServer) return new KeaTarget(family, server, () => refill(service));
  if (server instanceof EmbeddedServer && embedded && own?.type === 'embedded') {
    return new EmbeddedTarget(family, server, embedded, own);
  }
  return new DnsmasqTarget(server);
}

/** Call it before the service starts, so that no client is served without the pair-wide changes. */
export async function openServiceConfig(
  service: Service,
  loaded: LoadedSettings,
  connect: (peer: PeerSettings, self: PeerSettings) => PeerTransport,
  runtime: Runtime,
): Promise<ServiceConfig> {
  const { family, server, relationships } = service;
  const isHub = relationships.length > 1;
  const parts = relationships.map((relationship) => {
    const file = `pair-changes${family}${isHub ? `-${encodeURIComponent(relationship.name)}` : ''}.json`;
    return { relationship, store: new JournalFile(join(loaded.settings.dataDirectory, file)) };
  });
  const target = targetOf(service, loaded);
  const stores = parts.map(({ store }) => store);
  const local = new LocalConfig(target, stores, () => server.health.healthy, runtime);
  const layOver = async (): Promise<void> => void (await local.read().catch(() => {}));
  if (server instanceof KeaServer) server.onLoad = layOver;
  else await layOver();
  // Kea has refused the partner's leases in any subnet that it did not have then.
  local.subnetsChanged.listen(() => refill(service));

  const configs = parts.map(({ relationship, store }): [Relationship, PairConfig] => {
    const { settings, partner, transitioned } = relationship;
    const config = new PairConfig({
      family,
      settings,
      local,
      store,
      isHub,
      runtime,
      partnerKind: () => partner?.kind ?? relationship.backups.status.find(({ role }) => role === 'primary')?.kind,
      connect: (peer) => connect(peer, settings.self),
    });
    // A node that is back should have the changes that it missed before it serves.
    transitioned.listen(() => void config.poll());
    return [relationship, config];
  });
  let stopWatching = (): void => {};
  return {
    configs,
    async useFile({ settings, embedded }) {
      const own = settings[`server${family}`];
      if (target instanceof EmbeddedTarget && embedded && own?.type === 'embedded') {
        return local.rebase(() => target.useFile(embedded, own));
      }
      return [];
    },
    start() {
      stopWatching = local.watch();
      for (const [, config] of configs) config.start();
    },
    close() {
      stopWatching();
      for (const [, config] of configs) config.stop();
    },
  };
}
