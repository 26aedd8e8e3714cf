import { within } from '../runtime/clock.js';
import { messageOf } from '../runtime/errors.js';
import { postJson } from '../runtime/post-json.js';
import type { Runtime } from '../runtime/runtime.js';
import { throttled } from '../runtime/throttled.js';
import type { Judgement } from './health.js';
import type { HistoryEntry } from './history.js';

/** When more wait, the oldest is dropped: the latest state matters most. */
export const MAX_WAITING_NOTICES = 100;
export const RETRY_DELAYS_MS = [1000, 5000, 30_000];
const POST_LIMITS = { timeoutMs: 5000, maxAnswerBytes: 1024 * 1024 };
/** How long a stopping node waits for its last notices to go out. */
const CLOSE_WAIT_MS = 2000;
const WARNING_PERIOD_MS = 60_000;

/** Chat services display the field `text` and ignore the rest. */
export function noticeOf(entry: HistoryEntry, judge: () => Judgement): object {
  const change = entry.from === entry.to ? '' : ` ${entry.from} -> ${entry.to}`;
  const story = `${entry['server-name']} (${entry.service})${change}: ${entry.reason}`;
  // A node that is starting or has stopped knows nothing of the pair.
  if (entry.kind === 'start' || entry.kind === 'stop') return { text: story, ...entry };
  const { health, verdict } = judge();
  return { text: `${story} ${verdict}`, ...entry, health, verdict };
}

/** Posts notices one at a time, in order. Nothing waits for it, and its URL, which may be a secret, is never logged. */
export class Webhook {
  readonly #queue: string[] = [];
  readonly #closing = new AbortController();
  readonly #warn: (cause: string) => void;
  #sending: Promise<void> | undefined;
  #endDelay = (): void => {};

  constructor(
    private readonly url: URL,
    private readonly runtime: Runtime,
  ) {
    this.#warn = throttled(runtime.clock, WARNING_PERIOD_MS, (cause: string) =>
      runtime.log.warn({ cause }, `The webhook at ${url.host} did not take a notice. Check the "webhook" setting.`),
    );
  }

  send(notice: object): void {
    if (this.#queue.push(JSON.stringify(notice)) > MAX_WAITING_NOTICES) {
      this.#queue.shift();
      this.runtime.counters.add('webhook-notices-lost');
    }
    this.#sending ??= this.#drain();
  }

  async close(): Promise<void> {
    this.#endDelay();
    if (this.#sending) await within(this.runtime.clock, CLOSE_WAIT_MS, this.#sending);
    this.#closing.abort();
    this.#endDelay();
  }

  async #drain(): Promise<void> {
    for (let body = this.#queue.shift(); body !== undefined; body = this.#queue.shift()) {
      let outcome = await this.#post(body);
      for (const delayMs of RETRY_DELAYS_MS) {
        if (outcome !== 'failed') break;
        await this.#delay(delayMs);
        outcome = await this.#post(body);
      }
      this.runtime.counters.add(outcome === 'taken' ? 'webhook-notices-sent' : 'webhook-notices-lost');
    }
    this.#sending = undefined;
  }

  /** Unlike a plain sleep, it leaves no timer that keeps a stopped node's process alive. */
  #delay(delayMs: number): Promise<void> {
    const { clock } = this.runtime;
    return new Promise((resolve) => {
      const timer = clock.setTimeout(resolve, delayMs);
      this.#endDelay = () => resolve(clock.clearTimeout(timer));
    });
  }

  /** `refused`: trying again cannot help. */
  async #post(body: string): Promise<'taken' | 'failed' | 'refused'> {
    const { signal } = this.#closing;
    try {
      signal.throwIfAborted();
      const { status } = await postJson(this.url, body, { ...POST_LIMITS, signal });
      if (status >= 200 && status < 300) return 'taken';
      this.#warn(`it answered HTTP ${status}`);
      return status >= 500 || status === 429 ? 'failed' : 'refused';
    } catch (error) {
      if (signal.aborted) return 'refused';
      this.#warn(messageOf(error) || 'it cannot be reached');
      return 'failed';
    }
  }
}
