import { type Heartbeat, readHeartbeat } from '../peer/heartbeat.js';
import { argumentsOf, COMMAND_TIMEOUT_MS, type PeerTransport } from '../peer/transport.js';
import type { Clock } from '../runtime/clock.js';
import { messageOf } from '../runtime/errors.js';
import type { Timers } from './settings.js';

export interface HeartbeatListener {
  timers(): Timers;
  /** The arguments of the next heartbeat. */
  sending(): object;
  answered(heartbeat: Heartbeat): void;
  failed(cause: string): void;
}

/** One heartbeat at a time, each `heartbeat-delay` after the last one ended. */
export class Heartbeats {
  #timer: unknown;
  #inFlight: AbortController | undefined;
  #isWanted = false;
  #isRunning = false;

  constructor(
    private readonly transport: PeerTransport,
    private readonly clock: Clock,
    private readonly listener: HeartbeatListener,
  ) {}

  start(): void {
    if (this.#isRunning) return;
    this.#isRunning = true;
    this.hurry();
  }

  /** Sends the next heartbeat now, or as soon as the one in flight ends. */
  hurry(): void {
    if (!this.#isRunning || this.listener.timers().heartbeatDelayMs === 0) return;
    if (this.#inFlight) this.#isWanted = true;
    else this.#schedule(0);
  }

  /** After a command that changed both servers: the answer on its way may describe the partner as it was before. */
  discardAnswer(): void {
    if (!this.#inFlight) return;
    this.#inFlight.abort();
    this.#inFlight = undefined;
    this.#schedule(this.listener.timers().heartbeatDelayMs);
  }

  stop(): void {
    this.#isRunning = false;
    this.#inFlight?.abort();
    this.#inFlight = undefined;
    this.clock.clearTimeout(this.#timer);
  }

  #schedule(delayMs: number): void {
    this.clock.clearTimeout(this.#timer);
    if (this.#isRunning) this.#timer = this.clock.setTimeout(() => void this.#beat(), delayMs);
  }

  async #beat(): Promise<void> {
    const request = new AbortController();
    this.#inFlight = request;
    this.#isWanted = false;
    const timeoutMs = Math.max(250, Math.min(this.listener.timers().maxResponseDelayMs, COMMAND_TIMEOUT_MS));
    const outcome = await this.transport
      .send('ha-heartbeat', this.listener.sending(), { timeoutMs, signal: request.signal })
      .then((answer) => readHeartbeat(argumentsOf('ha-heartbeat', answer)))
      .catch(messageOf);
    if (this.#inFlight !== request) return;
    if (typeof outcome === 'string') this.listener.failed(outcome);
    else this.listener.answered(outcome);
    if (this.#inFlight !== request) return;
    this.#inFlight = undefined;
    this.#schedule(this.#isWanted ? 0 : this.listener.timers().heartbeatDelayMs);
  }
}
