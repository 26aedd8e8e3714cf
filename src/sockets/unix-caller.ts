import type { Clock } from '../runtime/clock.js';
import { AF_UNIX, NativeSocket } from './libc.js';
import { unixAddress } from './socket-address.js';

/** A call is looked at after a millisecond, and less often the longer it stays silent. */
const MAX_POLL_MS = 10;
const POLLS_PER_SILENCE = 4;

interface Limits {
  /** How long a call may go without sending or receiving a byte. */
  silenceMs: number;
  answerBytes: number;
}

interface Call {
  socket: NativeSocket;
  unsent: Buffer;
  chunks: Buffer[];
  received: number;
  lastActiveMs: number;
  isWhole(chunk: Buffer): boolean;
  resolve(answer: Buffer): void;
  reject(error: unknown): void;
}

const arriving = Buffer.allocUnsafeSlow(65_536);

/**
 * Calls a server that takes one request for each connection to its UNIX socket. A `net.Socket` for each costs as much as
 * the server's own work on a lease, so these are plain descriptors, and one timer looks at them all.
 */
export class UnixCaller {
  readonly #calls = new Set<Call>();
  #timer: unknown;
  #timerMs = 0;

  constructor(
    private readonly path: string,
    private readonly limits: Limits,
    private readonly clock: Clock,
  ) {}

  /** `isWhole` sees each piece of the answer, and says when it has ended. Failures have Node's `code`. */
  call(request: Buffer, isWhole: (chunk: Buffer) => boolean): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      const address = unixAddress(this.path);
      const socket = new NativeSocket(AF_UNIX, (unconnected) => unconnected.connect(address));
      const lastActiveMs = this.clock.monotonicMs();
      const call = { socket, unsent: request, chunks: [], received: 0, lastActiveMs, isWhole, resolve, reject };
      this.#calls.add(call);
      this.#attempt(call, () => this.#write(call, lastActiveMs));
      this.#pollAfter(1);
    });
  }

  close(): void {
    this.clock.clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const call of this.#calls) this.#fail(call, new Error('the connection was closed before the answer'));
  }

  #pollAfter(delayMs: number): void {
    if (this.#timer !== undefined && this.#timerMs <= delayMs) return;
    this.clock.clearTimeout(this.#timer);
    this.#timerMs = delayMs;
    this.#timer = this.clock.setTimeout(this.#poll, delayMs);
  }

  readonly #poll = (): void => {
    this.#timer = undefined;
    const nowMs = this.clock.monotonicMs();
    let leastSilenceMs = Number.POSITIVE_INFINITY;
    for (const call of this.#calls) {
      this.#attempt(call, () => this.#advance(call, nowMs));
      if (this.#calls.has(call)) leastSilenceMs = Math.min(leastSilenceMs, nowMs - call.lastActiveMs);
    }
    if (this.#calls.size > 0)
      this.#pollAfter(Math.min(MAX_POLL_MS, 1 + Math.floor(leastSilenceMs / POLLS_PER_SILENCE)));
  };

  #advance(call: Call, nowMs: number): void {
    if (call.unsent.length > 0) this.#write(call, nowMs);
    for (let length = call.socket.read(arriving); length !== undefined; length = call.socket.read(arriving)) {
      if (length === 0) throw new Error('the connection was closed before the answer');
      const chunk = Buffer.from(arriving.subarray(0, length));
      call.chunks.push(chunk);
      call.received += length;
      call.lastActiveMs = nowMs;
      if (call.received > this.limits.answerBytes)
        throw new Error(`its answer exceeds ${this.limits.answerBytes} bytes`);
      if (!call.isWhole(chunk)) continue;
      this.#end(call);
      call.resolve(call.chunks.length === 1 ? chunk : Buffer.concat(call.chunks));
      return;
    }
    if (nowMs - call.lastActiveMs >= this.limits.silenceMs)
      throw Object.assign(new Error('it does not answer'), { code: 'ETIMEDOUT' });
  }

  #write(call: Call, nowMs: number): void {
    const length = call.socket.write(call.unsent);
    if (length === undefined) return;
    call.unsent = call.unsent.subarray(length);
    call.lastActiveMs = nowMs;
  }

  #attempt(call: Call, step: () => void): void {
    try {
      step();
    } catch (error) {
      this.#fail(call, error);
    }
  }

  #fail(call: Call, error: unknown): void {
    this.#end(call);
    call.reject(error);
  }

  #end(call: Call): void {
    if (this.#calls.delete(call)) call.socket.close();
  }
}
