import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Settings } from '../config/settings.js';
import type { Family } from '../dhcp/address.js';
import { newDuid } from '../dhcp/v6/build.js';
import type { ClientPort } from '../gate/client-port.js';
import { Port4 } from '../gate/v4/port.js';
import { Port6 } from '../gate/v6/port.js';
import { UserError } from '../runtime/errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { EmbeddedServer4 } from '../servers/embedded/server4.js';
import { EmbeddedServer6 } from '../servers/embedded/server6.js';
import { KeaServer4 } from '../servers/kea/server4.js';
import type { LocalServer } from '../servers/local-server.js';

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

export function dhcpSides(settings: Settings, runtime: Runtime): DhcpSide[] {
  const { server4, server6, interfaces } = settings;
  const sides: DhcpSide[] = [];
  if (server4?.type === 'dnsmasq' || server6?.type === 'kea')
    throw new UserError('That local server is not supported.');
  if (server4) {
    const server = server4.type === 'kea' ? new KeaServer4(server4, runtime) : new EmbeddedServer4(server4, runtime);
    sides.push({ family: 4, server, port: new Port4({ interfaces, ports: settings.ports }, runtime) });
  }
  if (server6) {
    const server = new EmbeddedServer6(server6, runtime, lastingDuid(settings.dataDirectory));
    sides.push({
      family: 6,
      server,
      port: new Port6({ interfaces, ports: settings.ports6 }, runtime, () => [server.duid]),
    });
  }
  return sides;
}
