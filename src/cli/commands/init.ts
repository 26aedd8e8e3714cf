import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { type Command, Option } from 'commander';
import { loadSettings } from '../../config/load.js';
import { mapsOf } from '../../kea/json.js';
import { messageOf, UserError } from '../../runtime/errors.js';
import { planFromDnsmasq } from './init/from-dnsmasq.js';
import { planFromKea } from './init/from-kea.js';
import type { InitOptions, Json, Plan } from './init/plan.js';
import { adaptRelationship, hasCredentials, PEER_USER } from './init/relationship.js';
import { settingsText } from './init/settings-text.js';

const MODES = ['load-balancing', 'hot-standby'];

const SECRET_BYTES = 24;

const isFromKeaHook = (relationship: Json): boolean => 'this-server-name' in relationship;

function planFor(options: InitOptions): Plan {
  if (options.fromKea) return planFromKea(options.fromKea, options);
  if (options.fromDnsmasq) return planFromDnsmasq(options.fromDnsmasq, options);
  throw new UserError(
    'Say what to start from: --from-kea /etc/kea/kea-dhcp4.conf or --from-dnsmasq /etc/dnsmasq.conf.',
  );
}

function write(text: string, { output, force, fromKea = [], fromDnsmasq }: InitOptions): void {
  if (existsSync(output)) {
    const sources = [...fromKea, fromDnsmasq ?? []].flat().map((file) => realpathSync(file));
    if (sources.includes(realpathSync(output)) || !statSync(output).isFile()) {
      throw new UserError(`${output} cannot be replaced. Give --output the name of a new file.`);
    }
    if (!force) throw new UserError(`${output} exists. Choose another --output, or replace it with --force.`);
  }
  const partial = `${output}.${process.pid}.partial`;
  try {
    mkdirSync(dirname(output), { recursive: true });
    // A new file, so that the secret never stands in one that others may read.
    writeFileSync(partial, text, { flag: 'wx', mode: 0o600, flush: true });
    renameSync(partial, output);
  } catch (error) {
    if (existsSync(partial)) rmSync(partial);
    throw new UserError(`Cannot write ${output} (${messageOf(error)}). Choose another --output.`);
  }
}

/** Loads the new file to find mistakes. It poses as the first peer of each relationship, as this host may be none. */
function trial(output: string, relationships: Json[]): { warnings: string[]; mistakes?: string } {
  const thisServerName = relationships.flatMap(({ peers }) => mapsOf(peers)[0]?.name ?? []).join();
  try {
    return loadSettings(output, { thisServerName });
  } catch (error) {
    if (error instanceof UserError) return { warnings: [], mistakes: error.message };
    throw error;
  }
}

/** Writes the settings file and prints what is left to do. It never touches the DHCP server's files. */
export function init(options: InitOptions, print: (line: string) => void): void {
  const plan = planFor(options);
  const { output } = options;
  const interfaces = [...new Set(options.interface ?? plan.interfaces)];
  if (interfaces.length === 0) {
    throw new UserError(
      `The configuration of ${plan.serverName} names no interface for clients. Give it with --interface eth0.`,
    );
  }
  const notes = [...plan.notes];
  const secret = options.secret ? randomBytes(SECRET_BYTES).toString('base64url') : undefined;
  const relationships = plan.relationships.map((entry) => adaptRelationship(entry, interfaces, secret, notes));
  const unprotected = plan.relationships.filter((entry) => !mapsOf(entry.peers).every(hasCredentials));
  if (secret && unprotected.some(isFromKeaHook)) {
    notes.push(
      `A partner that is still Kea must learn the new secret first: copy "basic-auth-user" (${PEER_USER}) and ` +
        `"basic-auth-password" from ${output} into its "peers", and reload it. Or run init with --no-secret.`,
    );
  }
  const tandem = {
    'data-directory': '/var/lib/tandem',
    interfaces,
    'high-availability': relationships,
    server: plan.server,
  };
  write(`${settingsText({ Tandem: tandem })}\n`, options);
  const { warnings, mistakes } = trial(output, relationships);

  print(
    `Wrote ${output}${secret && unprotected.length > 0 ? ', with a new shared secret' : ''}. Only this user can read it.`,
  );
  print(
    `\nChange ${plan.serverName} on each server as you move it to Tandem. Line numbers are those before any edit.\n`,
  );
  for (const [index, { text, lines = [] }] of plan.changes.entries()) {
    print(`${index + 1}. ${text}`);
    for (const line of lines) print(`     ${line}`);
  }
  print('\nGood to know:');
  for (const note of new Set([...notes, ...warnings])) print(`- ${note}`);
  print(`\nCopy ${output} to the partner, so that both have the same settings. Then, on each server:`);
  print(`     tandem check --config ${output}\n     tandem run --config ${output}`);
  print(
    plan.relationships.some(isFromKeaHook)
      ? 'To move without an outage, take one server at a time, under maintenance: see docs/moving-in.md.'
      : 'Begin with the server that has the leases: an empty one that starts alone would give their addresses again.',
  );
  if (mistakes) throw new UserError(`${output} needs correcting before it can be used.\n${mistakes}`);
}

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export function addInitCommand(program: Command): void {
  program
    .command('init')
    .description("write Tandem's settings from those of Kea or dnsmasq, and show what that server must change")
    .option('--from-kea <file>', 'the configuration of kea-dhcp4 or kea-dhcp6; give it twice for both', collect)
    .addOption(new Option('--from-dnsmasq <file>', 'the configuration of dnsmasq').conflicts('fromKea'))
    .option('--primary <host>', 'address or name of the first server, where the file names no peers')
    .option('--secondary <host>', 'address or name of the second server')
    .addOption(new Option('--mode <mode>', 'for a new pair (default: load-balancing)').choices(MODES))
    .option('--interface <name>', "an interface for clients, in place of the file's; may be repeated", collect)
    .option('-o, --output <file>', 'where to write the settings', 'tandem.json')
    .option('--no-secret', 'admit the partner by its address alone')
    .option('--force', 'replace the output file if it exists')
    .action((options: InitOptions) => init(options, console.log));
}
