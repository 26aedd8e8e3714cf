import { existsSync, rmSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { CommandedDaemon } from './daemon.js';

const BINARY = fileURLToPath(new URL('../../../dist/src/cli/main.js', import.meta.url));
const CONTROL_URL = 'http://127.0.0.1:8000/';
const IMPORT_TIMEOUT_MS = 300_000;

/** The command line that runs the built `tandem`. */
export function tandemCommand(...args) {
  if (!existsSync(BINARY)) throw new Error('Tandem is not built: run "npm run build".');
  return [process.execPath, BINARY, ...args];
}

/**
 * One `tandem run`. `config` is the inside of the "Tandem" map; edits count at the next start.
 * `server` is the Kea or dnsmasq beside it, if any, which lives and dies apart from the sidecar.
 */
export class Tandem extends CommandedDaemon {
  constructor(host, config, { server = undefined, env = {}, wrapper = [] } = {}) {
    super(host);
    this.server = server;
    this.config = { 'data-directory': host.path('data'), interfaces: ['eth0'], ...config };
    this.configFile = host.path('tandem.json');
    this.program = host.program('tandem', [...wrapper, ...tandemCommand('run', '--config', this.configFile)], { env });
  }

  /** Starts the local server too, unless it is running. */
  async start() {
    if (this.server && !this.server.program.running) await this.server.start();
    this.#writeConfig();
    return super.start();
  }

  /** Kills the sidecar and its local server in one instant. */
  async powerOff() {
    await Promise.all([this.kill(), this.server?.kill()]);
  }

  /** A power cut as others see it: the host neither refuses connections nor answers ARP. */
  async vanish() {
    await this.host.unplug();
    await this.powerOff();
  }

  /** Starts again after `vanish`. */
  async boot() {
    await this.host.replug();
    return this.start();
  }

  /** The first relationship in `tandem-overview`. */
  async overview() {
    return (await this.command('tandem-overview')).relationships[0];
  }

  /** Waits until the overview has these values, or passes this check. Gives that overview. */
  shows(wanted) {
    const isCheck = typeof wanted === 'function';
    const matches = isCheck ? wanted : (overview) => Object.keys(wanted).every((key) => overview[key] === wanted[key]);
    return this.program.until(`${this.name} shows ${isCheck ? wanted : JSON.stringify(wanted)}`, async () => {
      const overview = await this.overview();
      if (!matches(overview)) throw new Error(`it shows ${JSON.stringify(overview)}`);
      return overview;
    });
  }

  /** Makes a stopped node forget its leases. */
  wipe() {
    rmSync(this.config['data-directory'], { recursive: true, force: true });
  }

  async send(command, args = undefined, { url = CONTROL_URL, curl = [] } = {}) {
    const { body } = await this.host.http(url, { json: { command, arguments: args }, curl });
    return [JSON.parse(body)].flat()[0];
  }

  /** Sends a command with the stock kea-shell, and gives the answer. */
  async keaShell(command, args = {}) {
    const input = JSON.stringify(args).slice(1, -1);
    const { stdout } = await this.host.run(['kea-shell', '--service', `dhcp${this.family}`, command], { input });
    return JSON.parse(stdout)[0];
  }

  /** Runs `tandem ARGS` on this node's host. */
  cli(args, options = {}) {
    this.#writeConfig();
    return this.host.run(tandemCommand(...args), options);
  }

  async importLeases(csv) {
    const file = this.host.write('import.csv', csv);
    await this.cli(['leases', 'import', '--config', this.configFile, file], { timeoutMs: IMPORT_TIMEOUT_MS });
  }

  /** The JSON lines of the log since the last start. */
  events() {
    return (this.program.logSinceStart().match(/^\{.*\}$/gm) ?? []).map((line) => JSON.parse(line));
  }

  /** The changes of HA state since the last start, as logged: `{ from, to, time, msg }`. */
  transitions() {
    return this.events().filter((event) => 'from' in event && 'to' in event);
  }

  #writeConfig() {
    this.host.write('tandem.json', { Tandem: this.config });
  }
}
