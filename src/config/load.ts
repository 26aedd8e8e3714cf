import { isIP } from 'node:net';
import { join } from 'node:path';
import { Document, type Path } from '../kea/document.js';
import type { RelationshipSettings } from '../replication/settings.js';
import { hostOf, portOf } from '../replication/transport/peer.js';
import { quoted } from '../runtime/text-file.js';
import type { KeaSettings } from '../servers/settings.js';
import { SERVER_PORT } from './defaults.js';
import { embeddedServers } from './embedded.js';
import { SERVER } from './lineage.js';
import { type GivenName, relationshipsOf } from './relationships.js';
import type { KeaEntry, TandemEntry } from './schema.js';
import type { Ports, Settings } from './settings.js';
import { SettingsCheck } from './settings-check.js';
import { checkShape } from './shape.js';

const CONTROL: Path = ['Tandem', 'control'];

type Servers = Pick<Settings, 'server4' | 'server6'>;

export interface Overrides {
  thisServerName?: string | undefined;
}

function givenName({ thisServerName }: Overrides): GivenName | undefined {
  if (thisServerName) return { name: thisServerName, source: '--this-server-name' };
  const name = process.env.TANDEM_THIS_SERVER_NAME?.trim();
  return name ? { name, source: 'TANDEM_THIS_SERVER_NAME' } : undefined;
}

function keaServers(entry: KeaEntry, check: SettingsCheck): Servers {
  const credentials = check.credentials(SERVER);
  const server = (suffix: '' | '6'): KeaSettings | undefined => {
    const key = `control-socket${suffix}` as const;
    const socket = entry[key];
    if (socket === undefined) return undefined;
    const controlSocket = /^https?:/.test(socket) ? socket : check.absolute([...SERVER, key], socket);
    const [port, replyPort] = [entry[`port${suffix}`], entry[`reply-port${suffix}`]];
    return { type: 'kea', controlSocket, credentials, port, replyPort };
  };
  const [server4, server6] = [server(''), server('6')];
  if (!server4 && !server6) {
    check.lack([...SERVER, 'control-socket'], 'is missing. Add the path or URL of the control socket of Kea.');
  } else if (server4?.controlSocket === server6?.controlSocket && server6?.controlSocket.startsWith('/')) {
    check.mistake([...SERVER, 'control-socket6'], 'is the socket of kea-dhcp4. Name that of kea-dhcp6.');
  }
  return { server4, server6 };
}

function serversOf(tandem: TandemEntry, check: SettingsCheck): Servers {
  const entry = tandem.server;
  if (entry === undefined) {
    check.lack(
      SERVER,
      'is missing. Add { "subnet4": [...] } for the embedded server, or a "type" of "kea" or "dnsmasq".',
    );
    return {};
  }
  if (entry.type === 'kea') return keaServers(entry, check);
  if (entry.type !== 'dnsmasq') return embeddedServers(entry, tandem, check);
  const leaseFile = check.absolute([...SERVER, 'lease-file'], entry['lease-file']);
  const configFile = entry['config-file'] && check.absolute([...SERVER, 'config-file'], entry['config-file']);
  return { server4: { type: 'dnsmasq', leaseFile, configFile, port: entry.port } };
}

function checkServerPorts({ server4, server6, ports, ports6 }: Settings, check: SettingsCheck): void {
  for (const [server, gate, key] of [[server4, ports, 'port'] as const, [server6, ports6, 'port6'] as const]) {
    if (server && server.type !== 'embedded' && server.port === gate.server) {
      check.mistake(
        [...SERVER, key],
        `Tandem itself takes port ${gate.server}. Move the DHCP server to ${SERVER_PORT}.`,
      );
    }
  }
}

const isLoopback = (host: string): boolean =>
  host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));

function controlOf(
  tandem: TandemEntry,
  relationships: RelationshipSettings[],
  check: SettingsCheck,
): Settings['control'] {
  const { port } = tandem.control;
  const host = tandem.control.host.replace(/^\[(.*)\]$/, '$1');
  const credentials = check.credentials(CONTROL);
  if (!isIP(host) && !/^[a-z][\w.-]*$/i.test(host)) {
    check.mistake([...CONTROL, 'host'], `${quoted(host)} is no address or host name. A port goes in "port".`);
  } else if (!isLoopback(host) && !credentials?.password) {
    check.lack(
      CONTROL,
      `on ${host} anyone on the network could stop DHCP. Add "user" and "password" (or "password-file"), or use 127.0.0.1.`,
    );
  }
  for (const { self } of relationships) {
    // A peer URL with a host name listens on every address.
    const overlaps =
      [hostOf(self.url), '0.0.0.0', '::'].includes(host) || (!isIP(hostOf(self.url)) && isIP(host) === 4);
    if (portOf(self.url) === port && overlaps) {
      check.mistake([...CONTROL, 'port'], `${port} is also the port of this server's peer URL. Change one of the two.`);
    }
  }
  return { host, port, credentials };
}

function interfacesOf({ interfaces }: TandemEntry, check: SettingsCheck): string[] {
  const path = ['Tandem', 'interfaces'];
  if (interfaces.length === 0) check.lack(path, 'is missing or empty. Name those that clients reach, as in ["eth0"].');
  for (const [index, entry] of interfaces.entries()) {
    if (interfaces.indexOf(entry) < index) check.mistake([...path, index], `"${entry}" is listed twice. Keep one.`);
  }
  return interfaces;
}

const portsOf = ({ server, client, relay }: TandemEntry['ports']): Ports => ({
  server,
  client,
  relay: relay ?? server,
});

function settingsOf(tandem: TandemEntry, overrides: Overrides, check: SettingsCheck): Settings {
  const dataDirectory = check.absolute(['Tandem', 'data-directory'], tandem['data-directory']);
  const relationships = relationshipsOf(tandem, givenName(overrides), check);
  const audit = tandem['audit-log'];
  const settings: Settings = {
    dataDirectory,
    interfaces: interfacesOf(tandem, check),
    ports: portsOf(tandem.ports),
    ports6: portsOf(tandem.ports6),
    relationships,
    ...serversOf(tandem, check),
    control: controlOf(tandem, relationships, check),
    logLevel: tandem['log-level'],
    webhook: tandem.webhook,
    auditLog: audit && {
      directory: check.absolute(['Tandem', 'audit-log', 'directory'], audit.directory ?? join(dataDirectory, 'audit')),
      keepDays: audit['keep-days'],
    },
  };
  checkServerPorts(settings, check);
  return settings;
}

/** For changes to the embedded server while it runs. */
export interface EmbeddedSource {
  /** The file's `server` map, as written. */
  server: unknown;
  /** Checks another such map against the rest of the file as it was loaded. Its `UserError` names keys, not lines. */
  build(server: unknown): Servers;
}

export interface LoadedSettings {
  settings: Settings;
  warnings: string[];
  embedded?: EmbeddedSource | undefined;
}

function checked<Result>(check: SettingsCheck, read: (tandem: TandemEntry) => Result): Result {
  const tandem = checkShape(check);
  const result = tandem && read(tandem);
  check.throwIfAny();
  if (result === undefined) throw new Error('The settings were refused without a reason.');
  return result;
}

function embeddedSource(document: Document): EmbeddedSource {
  const rest = document.valueAt(['Tandem']) as object;
  return {
    server: document.valueAt(SERVER),
    build(server) {
      const check = new SettingsCheck(new Document('', JSON.stringify({ Tandem: { ...rest, server } })));
      return checked(check, (tandem) => {
        const { type = 'embedded' } = tandem.server ?? {};
        if (type === 'embedded') return serversOf(tandem, check);
        check.mistake([...SERVER, 'type'], 'cannot change while the node runs. Edit the file and restart.');
        return {};
      });
    },
  };
}

/** Throws a `UserError` that lists every mistake, each with its file, line, key and likely fix. */
export function loadSettings(file: string, overrides: Overrides = {}): LoadedSettings {
  const check = new SettingsCheck(new Document(file));
  const settings = checked(check, (tandem) => settingsOf(tandem, overrides, check));
  const isEmbedded = (settings.server4 ?? settings.server6)?.type === 'embedded';
  return {
    settings,
    warnings: [...check.warnings],
    embedded: isEmbedded ? embeddedSource(check.document) : undefined,
  };
}
