/** Reads dnsmasq's options from its command line and its files, in the order that dnsmasq does. */
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { messageOf, UserError } from '../../runtime/errors.js';
import { readTextFile } from '../../runtime/text-file.js';

const DEFAULT_CONF_FILE = '/etc/dnsmasq.conf';
const DEFAULT_LEASE_FILE = '/var/lib/misc/dnsmasq.leases';
const MAX_INCLUDE_DEPTH = 20;

export interface ConfEntry {
  /** The long name, without dashes in front. */
  name: string;
  /** The comma-separated parts of the value, unquoted. Empty for a switch. */
  fields: string[];
  /** For the command line, `command line` and the number of the argument. */
  file: string;
  line: number;
}

export interface ConfSource {
  /** Read whatever the command line says. Without it and without `--conf-file`, the default file is read. */
  file?: string | undefined;
  /** The command line, without the program's name. */
  args?: readonly string[] | undefined;
  /** Where relative paths start. Default: the folder of `file`. */
  directory?: string;
  /** The root of dnsmasq's file system, where that is not ours. */
  root?: string;
}

/** Block lists hold these by the hundred thousand, and none bears on DHCP. */
const DNS_LIST_ENTRY = /^(?:address|server|local|ipset|nftset)\s*=/;

const SHORT_NAMES: Record<string, string> = {
  a: 'listen-address',
  C: 'conf-file',
  F: 'dhcp-range',
  G: 'dhcp-host',
  H: 'addn-hosts',
  h: 'no-hosts',
  I: 'except-interface',
  i: 'interface',
  j: 'dhcp-userclass',
  K: 'dhcp-authoritative',
  l: 'dhcp-leasefile',
  M: 'dhcp-boot',
  O: 'dhcp-option',
  p: 'port',
  U: 'dhcp-vendorclass',
  X: 'dhcp-lease-max',
  Z: 'read-ethers',
  z: 'bind-interfaces',
  2: 'no-dhcp-interface',
  5: 'no-ping',
  7: 'conf-dir',
  9: 'leasefile-ro',
};
const SHORT_SWITCHES = 'bdDeEfhkKLnNoqRvwyzZ159';
/** The options that Tandem reads and whose value may follow as the next argument. */
const LONG_WITH_VALUE = [
  ...['dhcp-range', 'dhcp-host', 'dhcp-hostsfile', 'dhcp-hostsdir', 'dhcp-leasefile', 'dhcp-lease-max'],
  ...['dhcp-match', 'dhcp-userclass', 'dhcp-vendorclass', 'dhcp-circuitid', 'dhcp-remoteid'],
  ...['dhcp-option', 'dhcp-option-force', 'dhcp-boot'],
  ...['interface', 'except-interface', 'no-dhcp-interface', 'no-dhcpv4-interface', 'bridge-interface'],
  ...['conf-dir', 'conf-script', 'listen-address', 'addn-hosts', 'hostsdir', 'host-record', 'shared-network', 'port'],
];
const LONG_NAMES = [...LONG_WITH_VALUE, ...Object.values(SHORT_NAMES), 'dhcp-alternate-port', 'dhcp-ignore-clid'];

/** dnsmasq takes the start of a long name for the whole, and does not start if that is ambiguous. */
const fullName = (given: string): string =>
  LONG_NAMES.includes(given) ? given : (LONG_NAMES.find((name) => name.startsWith(given)) ?? given);

function identityOf(file: string): string {
  const stat = statSync(file, { throwIfNoEntry: false });
  return stat ? `${stat.dev}:${stat.ino}` : file;
}

export const isSameFile = (one: string, other: string): boolean => identityOf(one) === identityOf(other);

/** Splits at commas outside quotes, and drops a comment: a `#` at the start or after a space. */
export function splitFields(value: string): string[] {
  const fields = [''];
  for (const [token] of value.matchAll(/"(?:[^"\\]|\\.)*"|(?:^|\s+)#.*|\s*,\s*|./g)) {
    if (/^\s*#./.test(token) || /^\s+#/.test(token)) break;
    if (token.trim() === ',') fields.push('');
    else fields[fields.length - 1] += token.length > 1 ? token.slice(1, -1).replace(/\\(["\\])/g, '$1') : token;
  }
  return fields.length === 1 && fields[0] === '' ? [] : fields;
}

function commandLineEntries(args: readonly string[]): ConfEntry[] {
  const entries: ConfEntry[] = [];
  for (let index = 0; index < args.length; index++) {
    const add = (name: string, value = ''): number =>
      entries.push({ name, fields: splitFields(value), file: 'command line', line: index + 1 });
    const arg = args[index] as string;
    const [, long, value] = /^--([^=]+)(?:=(.*))?$/s.exec(arg) ?? [];
    if (long) {
      const name = fullName(long);
      const follows = LONG_WITH_VALUE.includes(name) && args[index + 1]?.startsWith('-') === false;
      add(name, value ?? (follows ? args[++index] : ''));
    } else if (arg.startsWith('-')) {
      for (let at = 1; at < arg.length; at++) {
        const letter = arg.charAt(at);
        const isSwitch = SHORT_SWITCHES.includes(letter);
        add(SHORT_NAMES[letter] ?? `-${letter}`, isSwitch ? '' : arg.slice(at + 1) || args[++index]);
        if (!isSwitch) break;
      }
    }
  }
  return entries;
}

/** The files in a folder that dnsmasq reads. A filter `*.conf` keeps that ending; `.bak` leaves it out. */
export function filesIn(folder: string, filters: readonly string[] = []): string[] {
  const wanted = filters.filter((filter) => /^\*./.test(filter)).map((filter) => filter.slice(1));
  const unwanted = filters.filter((filter) => /^[^*]/.test(filter));
  const endsIn = (name: string, endings: string[]): boolean =>
    endings.some((ending) => name !== ending && name.endsWith(ending));
  return readdirSync(folder)
    .filter((name) => !/^\.|~$|^#.*#$/.test(name) && !endsIn(name, unwanted))
    .filter((name) => wanted.length === 0 || endsIn(name, wanted))
    .sort()
    .map((name) => join(folder, name))
    .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
}

export class DnsmasqConf {
  /** Every option, with those of included files in their place. DNS block lists are left out. */
  readonly entries: ConfEntry[] = [];
  /** The file that dnsmasq starts from, if it has one. */
  readonly mainFile: string | undefined;
  readonly #seen = new Set<string>();

  /** Throws `UserError` for a file or folder that cannot be read. */
  constructor(readonly source: ConfSource) {
    const given = commandLineEntries(source.args ?? []);
    // The main file overrides the command line.
    const main = given.find(({ name, fields }) => name === 'conf-file' && fields[0]);
    for (const entry of given) if (entry !== main) this.#add(entry, 0);
    if (main) this.#add(main, 0);
    const fallback = this.locate(DEFAULT_CONF_FILE);
    const file = source.file ?? (!main && existsSync(fallback) ? fallback : undefined);
    if (file !== undefined) this.#readFile(file, 0);
    this.mainFile = file ?? main?.fields.map((path) => this.locate(path))[0];
  }

  reads(file: string): boolean {
    return this.#seen.has(identityOf(file));
  }

  all(name: string): ConfEntry[] {
    return this.entries.filter((entry) => entry.name === name);
  }

  /** The fields of every entry of these names. */
  fieldsOf(...names: string[]): string[] {
    return names.flatMap((name) => this.all(name).flatMap(({ fields }) => fields));
  }

  has(name: string): boolean {
    return this.entries.some((entry) => entry.name === name);
  }

  /** The first field of the last entry of that name. */
  value(name: string): string | undefined {
    return this.all(name).at(-1)?.fields[0];
  }

  get leaseFile(): string {
    return this.locate(this.value('dhcp-leasefile') ?? DEFAULT_LEASE_FILE);
  }

  get interfaces(): string[] {
    return this.fieldsOf('interface');
  }

  /** The port that dnsmasq serves DHCP on. */
  get dhcpPort(): number {
    return this.has('dhcp-alternate-port') ? Number(this.value('dhcp-alternate-port') ?? 1067) : 67;
  }

  /** Where we find a path that the configuration names. */
  locate(path: string): string {
    const { root = '', file, directory = dirname(file ?? '/') } = this.source;
    return root + resolve(directory, path);
  }

  #add(entry: ConfEntry, depth: number): void {
    this.entries.push(entry);
    const [path, ...filters] = entry.fields;
    if (!path || (entry.name !== 'conf-file' && entry.name !== 'conf-dir')) return;
    try {
      if (depth >= MAX_INCLUDE_DEPTH) throw new Error(`files include each other over ${MAX_INCLUDE_DEPTH} deep`);
      if (path === '-') throw new Error('standard input cannot be read a second time. Use a file.');
      const files = entry.name === 'conf-dir' ? filesIn(this.locate(path), filters) : [this.locate(path)];
      for (const file of files) this.#readFile(file, depth + 1);
    } catch (error) {
      throw new UserError(`${entry.file}:${entry.line}: ${entry.name}: ${messageOf(error)}`);
    }
  }

  #readFile(file: string, depth: number): void {
    // dnsmasq reads a file once, however often and under whichever name it is included.
    const identity = identityOf(file);
    if (this.#seen.has(identity)) return;
    this.#seen.add(identity);
    for (const [index, text] of readTextFile(file).split('\n').entries()) {
      const line = text.trim();
      const [, name, value = ''] = DNS_LIST_ENTRY.test(line) ? [] : (/^([^\s=#]+)\s*(?:=\s*(.*))?/.exec(line) ?? []);
      if (name) this.#add({ name, fields: splitFields(value), file, line: index + 1 }, depth);
    }
  }
}

const DEBIAN_DEFAULTS = '/etc/default/dnsmasq';

/** The part of the command line that Debian's start script takes from its defaults file. */
function debianArguments(root: string): string[] {
  const text = existsSync(root + DEBIAN_DEFAULTS) ? readFileSync(root + DEBIAN_DEFAULTS, 'utf8') : '';
  const words = (name: string): string[] => {
    const assignment = new RegExp(`^\\s*(?:export\\s+)?${name}=(?:"([^"]*)"|'([^']*)'|(\\S*))`, 'gm');
    return [...text.matchAll(assignment)].at(-1)?.slice(1).join('').match(/\S+/g) ?? [];
  };
  return [...words('CONFIG_DIR').flatMap((folder) => ['-7', folder]), ...words('DNSMASQ_OPTS')];
}

/**
 * An operator often names one file of several. This gives the whole configuration: that of the first of the `running`
 * dnsmasqs that reads `file`, else that of one started as the system would start it, else just the file.
 * Throws `UserError` if that cannot be read.
 */
export function wholeConfWith(file: string, running: readonly ConfSource[] = [], root = ''): DnsmasqConf {
  const asInstalled = (): ConfSource => ({ args: debianArguments(root), root, directory: '/' });
  for (const source of [...running.map((each) => () => each), asInstalled]) {
    try {
      const conf = new DnsmasqConf(source());
      if (conf.reads(file)) return conf;
    } catch {
      // It may be another dnsmasq's, and closed to us.
    }
  }
  return new DnsmasqConf({ file });
}
