import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { postJson } from '../../../runtime/post-json.js';
import { LOCALHOST, type Member } from './stage.js';

const POLL_MS = 20;
const POST_LIMITS = { timeoutMs: 120_000, maxAnswerBytes: 1024 * 1024 };
const LOG_LINES_KEPT = 15;
/** Ends the node when the demo ends, however that happens. */
const END_WITH_PARENT =
  "data:text/javascript,process.on('disconnect',()=>process.kill(process.pid,'SIGKILL'));process.channel?.unref()";

/** A real `tandem run`, watched through its log. */
export class NodeProcess {
  /** The HA states that it has been in since its last start. */
  states: string[] = [];
  readonly lastLines: string[] = [];
  #child: ChildProcess | undefined;

  constructor(
    readonly member: Member,
    private readonly settingsFile: string,
    private readonly failed: (error: Error) => void,
  ) {}

  start(): void {
    const tandem = [...process.execArgv, '--import', END_WITH_PARENT, process.argv[1] as string];
    const child = spawn(process.execPath, [...tandem, 'run', '--config', this.settingsFile], {
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    });
    this.#child = child;
    this.states = [];
    for (const input of [child.stdout, child.stderr])
      createInterface({ input: input as Readable }).on('line', (line) => this.#read(line));
    child.on('error', this.failed).on('close', () => {
      if (!child.killed) this.failed(new Error(`${this.member.name} ended by itself`));
    });
  }

  async kill(): Promise<void> {
    if (this.#child?.kill('SIGKILL')) await once(this.#child, 'exit');
  }

  async reaches(state: string, signal: AbortSignal): Promise<void> {
    while (this.states.at(-1) !== state) await sleep(POLL_MS, undefined, { signal });
  }

  async hasStored(holdings: readonly { address: string }[], signal: AbortSignal): Promise<void> {
    for (;;) {
      const leases = await this.leases(signal);
      if (holdings.every(({ address }) => leases.has(address))) return;
      await sleep(POLL_MS, undefined, { signal });
    }
  }

  /** The hardware address that holds each address. */
  async leases(signal: AbortSignal): Promise<Map<string, string>> {
    const url = new URL(`http://${LOCALHOST}:${this.member.controlPort}/`);
    const { body } = await postJson(url, JSON.stringify({ command: 'lease4-get-all' }), { ...POST_LIMITS, signal });
    const [answer] = JSON.parse(body.toString()) as {
      arguments?: { leases?: Record<'ip-address' | 'hw-address', string>[] };
    }[];
    return new Map(answer?.arguments?.leases?.map((lease) => [lease['ip-address'], lease['hw-address']]));
  }

  #read(line: string): void {
    if (this.lastLines.push(line) > LOG_LINES_KEPT) this.lastLines.shift();
    const [from, to] = ['from', 'to'].map((key) => new RegExp(`"${key}":"([a-z-]+)"`).exec(line)?.[1]);
    if (!from || !to) return;
    if (this.states.length === 0) this.states.push(from);
    this.states.push(to);
  }
}
