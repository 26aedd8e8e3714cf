import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { Host } from './host.js';
import { BRANCH, LAN } from './networks.js';
import { run } from './program.js';

const LOG_LINES_SHOWN = 60;
const openLabs = new Set();

process.on('exit', () => {
  for (const lab of openLabs) lab.abandon();
});
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.once(signal, () => process.exit(128 + constants.signals[signal]));
}

const hostOf = (machine) => machine.host ?? machine;

/** A private network of hosts, and everything that runs on them. Many labs can be open at once. */
export class Lab {
  hosts = [];
  #programs = [];
  #namespaces = [];
  #names = new Map();
  #switch;

  static async open() {
    if (process.getuid() !== 0) throw new Error('The lab makes network namespaces: run it as root.');
    const lab = new Lab();
    lab.folder = mkdtempSync(join(tmpdir(), 'tandem-lab-'));
    openLabs.add(lab);
    lab.#switch = await lab.#namespace('switch');
    await lab.switchIp([LAN, BRANCH].map(({ name }) => `link add ${name} up type bridge mcast_snooping 0`));
    return lab;
  }

  /** Adds a machine; the nth has 10.0.0.n and 2001:db8:1::n. A name that is taken gets a number. */
  async host(name, { network = LAN, addressed = true, mac = undefined } = {}) {
    const unique = this.uniqueName(name);
    const host = new Host(this, unique, this.#namespaceName(unique), this.hosts.length + 1);
    this.hosts.push(host);
    await this.#namespace(unique);
    await host.plug(network, { addressed, mac });
    return host;
  }

  /** Two servers (or hosts) stop hearing each other. Everybody else still reaches both. */
  async cut(one, other) {
    await Promise.all([this.cutOneWay(one, other), this.cutOneWay(other, one)]);
  }

  /** With `afterBytes`, the cut comes by itself in the middle of a transfer, however fast that is. */
  async cutOneWay(from, to, options = {}) {
    await hostOf(to).ignore(hostOf(from), options);
  }

  /** Ends every cut. */
  async heal() {
    await Promise.all(this.hosts.map((host) => host.hearAll()));
  }

  /** The end of every process's log. */
  logs(lines = LOG_LINES_SHOWN) {
    const tail = (program) => program.log().trimEnd().split('\n').slice(-lines).join('\n');
    return this.#programs.map((program) => `===== ${program.name} =====\n${tail(program)}`).join('\n');
  }

  async close() {
    openLabs.delete(this);
    await Promise.all(this.#programs.map((program) => program.kill()));
    await run(['ip', '-force', '-batch', '-'], { input: this.#namespaceRemovals() });
    this.#removeFolder();
  }

  /** Closes without waiting, for a process on its way out. */
  abandon() {
    for (const program of this.#programs) program.kill();
    spawnSync('ip', ['-force', '-batch', '-'], { input: this.#namespaceRemovals() });
    this.#removeFolder();
  }

  path(name) {
    return join(this.folder, name);
  }

  uniqueName(name) {
    const uses = (this.#names.get(name) ?? 0) + 1;
    this.#names.set(name, uses);
    return uses === 1 ? name : `${name}-${uses}`;
  }

  adopt(program) {
    this.#programs.push(program);
  }

  /** A test that timed out runs on, and must not start anything that nobody will end. */
  assertOpen() {
    if (!openLabs.has(this)) throw new Error('The lab is closed');
  }

  switchIp(commands) {
    return run(['ip', '-netns', this.#switch, '-batch', '-'], { input: commands.join('\n') });
  }

  #namespaceName(name) {
    return `${basename(this.folder)}-${name}`;
  }

  async #namespace(name) {
    this.assertOpen();
    const namespace = this.#namespaceName(name);
    await run(['ip', 'netns', 'add', namespace]);
    this.#namespaces.push(namespace);
    return namespace;
  }

  #namespaceRemovals() {
    return this.#namespaces.map((namespace) => `netns delete ${namespace}\n`).join('');
  }

  #removeFolder() {
    if (process.env.TANDEM_LAB_KEEP) console.error(`The lab's files are kept in ${this.folder}`);
    else rmSync(this.folder, { recursive: true, force: true, maxRetries: 3 });
  }
}

/** Runs `story` in a lab of its own, outside a test. */
export async function inLab(story) {
  const lab = await Lab.open();
  try {
    return await story(lab);
  } catch (error) {
    console.error(lab.logs());
    throw error;
  } finally {
    await lab.close();
  }
}
