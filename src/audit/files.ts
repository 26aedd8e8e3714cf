import { createReadStream, mkdirSync } from 'node:fs';
import { mkdir, open, readdir, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import type { Family } from '../dhcp/address.js';
import { messageOf, UserError } from '../runtime/errors.js';
import type { Runtime } from '../runtime/runtime.js';
import { throttled } from '../runtime/throttled.js';
import { counted } from '../runtime/words.js';
import { stamped } from './entries.js';

/** Clients never wait for the audit log. While its disk is slow or full this much is kept, and the rest is counted. */
export const MAX_WAITING_BYTES = 32 * 1024 * 1024;
const WRITE_DELAY_MS = 100;
const RETRY_DELAY_MS = 5000;
const WARNING_PERIOD_MS = 60_000;
const DAY_MS = 86_400_000;
const NEWLINE = 10;

const dayOf = (wallMs: number): string => new Date(wallMs).toISOString().slice(0, 10).replaceAll('-', '');

/** One family's audit log: `tandem4.20260131.txt`, a file for each day in UTC. */
export class AuditFiles {
  readonly #waiting = new Map<string, string[]>();
  #waitingBytes = 0;
  #lost = 0;
  #timer: unknown;
  #written: Promise<void> = Promise.resolve();
  #prunedOn = '';
  readonly #warn: (cause: string) => void;

  constructor(
    private readonly settings: { directory: string; keepDays: number },
    private readonly family: Family,
    private readonly runtime: Runtime,
  ) {
    const { directory } = settings;
    try {
      mkdirSync(directory, { recursive: true, mode: 0o750 });
    } catch (error) {
      throw new UserError(`Cannot make ${directory} (${messageOf(error)}). Change "directory" under "audit-log".`);
    }
    this.#warn = throttled(runtime.clock, WARNING_PERIOD_MS, (cause: string) =>
      runtime.log.error({ cause }, `The audit log in ${directory} cannot be written. Check its disk and its owner.`),
    );
  }

  add(entry: string): void {
    if (this.#waitingBytes > MAX_WAITING_BYTES) {
      this.#lost++;
      this.runtime.counters.add('audit-entries-lost');
      return;
    }
    const now = this.runtime.clock.wallMs();
    const gap =
      this.#lost > 0 ? stamped(`${counted(this.#lost, 'entry was', 'entries were')} lost before this one`, now) : '';
    const line = gap + stamped(entry, now);
    const day = dayOf(now);
    if (!this.#waiting.get(day)?.push(line)) this.#waiting.set(day, [line]);
    this.#lost = 0;
    this.#waitingBytes += line.length;
    this.#flushIn(WRITE_DELAY_MS);
  }

  /** Never rejects. */
  flush(): Promise<void> {
    this.#written = this.#written.then(() => this.#write());
    return this.#written;
  }

  async close(): Promise<void> {
    await this.flush();
    this.runtime.clock.clearTimeout(this.#timer);
    for (const lines of this.#waiting.values()) this.runtime.counters.add('audit-entries-lost', lines.length);
  }

  /** The lines that contain `text`, oldest first. */
  async *linesWith(text: string): AsyncIterable<string> {
    await this.flush();
    for (const day of await this.#days()) {
      let rest = '';
      for await (const piece of createReadStream(this.#fileFor(day), { encoding: 'latin1', highWaterMark: 1 << 19 })) {
        const block: string = rest + piece;
        const end = block.lastIndexOf('\n') + 1;
        rest = block.slice(end);
        for (let at = block.indexOf(text); at >= 0 && at < end; at = block.indexOf(text, at)) {
          const start = block.lastIndexOf('\n', at) + 1;
          at = block.indexOf('\n', at);
          // A copy, because a slice would keep the whole block in memory.
          yield Buffer.from(block.slice(start, at), 'latin1').toString('latin1');
        }
      }
    }
  }

  #fileFor(day: string): string {
    return join(this.settings.directory, `tandem${this.family}.${day}.txt`);
  }

  async #days(): Promise<string[]> {
    const pattern = new RegExp(`^tandem${this.family}\\.(\\d{8})\\.txt$`);
    return (await readdir(this.settings.directory)).flatMap((name) => pattern.exec(name)?.[1] ?? []).sort();
  }

  #flushIn(delayMs: number): void {
    this.#timer ??= this.runtime.clock.setTimeout(() => {
      this.#timer = undefined;
      void this.flush();
    }, delayMs);
  }

  async #write(): Promise<void> {
    try {
      // First, since old files may be what fills the disk.
      await this.#prune();
      for (const [day, lines] of [...this.#waiting]) {
        const count = lines.length;
        const text = lines.join('');
        await this.#append(day, text);
        lines.splice(0, count);
        this.#waitingBytes -= text.length;
        if (lines.length === 0) this.#waiting.delete(day);
      }
    } catch (error) {
      this.#warn(messageOf(error));
      this.#flushIn(RETRY_DELAY_MS);
    }
  }

  /** Opened anew each time, so that the files may be moved or compressed at any moment. */
  async #append(day: string, text: string): Promise<void> {
    await mkdir(this.settings.directory, { recursive: true, mode: 0o750 });
    const file = await open(this.#fileFor(day), 'a+', 0o640);
    try {
      const { size } = await file.stat();
      const isTorn = size > 0 && (await file.read(Buffer.alloc(1), 0, 1, size - 1)).buffer[0] !== NEWLINE;
      await file.appendFile(isTorn ? `\n${text}` : text, 'latin1');
    } finally {
      await file.close();
    }
  }

  async #prune(): Promise<void> {
    const { keepDays } = this.settings;
    const now = this.runtime.clock.wallMs();
    if (keepDays === 0 || this.#prunedOn === dayOf(now)) return;
    this.#prunedOn = dayOf(now);
    const oldest = dayOf(Math.max(0, now - keepDays * DAY_MS));
    // The newest `keepDays` files always stay, so that a clock that jumps ahead cannot wipe the log.
    const surplus = (await this.#days()).slice(0, -keepDays).filter((day) => day < oldest);
    for (const day of surplus) await unlink(this.#fileFor(day));
  }
}
