import { existsSync, readFileSync, renameSync } from 'node:fs';
import { rename, writeFile } from 'node:fs/promises';
import { z } from 'zod';
import { type Command, command } from '../control/command.js';
import { MAX_HISTORY_ENTRIES } from '../control/limits.js';
import { Result } from '../kea/answer.js';
import { messageOf } from '../runtime/errors.js';
import type { Log } from '../runtime/runtime.js';

const HISTORY_FORMAT = 1;

const entryShape = z.looseObject({
  time: z.iso.datetime(),
  service: z.string(),
  'server-name': z.string(),
  /** `transition`, `start`, `stop`, or `note` for what leaves the state as it is, such as a pause. */
  kind: z.string(),
  from: z.string(),
  to: z.string(),
  reason: z.string(),
});
export type HistoryEntry = z.infer<typeof entryShape>;

/** The latest changes of state, oldest first. A file that cannot be read or written never stops the node. */
export class History {
  entries: HistoryEntry[] = [];
  #saved: Promise<void> = Promise.resolve();
  #isSaveDue = false;
  #mayWrite = true;
  #lastFailure = '';

  constructor(
    private readonly file: string,
    private readonly log: Log,
  ) {
    try {
      if (existsSync(file)) this.#load();
    } catch (error) {
      log.warn({ cause: messageOf(error) }, `${file} cannot be read, so the history starts anew.`);
    }
  }

  add(entry: HistoryEntry): void {
    this.entries = [...this.entries, entry].slice(-MAX_HISTORY_ENTRIES);
    if (this.#isSaveDue || !this.#mayWrite) return;
    this.#isSaveDue = true;
    this.#saved = this.#saved.then(() => this.#save());
  }

  flush(): Promise<void> {
    return this.#saved;
  }

  #load(): void {
    const text = readFileSync(this.file, 'utf8');
    try {
      const { format, entries } = z
        .object({ format: z.int(), entries: z.unknown().optional() })
        .parse(JSON.parse(text));
      this.#mayWrite = format === HISTORY_FORMAT;
      if (this.#mayWrite) this.entries = z.array(entryShape).parse(entries);
      else
        this.log.warn({}, `${this.file} is from a newer Tandem. It is left alone, and this run's history is not kept.`);
    } catch {
      renameSync(this.file, `${this.file}.damaged`);
      this.log.warn({}, `${this.file} is damaged. It is now ${this.file}.damaged, and the history starts anew.`);
    }
  }

  async #save(): Promise<void> {
    this.#isSaveDue = false;
    try {
      const text = `${JSON.stringify({ format: HISTORY_FORMAT, entries: this.entries })}\n`;
      await writeFile(`${this.file}.new`, text, { flush: true });
      await rename(`${this.file}.new`, this.file);
      this.#lastFailure = '';
    } catch (error) {
      const cause = messageOf(error);
      if (cause !== this.#lastFailure) this.log.warn({ cause }, `The history cannot be written to ${this.file}.`);
      this.#lastFailure = cause;
    }
  }
}

export interface HistoryAnswer {
  entries: HistoryEntry[];
}

export const historyCommand = (history: History): Command =>
  command({
    name: 'tandem-history',
    summary: "This node's latest changes of state with their reasons, oldest first, kept across restarts.",
    shape: z.object({ limit: z.int().min(1).max(MAX_HISTORY_ENTRIES).default(100) }),
    run: ({ limit }) => ({ result: Result.ok, arguments: { entries: history.entries.slice(-limit) } }),
  });
