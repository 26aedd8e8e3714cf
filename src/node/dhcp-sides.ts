import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '../config/settings.js';
import type { Family } from '../dhcp/address.js';
import { newDuid } from '../dhcp/v6/build.js';
import type { ClientPort } from '../gate/client-port.js';
import { Port4 } from '../gate/v4/port.js';
import { Port6 } from '../gate/v6/port.js';
import type { Runtime } from '../runtime/runtime.js';
import { DnsmasqServer4 } from '../servers/dnsmasq/server4.js';
import { EmbeddedServer4 } from '../servers/embedded/server4.js';
import { EmbeddedServer6 } from '../servers/embedded/server6.js';
import { KeaServer4 } from '../servers/kea/server4.js';
import { KeaServer6 } from '../servers/kea/server6.js';
import type { LocalServer } from '../servers/local-server.js';
import type { EmbeddedSettings, KeaSettings, ServerSettings } from '../servers/settings.js';

/** The DHCP port and the local server of one family. */
export interface DhcpSide {
  family: Family;
  port: ClientPort<unknown>;
  server: LocalServer<unknown>;
}

/** Clients renew with the server's DUID, so it must outlive the process. */
function lastingDuid(dataDirectory: string): string {
  const path = join(dataDirectory, 'server-duid');
  if (!existsSync(path)) {
    writeFileSync(`${path}.new`, `${newDuid()}\n`, { flush: true });
    renameSync(`${path}.new`, path);
  }
  return readFileSync(path, 'utf8').trim();
}

function side4(own: ServerSettings, { interfaces, ports }: Settings, runtime: Runtime): DhcpSide {
  const port = new Port4({ interfaces, ports }, runtime);
  switch (own.type) {
    case 'kea':
      return { family: 4, port, server: new KeaServer4(own, runtime) };
    case 'dnsmasq':
      return { family: 4, port, server: new DnsmasqServer4(own, runtime, interfaces) };
    case 'embedded':
      return { family: 4, port, server: new EmbeddedServer4(own, runtime) };
  }
}

function side6(own: EmbeddedSettings | KeaSettings, settings: Settings, runtime: Runtime): DhcpSide {
  const { interfaces, ports6: ports, dataDirectory } = settings;
  const server =
    own.type === 'kea' ? new KeaServer6(own, runtime) : new EmbeddedServer6(own, runtime, lastingDuid(dataDirectory));
  const serverIds = (): string[] => (server instanceof KeaServer6 ? server.serverIds() : [server.duid]);
  return { family: 6, server, port: new Port6({ interfaces, ports }, runtime, serverIds) };
}

export function dhcpSides(settings: Settings, runtime: Runtime): DhcpSide[] {
  const { server4, server6 } = settings;
  return [
    ...(server4 ? [side4(server4, settings, runtime)] : []),
    ...(server6 ? [side6(server6, settings, runtime)] : []),
  ];
}
