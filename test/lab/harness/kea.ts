import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { dirname, join } from 'node:path';
import { text } from 'node:stream/consumers';
import { CommandedDaemon } from './daemon.js';
import { run } from './program.js';
import { PATIENCE_MS } from './wait.js';

const PACKAGED_VERSION = '2.2';
export const KEA_VERSIONS = [PACKAGED_VERSION, '2.6', '3.0'];
/** The version that a test gets unless it names one. */
export const KEA_VERSION = process.env.TANDEM_KEA_VERSION ?? PACKAGED_VERSION;

const CACHE = process.env.TANDEM_KEA_CACHE ?? '/var/cache/tandem-lab';
const FOLDER_VARIABLES = ['PIDFILE', 'LOCKFILE', 'DHCP_DATA', 'CONTROL_SOCKET', 'LOG_FILE'];

const rootOf = (version) => (version === PACKAGED_VERSION ? '/' : join(CACHE, `kea-${version}`));
export const hasKea = (version) => existsSync(join(rootOf(version), 'usr/sbin/kea-dhcp4'));

/** The path of a hook library, such as `lease_cmds`, as that Kea sees it. */
export function keaHook(name, version = KEA_VERSION) {
  if (!hasKea(version)) throw new Error(`Kea ${version} is not installed: see docs/testing.md.`);
  const root = rootOf(version);
  const paths = readdirSync(join(root, 'usr/lib')).map((folder) => `/usr/lib/${folder}/kea/hooks/libdhcp_${name}.so`);
  const path = paths.find((candidate) => existsSync(join(root, candidate)));
  if (!path) throw new Error(`Kea ${version} has no ${name} hook`);
  return path;
}

/** "ip netns exec" gives each process mounts of its own, so the one made here goes away with Kea. */
function inRootOf(version, sharedFolder, argv) {
  if (version === PACKAGED_VERSION) return argv;
  const script =
    'root=$1 shared=$2; shift 2; mkdir -p "$root$shared" && mount --bind "$shared" "$root$shared" && exec chroot "$root" "$@"';
  return ['sh', '-c', script, 'sh', rootOf(version), sharedFolder, ...argv];
}

/** A real kea-dhcp4 or kea-dhcp6 with the lease hook. `config` goes over the defaults; edits count at the next start. */
export class Kea extends CommandedDaemon {
  constructor(host, { version = KEA_VERSION, family = 4, flags = [], hooks = [], config = {} } = {}) {
    super(host);
    const name = `kea-dhcp${family}`;
    Object.assign(this, { version, family, socket: host.path(`${name}.sock`), leaseFile: host.path(`${name}.csv`) });
    this.config = {
      'interfaces-config': { interfaces: family === 4 ? ['eth0'] : [`eth0/${host.address6}`] },
      'control-socket': { 'socket-type': 'unix', 'socket-name': this.socket },
      'lease-database': { type: 'memfile', name: this.leaseFile, 'lfc-interval': 0 },
      'hooks-libraries': [{ library: keaHook('lease_cmds', version) }, ...hooks],
      'valid-lifetime': 3600,
      ...(family === 6 && { 'server-id': { type: 'LL', persist: false } }),
      loggers: [
        { name, severity: 'WARN', output_options: [{ output: 'stdout' }] },
        { name: `${name}.ha-hooks`, severity: 'INFO', output_options: [{ output: 'stdout' }] },
      ],
      ...config,
    };
    const env = Object.fromEntries(FOLDER_VARIABLES.map((folder) => [`KEA_${folder}_DIR`, host.folder]));
    const argv = [name, '-c', host.path(`${name}.json`), ...flags];
    this.program = host.program(name, inRootOf(version, dirname(host.lab.folder), argv), { env });
  }

  start() {
    this.host.write(`kea-dhcp${this.family}.json`, { [`Dhcp${this.family}`]: this.config });
    return super.start();
  }

  /** Later Keas have kea-lfc convert an imported lease file. It would outlive them, and keep their socket's lock. */
  async kill() {
    const { pid, running } = this.program;
    if (!running || this.version === PACKAGED_VERSION) return super.kill();
    const children = readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8');
    const ended = super.kill();
    if (children) await run(['sh', '-c', `kill -KILL ${children}`], { mayFail: true });
    return ended;
  }

  async send(command, args = undefined) {
    const socket = connect(this.socket).setTimeout(PATIENCE_MS);
    socket.on('timeout', () => socket.destroy(new Error(`${this.program.name} did not answer ${command}`)));
    socket.write(JSON.stringify({ command, arguments: args }));
    return JSON.parse(await text(socket));
  }

  /** The changes of HA state since the last start, as its own HA hook logs them: `{ from, to, time }`. */
  transitions() {
    const lines = this.program
      .logSinceStart()
      .matchAll(/^(\S+ \S+) .*HA_STATE_TRANSITION.* from (\S+) to (\S+) state/gm);
    return [...lines].map(([, time, from, to]) => ({ from: from.toLowerCase(), to: to.toLowerCase(), time }));
  }

  /** Gives a stopped Kea these leases in place of its own. */
  async importLeases(csv) {
    this.host.write(`kea-dhcp${this.family}.csv`, csv);
  }

  /** Makes a stopped Kea forget its leases. */
  wipe() {
    for (const suffix of ['', '.1', '.2', '.completed', '.output']) rmSync(this.leaseFile + suffix, { force: true });
  }
}

/** Kea as Tandem expects it: on loopback, behind the gate. */
export function localKea(host, { config = {}, ...options } = {}) {
  const sockets =
    options.family === 6 ? { interfaces: ['lo/::1'] } : { interfaces: ['lo/127.0.0.1'], 'dhcp-socket-type': 'udp' };
  const loopback = { 'interfaces-config': sockets };
  return new Kea(host, { flags: ['-p', 6767, '-P', 6768], config: { ...loopback, ...config }, ...options });
}

/** Kea with its own HA hook, multi-threaded so that it needs no Control Agent. `ha` is one relationship. */
export function stockKea(host, { ha, config = {}, hooks = [], ...options }) {
  const threads = { 'enable-multi-threading': true };
  const relationship = { 'multi-threading': { ...threads, 'http-dedicated-listener': true }, ...ha };
  const hook = { library: keaHook('ha', options.version), parameters: { 'high-availability': [relationship] } };
  return new Kea(host, { hooks: [...hooks, hook], config: { 'multi-threading': threads, ...config }, ...options });
}
