import { z } from 'zod';
import type { Timers } from '../../statecharts/context.js';
import { HA_STATES } from '../../statecharts/states.js';
import type { Clock } from '../runtime/clock.js';
import { messageOf } from '../runtime/errors.js';
import { readShape } from '../runtime/shape.js';
import { epochsShape } from './tandem/messages.js';
import { argumentsOf, COMMAND_TIMEOUT_MS, type PeerTransport } from './transport/transport.js';

/** A later version may add fields, which this one ignores. */
export const PROTOCOL_VERSION = 1;

export const MAX_REPORTED_ADDRESSES = 256;

const count = z.int().nonnegative();

const tandemShape = z.object({
  protocol: count,
  'server-name': z.string(),
  mode: z.string(),
  role: z.string(),
  'store-id': z.string(),
  /** The last change that the reader needs, and the last that is on disk. */
  change: count,
  'committed-change': count,
  /** How far the reader's changes are stored, if `partner-store-id` is the reader's. */
  'partner-store-id': z.string().nullable(),
  received: count,
  'accepts-updates': z.boolean(),
  serving: z.boolean(),
  healthy: z.boolean(),
  health: z.string(),
  stopping: z.boolean(),
  paused: z.boolean(),
  leases: count,
  /** What clients call this server. */
  'server-ids': z.array(z.string()),
  /** From a backup that has ever been promoted: the changes that it made while serving. */
  'stand-in': z.object({ promoted: z.boolean(), after: count, through: count }).nullish(),
  // Release 0.1 sends none of the following.
  epochs: epochsShape.optional(),
  authority: z.string().optional(),
  established: z.boolean().optional(),
  'unconfirmed-lease-time': count.optional(),
  /** It has declared the reader off. */
  'partner-down': z.boolean().optional(),
  /** Its last change that granted a lease without the reader's consent. */
  'unconfirmed-change': count.optional(),
  /** Why its own calls to the reader fail. */
  'partner-failure': z.string().nullish(),
  'slow-disk': z.boolean().optional(),
  /** Those of its DHCP interfaces. */
  addresses: z.array(z.string()).max(MAX_REPORTED_ADDRESSES).optional(),
});

const heartbeatShape = z.object({
  state: z.enum([...HA_STATES, 'unavailable']),
  'date-time': z.string().refine((text) => !Number.isNaN(Date.parse(text)), 'expected an RFC 1123 date'),
  scopes: z.array(z.string()).catch([]),
  'unsent-update-count': z.number().optional(),
  /** Absent when the partner is Kea. */
  tandem: tandemShape.loose().optional(),
});

export type TandemHeartbeat = z.infer<typeof tandemShape>;
export type Heartbeat = z.infer<typeof heartbeatShape>;

export const readHeartbeat = (json: unknown): Heartbeat => readShape(heartbeatShape, json, 'the heartbeat answer');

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
