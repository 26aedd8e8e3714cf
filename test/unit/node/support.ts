import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { vi } from 'vitest';
import { Clients } from '../../../src/cli/commands/demo/clients.js';
import { findStage, settingsFor } from '../../../src/cli/commands/demo/stage.js';
import { buildProgram } from '../../../src/cli/program.js';
import { loadSettings } from '../../../src/config/load.js';
import { startNode } from '../../../src/node/node.js';
import { UserError } from '../../../src/runtime/errors.js';
import { Counters, silentLog } from '../../../src/runtime/runtime.js';

export const PASSWORD = 'correct horse';
/** A busy machine must not look like a failure. */
const PATIENT_TIMERS = { 'heartbeat-delay': 100, 'max-response-delay': 4000 };

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 50 });

/** Runs the command line in this process, as main.ts does. */
export async function tandem(...args) {
  const lines = { log: [], error: [] };
  const spies = Object.keys(lines).map((name) =>
    vi.spyOn(console, name).mockImplementation((text) => lines[name].push(text)),
  );
  try {
    await (await buildProgram(...args.slice(0, 2))).parseAsync(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    lines.error.push(error.message);
    process.exitCode ||= 1;
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
  const code = process.exitCode ?? 0;
  process.exitCode = undefined;
  return { code, out: lines.log.join('\n'), errors: lines.error.join('\n') };
}

class TestNode {
  running;

  constructor(
    readonly place,
    readonly file,
  ) {}

  get url() {
    return `http://127.0.0.1:${this.place.controlPort}`;
  }

  get relationship() {
    return this.running.services[0].relationships[0];
  }

  async start() {
    this.running = await startNode(loadSettings(this.file), silentLog, () => loadSettings(this.file));
  }

  async stop() {
    await this.running?.stop();
    this.running = undefined;
  }

  cli(...args) {
    return tandem(...args, '--config', this.file);
  }

  async json(...args) {
    return JSON.parse((await this.cli(...args, '--json')).out);
  }

  fetch(path, init = {}) {
    const authorization = `Basic ${btoa(`admin:${PASSWORD}`)}`;
    return fetch(this.url + path, {
      ...init,
      headers: { authorization, 'content-type': 'application/json', connection: 'close' },
    });
  }

  async send(command, args = {}, service = 'dhcp4') {
    const body = JSON.stringify({ command, arguments: args, service: [service] });
    return (await (await this.fetch('/', { method: 'POST', body })).json())[0];
  }
}

/** Two real nodes on loopback, not started yet. `edit` may change each one's settings. */
export async function createPair(edit = (_settings, _index) => {}) {
  const folder = mkdtempSync(join(tmpdir(), 'tandem-operations-'));
  const stage = await findStage();
  const ending = new AbortController();
  const clients = await Clients.open(stage, ending.signal);
  const nodes = stage.members.map((place, index) => {
    const { Tandem } = settingsFor(place, stage, folder, clients.port);
    Object.assign(Tandem.control, { user: 'admin', password: PASSWORD });
    Object.assign(Tandem['high-availability'][0], PATIENT_TIMERS);
    edit(Tandem, index);
    const file = join(folder, `${place.name}.json`);
    writeFileSync(file, JSON.stringify({ Tandem }));
    return new TestNode(place, file);
  });
  const untilHealthy = () =>
    eventually(async () => {
      for (const node of nodes) {
        const { health, verdict } = (await node.send('tandem-overview')).arguments;
        if (health !== 'ok') throw new Error(verdict);
      }
    });
  return {
    folder,
    nodes,
    clients,
    untilHealthy,
    async start() {
      await Promise.all(nodes.map((node) => node.start()));
      await untilHealthy();
    },
    async close() {
      ending.abort();
      await Promise.all(nodes.map((node) => node.stop()));
      clients.close();
      rmSync(folder, { recursive: true });
    },
  };
}

export const leaseAt = (address, fields = {}) => ({
  address,
  hwAddress: `02:01:${address
    .split('.')
    .map((byte) => Number(byte).toString(16).padStart(2, '0'))
    .join(':')}`,
  subnetId: 1,
  cltt: Math.floor(Date.now() / 1000),
  validLifetime: 3600,
  hostname: '',
  fqdnForward: false,
  fqdnReverse: false,
  state: 'assigned',
  ...fields,
});

/** Time stands still until a test sets `nowMs` or fires a timer. */
export function stillRuntime(nowMs = 0) {
  const [logged, timers] = [[], new Set()];
  const note = (fields, sentence) => logged.push(`${sentence} ${JSON.stringify(fields)}`);
  const runtime = {
    nowMs,
    logged,
    timers,
    counters: new Counters(),
    log: { ...silentLog, warn: note, error: note },
    clock: {
      wallMs: () => runtime.nowMs,
      monotonicMs: () => runtime.nowMs,
      setTimeout(callback, delayMs) {
        const timer = { delayMs, fire: () => timers.delete(timer) && callback() };
        timers.add(timer);
        return timer;
      },
      clearTimeout: (timer) => timers.delete(timer),
    },
  };
  return runtime;
}
