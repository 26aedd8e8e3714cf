import { spawn } from 'node:child_process';
import { appendFileSync, closeSync, existsSync, openSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { Hopeless, PATIENCE_MS, until } from './wait.js';

const MS_PER_TICK = 10;

/** The kernel ends the child if the test process dies, however it dies. */
const spawnTied = (argv, options) => spawn('setpriv', ['--pdeathsig', 'KILL', ...argv.map(String)], options);

/** The command line that runs the TypeScript file at this URL, with `settings` as JSON in its one argument. */
export function scriptCommand(url, settings) {
  const loader = pathToFileURL(createRequire(import.meta.url).resolve('tsx')).href;
  return [process.execPath, '--import', loader, fileURLToPath(url), JSON.stringify(settings)];
}

/** Runs a command to its end. An exit code other than 0 throws, unless `mayFail` is set. */
export function run(argv, { input = '', env = {}, timeoutMs = PATIENCE_MS, mayFail = false } = {}) {
  const child = spawnTied(argv, { env: { ...process.env, ...env }, timeout: timeoutMs, killSignal: 'SIGKILL' });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      output[stream] += text;
    });
  }
  // A command may end without reading its input; its exit code tells whether that matters.
  child.stdin.on('error', () => {}).end(input);
  return new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => {
      if (code === 0 || mayFail) resolve({ code, ...output });
      else reject(new Error(`"${argv.join(' ')}" ended with ${code ?? signal}: ${output.stderr}${output.stdout}`));
    });
  });
}

/** A long-running process that can be started many times. All its runs write to one log file. */
export class Program {
  #child;
  #logStart = 0;

  constructor(lab, name, argv, { env = {}, ipc = false } = {}) {
    Object.assign(this, { lab, name, argv, env, ipc, logFile: lab.path(`${name}.log`) });
    lab.adopt(this);
  }

  get child() {
    return this.#child;
  }

  get pid() {
    return this.#child?.pid;
  }

  get running() {
    return this.#child?.exitCode === null && this.#child.signalCode === null;
  }

  start() {
    this.lab.assertOpen();
    if (this.running) throw new Error(`${this.name} is already running`);
    this.#note('started');
    this.#logStart = this.log().length;
    const log = openSync(this.logFile, 'a');
    const stdio = ['ignore', log, log, ...(this.ipc ? ['ipc'] : [])];
    this.#child = spawnTied(this.argv, { env: { ...process.env, ...this.env }, stdio });
    closeSync(log);
    /** Settles with the exit code, or the name of the signal. */
    this.ended = new Promise((resolve) => {
      this.#child.once('error', (error) => resolve(error.message));
      this.#child.once('exit', (code, signal) => resolve(code ?? signal));
    });
    return this;
  }

  signal(name) {
    if (!this.running) return;
    this.#note(name);
    this.#child.kill(name);
  }

  kill() {
    this.signal('SIGKILL');
    return this.ended;
  }

  async stop() {
    this.signal('SIGTERM');
    await until(`${this.name} has exited`, () => !this.running, { pollMs: 10 });
    return this.ended;
  }

  freeze() {
    this.signal('SIGSTOP');
  }

  thaw() {
    this.signal('SIGCONT');
  }

  /** Like `until`, but gives up at once if this process has ended. */
  until(what, probe, options = {}) {
    const probeWhileAlive = () => {
      if (!this.running) throw new Hopeless(`${this.name} is not running`);
      return probe();
    };
    return until(what, probeWhileAlive, options);
  }

  /** The processor time of this run so far, and its resident memory: all of it, and the part that maps no file. */
  usage() {
    const [userTicks, systemTicks] = readFileSync(`/proc/${this.pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11);
    const status = readFileSync(`/proc/${this.pid}/status`, 'utf8');
    const megabytes = (key) => (status.match(new RegExp(`${key}:\\s+(\\d+)`))[1] * 1024) / 1e6;
    const cpuMs = (Number(userTicks) + Number(systemTicks)) * MS_PER_TICK;
    return { cpuMs, residentMb: megabytes('VmRSS'), anonymousMb: megabytes('RssAnon') };
  }

  log() {
    return existsSync(this.logFile) ? readFileSync(this.logFile, 'utf8') : '';
  }

  logSinceStart() {
    return this.log().slice(this.#logStart);
  }

  #note(event) {
    appendFileSync(this.logFile, `--- ${event} at ${new Date().toISOString()} (${Date.now()})\n`);
  }
}
