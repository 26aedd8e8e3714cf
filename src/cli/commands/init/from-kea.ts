import { existsSync, readdirSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { SERVER_PORT, SERVER_REPLY_PORT } from '../../../config/defaults.js';
import type { Family } from '../../../dhcp/address.js';
import { scopeTest } from '../../../kea/config.js';
import { Document, type Path } from '../../../kea/document.js';
import { mapOf, mapsOf } from '../../../kea/json.js';
import { UserError } from '../../../runtime/errors.js';
import { LOOPBACK } from '../../../servers/kea/channel.js';
import { type Change, type InitOptions, type Json, newRelationship, type Plan } from './plan.js';
import { inlineJson } from './settings-text.js';

const LEASE_HOOK = 'libdhcp_lease_cmds.so';
/** Where Kea puts a socket whose name has no folder. */
const SOCKET_FOLDER = '/run/kea';

/** The configuration of one kea-dhcp4 or kea-dhcp6. */
class KeaFile {
  readonly document: Document;
  readonly family: Family;
  readonly config: Json;
  readonly hooks: Json[];

  constructor(readonly file: string) {
    this.document = new Document(file);
    const family = ([4, 6] as const).find((each) => this.document.valueAt([`Dhcp${each}`]) !== undefined);
    if (family === undefined) {
      throw new UserError(`${file} has no "Dhcp4" or "Dhcp6". Give the configuration of kea-dhcp4 or kea-dhcp6.`);
    }
    this.family = family;
    this.config = mapOf(this.document.valueAt([`Dhcp${family}`]));
    this.hooks = mapsOf(this.config['hooks-libraries']);
  }

  /** `FILE:LINE`, which may be in an included file. */
  at(...path: Path): string {
    const { file, line } = this.document.placeOf([`Dhcp${this.family}`, ...path]);
    return `${file}:${line}`;
  }

  hookIndex(name: string): number {
    return this.hooks.findIndex(({ library }) => String(library).includes(name));
  }

  get haHook(): Json | undefined {
    return this.hooks[this.hookIndex('libdhcp_ha.')];
  }

  get relationships(): Json[] {
    return mapsOf(mapOf(this.haHook?.parameters)['high-availability']);
  }

  get interfaces(): string[] {
    const { interfaces } = mapOf(this.config['interfaces-config']);
    return Array.isArray(interfaces) ? interfaces.map(String).filter((name) => !/^lo(\/|$)/.test(name)) : [];
  }

  /** Sets a key of the server's map, whether or not it is there. */
  set(key: string, value: unknown): Change {
    const text = key in this.config ? `replace "${key}" with:` : `add to "Dhcp${this.family}":`;
    return { text: `${this.at(key)}: ${text}`, lines: [`"${key}": ${inlineJson(value)},`] };
  }

  prepend(key: string, items: Json[]): Change {
    if (!(key in this.config)) return this.set(key, items);
    return { text: `${this.at(key)}: put first in "${key}":`, lines: items.map((item) => `${inlineJson(item)},`) };
  }
}

function leaseHookPath(kea: KeaFile): string {
  const architectures = existsSync('/usr/lib') ? readdirSync('/usr/lib').map((folder) => `/usr/lib/${folder}`) : [];
  const folders = [
    ...kea.hooks.map(({ library }) => dirname(String(library))),
    ...['/usr/lib', '/usr/lib64', '/usr/local/lib', ...architectures].map((lib) => `${lib}/kea/hooks`),
  ];
  const paths = folders.map((folder) => join(folder, LEASE_HOOK));
  return paths.find((path) => existsSync(path)) ?? (paths[0] as string);
}

/** Adds a change if Kea has no socket that Tandem can use. A UNIX socket is the quickest and needs no credentials. */
function controlSocketOf(kea: KeaFile, changes: Change[], notes: string[]): string {
  const sockets = mapsOf([kea.config['control-socket'], kea.config['control-sockets']].flat());
  const name = sockets.find((socket) => typeof socket['socket-name'] === 'string')?.['socket-name'];
  if (typeof name === 'string') {
    if (name.startsWith('/tmp/')) {
      notes.push(
        `The socket ${name} is under /tmp, which systemd may keep apart for each service. ${SOCKET_FOLDER} is safer.`,
      );
    }
    return resolve(SOCKET_FOLDER, name);
  }
  const added = { 'socket-type': 'unix', 'socket-name': `${SOCKET_FOLDER}/kea${kea.family}-ctrl-socket` };
  if ('control-sockets' in kea.config) changes.push(kea.prepend('control-sockets', [added]));
  else if (sockets.length === 0) changes.push(kea.set('control-socket', added));
  else
    changes.push({
      text: `${kea.at('control-socket')}: replace "control-socket" with:`,
      lines: [`"control-sockets": [${inlineJson(added)}],`],
    });
  return added['socket-name'];
}

/** The HA hook puts each query in the class of its scope. Without the hook, those classes need a test. */
function scopeClassChanges(kea: KeaFile, relationships: Json[]): Change[] {
  const rest = JSON.stringify({ ...kea.config, 'hooks-libraries': undefined });
  const names = relationships.flatMap(({ peers }) => mapsOf(peers).map(({ name }) => `HA_${name}`));
  const used = names.filter((name) => rest.includes(JSON.stringify(name)) || rest.includes(`'${name}'`));
  const classes = mapsOf(kea.config['client-classes']);
  const changes: Change[] = [];
  const absent: Json[] = [];
  for (const name of used) {
    const test = scopeTest(name, kea.family);
    const index = classes.findIndex((each) => each.name === name);
    if (index < 0) absent.push({ name, test });
    else if (classes[index]?.test !== test) {
      const text = `${kea.at('client-classes', index)}: move the class "${name}" first in "client-classes", and give it:`;
      changes.push({ text, lines: [`"test": ${inlineJson(test)},`] });
    }
  }
  return absent.length > 0 ? [kea.prepend('client-classes', absent), ...changes] : changes;
}

function changesTo(kea: KeaFile, relationships: Json[]): Change[] {
  const interfaces = [`lo/${LOOPBACK[kea.family].kea}`];
  const changes = [
    kea.set('interfaces-config', { interfaces, ...(kea.family === 4 && { 'dhcp-socket-type': 'udp' }) }),
  ];
  if (kea.haHook) {
    const at = kea.at('hooks-libraries', kea.hookIndex('libdhcp_ha.'));
    changes.push({ text: `${at}: remove from "hooks-libraries" the entry of libdhcp_ha.so. Tandem takes its place.` });
  }
  if (kea.hookIndex('lease_cmds') < 0) changes.push(kea.prepend('hooks-libraries', [{ library: leaseHookPath(kea) }]));
  changes.push(...scopeClassChanges(kea, relationships));
  const logger = `kea-dhcp${kea.family}.commands`;
  if (!mapsOf(kea.config.loggers).some(({ name }) => name === logger)) {
    const { text, lines } = kea.prepend('loggers', [{ name: logger, severity: 'WARN' }]);
    changes.push({ text: text.replace(/:$/, ', or Kea logs each of the many commands that Tandem sends:'), lines });
  }
  return changes;
}

const startCommand = ({ family, file }: KeaFile): Change => ({
  text: `Start kea-dhcp${family} on the ports behind Tandem. With systemd, set ExecStart with "systemctl edit":`,
  lines: [`kea-dhcp${family} -p ${SERVER_PORT} -P ${SERVER_REPLY_PORT} -c ${resolve(file)}`],
});

const peersOf = (kea: KeaFile): string =>
  JSON.stringify(
    kea.relationships.map(({ mode, peers }) => [mode, mapsOf(peers).map(({ name, url, role }) => [name, url, role])]),
  );

export function planFromKea(files: string[], options: InitOptions): Plan {
  const keas = files.map((file) => new KeaFile(file)).sort((a, b) => a.family - b.family);
  if (new Set(keas.map(({ family }) => family)).size < keas.length) {
    throw new UserError(
      '--from-kea takes at most one file for DHCPv4 and one for DHCPv6. The partner needs no file of its own.',
    );
  }
  const paired = keas.find((kea) => kea.relationships.length > 0);
  if (paired && (options.primary ?? options.secondary ?? options.mode)) {
    throw new UserError(
      `${paired.file} already names its peers and their mode. Leave out --primary, --secondary and --mode.`,
    );
  }
  const relationships = paired?.relationships ?? [newRelationship(options, files.join(' and '))];
  const changes: Change[] = [];
  const notes: string[] = [];
  const server: Json = { type: 'kea' };
  for (const kea of keas) {
    changes.push(...changesTo(kea, relationships));
    server[kea.family === 4 ? 'control-socket' : 'control-socket6'] = controlSocketOf(kea, changes, notes);
    changes.push(startCommand(kea));
    if (paired && kea.relationships.length > 0 && peersOf(kea) !== peersOf(paired)) {
      notes.push(`The peers or mode in ${kea.file} differ. Tandem uses those of ${paired.file} for both families.`);
    }
  }
  changes.push({
    text: paired
      ? 'Stop the Control Agent, or move it: Tandem takes the port of the peer URL, and 127.0.0.1:8000.'
      : 'If the Control Agent runs, stop it or move it: Tandem takes 127.0.0.1:8000.',
  });
  if (!paired) notes.push('Give the second server the same configuration of Kea.');
  return {
    serverName: 'Kea',
    interfaces: keas.flatMap((kea) => kea.interfaces),
    relationships,
    server,
    changes,
    notes,
  };
}
