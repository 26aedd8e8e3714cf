import type { Timers } from '../../statecharts/context.js';
import { type Heartbeat, readHeartbeat } from '../peer/heartbeat.js';
import { argumentsOf, COMMAND_TIMEOUT_MS, type PeerTransport } from '../peer/transport.js';
import type { Clock } from '../runtime/clock.js';
import { messageOf } from '../runtime/errors.js';

export interface HeartbeatListener {
  timers(): Timers;
  /** The arguments of the next heartbeat. */
  sending(): object;
  answered(heartbeat: Heartbeat, roundTripMs: number): void;
  failed(cause: string): void;
}

/** After a failure the next heartbeat must open a connection, over a link whose delay is not known. */
const LEAST_RECONNECT_MS = 2000;

/** One heartbeat at a time, each `heartbeat-delay` after the last one was sent. */
export class Heartbeats {
  #timer: unknown;
  #inFlight: AbortController | undefined;
  #isWanted = false;
  #isRunning = false;
  #hasFailed = false;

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
    const sentMs = this.clock.monotonicMs();
    const leastMs = this.#hasFailed ? LEAST_RECONNECT_MS : 250;
    const timeoutMs = Math.max(leastMs, Math.min(this.listener.timers().maxResponseDelayMs, COMMAND_TIMEOUT_MS));
    const outcome = await this.transport
      .send('ha-heartbeat', this.listener.sending(), { timeoutMs, signal: request.signal })
      .then((answer) => readHeartbeat(argumentsOf('ha-heartbeat', answer)))
      .catch(messageOf);
    if (this.#inFlight !== request) return;
    const tookMs = this.clock.monotonicMs() - sentMs;
    this.#hasFailed = typeof outcome === 'string';
    if (typeof outcome === 'string') this.listener.failed(outcome);
    else this.listener.answered(outcome, tookMs);
    if (this.#inFlight !== request) return;
    this.#inFlight = undefined;
    this.#schedule(this.#isWanted ? 0 : Math.max(0, this.listener.timers().heartbeatDelayMs - tookMs));
  }
}
