import { isIP } from 'node:net';
import { join } from 'node:path';
import type { RelationshipSettings } from '../ha/settings.js';
import { quoted } from '../leases/formats/text.js';
import { hostOf, portOf } from '../peer/url.js';
import type { KeaSettings } from '../servers/settings.js';
import { Document, type Path } from './document.js';
import { embeddedServers } from './embedded.js';
import { Findings } from './findings.js';
import { SERVER } from './lineage.js';
import { type GivenName, relationshipsOf } from './relationships.js';
import type { KeaEntry, TandemEntry } from './schema.js';
import type { Ports, Settings } from './settings.js';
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

function keaServers(entry: KeaEntry, findings: Findings): Servers {
  const credentials = findings.credentials(SERVER);
  const server = (suffix: '' | '6'): KeaSettings | undefined => {
    const key = `control-socket${suffix}` as const;
    const socket = entry[key];
    if (socket === undefined) return undefined;
    const controlSocket = /^https?:/.test(socket) ? socket : findings.absolute([...SERVER, key], socket);
    const [port, replyPort] = [entry[`port${suffix}`], entry[`reply-port${suffix}`]];
    return { type: 'kea', controlSocket, credentials, port, replyPort };
  };
  const [server4, server6] = [server(''), server('6')];
  if (!server4 && !server6) {
    findings.lack([...SERVER, 'control-socket'], 'is missing. Add the path or URL of the control socket of Kea.');
  } else if (server4?.controlSocket === server6?.controlSocket && server6?.controlSocket.startsWith('/')) {
    findings.mistake([...SERVER, 'control-socket6'], 'is the socket of kea-dhcp4. Name that of kea-dhcp6.');
  }
  return { server4, server6 };
}

function serversOf(tandem: TandemEntry, findings: Findings): Servers {
  const entry = tandem.server;
  if (entry === undefined) {
    findings.lack(
      SERVER,
      'is missing. Add { "subnet4": [...] } for the embedded server, or a "type" of "kea" or "dnsmasq".',
    );
    return {};
  }
  if (entry.type === 'kea') return keaServers(entry, findings);
  if (entry.type !== 'dnsmasq') return embeddedServers(entry, tandem, findings);
  const leaseFile = findings.absolute([...SERVER, 'lease-file'], entry['lease-file']);
  const configFile = entry['config-file'] && findings.absolute([...SERVER, 'config-file'], entry['config-file']);
  return { server4: { type: 'dnsmasq', leaseFile, configFile, port: entry.port } };
}

function checkServerPorts({ server4, server6, ports, ports6 }: Settings, findings: Findings): void {
  for (const [server, gate, key] of [[server4, ports, 'port'] as const, [server6, ports6, 'port6'] as const]) {
    if (server && server.type !== 'embedded' && server.port === gate.server) {
      findings.mistake([...SERVER, key], `Tandem itself takes port ${gate.server}. Move the DHCP server to 6767.`);
    }
  }
}

const isLoopback = (host: string): boolean =>
  host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));

function controlOf(
  tandem: TandemEntry,
  relationships: RelationshipSettings[],
  findings: Findings,
): Settings['control'] {
  const { port } = tandem.control;
  const host = tandem.control.host.replace(/^\[(.*)\]$/, '$1');
  const credentials = findings.credentials(CONTROL);
  if (!isIP(host) && !/^[a-z][\w.-]*$/i.test(host)) {
    findings.mistake([...CONTROL, 'host'], `${quoted(host)} is no address or host name. A port goes in "port".`);
  } else if (!isLoopback(host) && !credentials?.password) {
    findings.lack(
      CONTROL,
      `on ${host} anyone on the network could stop DHCP. Add "user" and "password" (or "password-file"), or use 127.0.0.1.`,
    );
  }
  for (const { self } of relationships) {
    // A peer URL with a host name listens on every address.
    const overlaps =
      [hostOf(self.url), '0.0.0.0', '::'].includes(host) || (!isIP(hostOf(self.url)) && isIP(host) === 4);
    if (portOf(self.url) === port && overlaps) {
      findings.mistake(
        [...CONTROL, 'port'],
        `${port} is also the port of this server's peer URL. Change one of the two.`,
      );
    }
  }
  return { host, port, credentials };
}

function interfacesOf({ interfaces }: TandemEntry, findings: Findings): string[] {
  const path = ['Tandem', 'interfaces'];
  if (interfaces.length === 0)
    findings.lack(path, 'is missing or empty. Name those that clients reach, as in ["eth0"].');
  for (const [index, entry] of interfaces.entries()) {
    if (interfaces.indexOf(entry) < index) findings.mistake([...path, index], `"${entry}" is listed twice. Keep one.`);
  }
  return interfaces;
}

const portsOf = ({ server, client, relay }: TandemEntry['ports']): Ports => ({
  server,
  client,
  relay: relay ?? server,
});

function settingsOf(tandem: TandemEntry, overrides: Overrides, findings: Findings): Settings {
  const dataDirectory = findings.absolute(['Tandem', 'data-directory'], tandem['data-directory']);
  const relationships = relationshipsOf(tandem, givenName(overrides), findings);
  const audit = tandem['audit-log'];
  const settings: Settings = {
    dataDirectory,
    interfaces: interfacesOf(tandem, findings),
    ports: portsOf(tandem.ports),
    ports6: portsOf(tandem.ports6),
    relationships,
    ...serversOf(tandem, findings),
    control: controlOf(tandem, relationships, findings),
    logLevel: tandem['log-level'],
    webhook: tandem.webhook,
    auditLog: audit && {
      directory: findings.absolute(
        ['Tandem', 'audit-log', 'directory'],
        audit.directory ?? join(dataDirectory, 'audit'),
      ),
      keepDays: audit['keep-days'],
    },
  };
  checkServerPorts(settings, findings);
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

function checked<Result>(findings: Findings, read: (tandem: TandemEntry) => Result): Result {
  const tandem = checkShape(findings);
  const result = tandem && read(tandem);
  findings.throwIfAny();
  if (result === undefined) throw new Error('The settings were refused without a reason.');
  return result;
}

function embeddedSource(document: Document): EmbeddedSource {
  const rest = document.valueAt(['Tandem']) as object;
  return {
    server: document.valueAt(SERVER),
    build(server) {
      const findings = new Findings(new Document('', JSON.stringify({ Tandem: { ...rest, server } })));
      return checked(findings, (tandem) => {
        const { type = 'embedded' } = tandem.server ?? {};
        if (type === 'embedded') return serversOf(tandem, findings);
        findings.mistake([...SERVER, 'type'], 'cannot change while the node runs. Edit the file and restart.');
        return {};
      });
    },
  };
}

/** Throws a `UserError` that lists every mistake, each with its file, line, key and likely fix. */
export function loadSettings(file: string, overrides: Overrides = {}): LoadedSettings {
  const findings = new Findings(new Document(file));
  const settings = checked(findings, (tandem) => settingsOf(tandem, overrides, findings));
  const isEmbedded = (settings.server4 ?? settings.server6)?.type === 'embedded';
  return {
    settings,
    warnings: [...findings.warnings],
    embedded: isEmbedded ? embeddedSource(findings.document) : undefined,
  };
}
