/** Kea's control socket, UNIX or HTTP. */
import { type Dispatcher, Pool } from 'undici';
import type { Family } from '../../dhcp/address.js';
import { type Answer, Result } from '../../kea/answer.js';
import { isJsonMap } from '../../kea/json.js';
import { fromWireJson, JsonNesting, toWireJson } from '../../kea/wire-json.js';
import { systemClock } from '../../runtime/clock.js';
import { messageOf, UserError } from '../../runtime/errors.js';
import { Post } from '../../runtime/post.js';
import { UnixCaller } from '../../sockets/unix-caller.js';
import type { KeaSettings } from '../settings.js';

/** Kea did not take the command, or did not answer it. */
export class KeaUnreachable extends UserError {
  constructor(
    message: string,
    /** It may only be slow: nothing says that it is gone. */
    readonly busy = false,
  ) {
    super(message);
  }
}

/** How long a command may stay silent. Large configurations take seconds to list. */
const COMMAND_LIMIT_MS = 30_000;
const MAX_ANSWER_BYTES = 256 * 1024 * 1024;
const MAX_HTTP_CONNECTIONS = 32;
/** What the Control Agent answers for a server that it cannot reach. */
const AGENT_FAULT = /unable to forward command|forwarding socket is not configured/;
const BUSY_CODES = /^(?:EAGAIN|ETIMEDOUT|UND_ERR_\w+_TIMEOUT)$/;

const FIXES: Record<string, string> = {
  ENOENT: 'there is no such socket. Start Kea, or set "control-socket" to the socket in its configuration',
  ECONNREFUSED: 'nothing listens there. Start Kea, or correct "control-socket"',
  EACCES: "permission is denied. Run Tandem as Kea's user, or in its group",
};

export class KeaControl {
  readonly #http: { pool: Dispatcher; path: string; credentials: KeaSettings['credentials'] } | undefined;
  readonly #unix: UnixCaller;
  /** The socket's path or URL, without credentials. */
  readonly name: string;

  constructor(
    { controlSocket, credentials }: Pick<KeaSettings, 'controlSocket' | 'credentials'>,
    readonly family: Family,
  ) {
    this.name = controlSocket;
    const limits = { silenceMs: COMMAND_LIMIT_MS, answerBytes: MAX_ANSWER_BYTES };
    this.#unix = new UnixCaller(controlSocket, limits, systemClock);
    if (!/^https?:\/\//i.test(controlSocket)) return;
    const url = new URL(controlSocket);
    this.name = url.origin + url.pathname;
    this.#http = {
      pool: new Pool(url.origin, {
        connections: MAX_HTTP_CONNECTIONS,
        headersTimeout: COMMAND_LIMIT_MS,
        bodyTimeout: COMMAND_LIMIT_MS,
        maxResponseSize: MAX_ANSWER_BYTES,
      }),
      path: url.pathname,
      credentials,
    };
  }

  /** Kea's answer, whatever its result. Rejects with `KeaUnreachable`. */
  async command(command: string, args?: unknown): Promise<Answer> {
    try {
      const body = await this.#send({ command, arguments: args });
      const json = fromWireJson(body);
      const answer: unknown = Array.isArray(json) ? json[0] : json;
      if (!isJsonMap(answer) || typeof answer.result !== 'number') throw new Error("the answer is not Kea's");
      const text = typeof answer.text === 'string' ? answer.text : undefined;
      if (answer.result === Result.error && AGENT_FAULT.test(text ?? '')) {
        throw new Error(`the Control Agent cannot reach kea-dhcp${this.family}. Start it`);
      }
      return { result: answer.result, text, arguments: answer.arguments };
    } catch (error) {
      const code = (error as NodeJS.ErrnoException).code ?? '';
      const cause = FIXES[code] ?? messageOf(error);
      throw new KeaUnreachable(`Kea cannot be reached at ${this.name}: ${cause}.`, BUSY_CODES.test(code));
    }
  }

  async close(): Promise<void> {
    this.#unix.close();
    await this.#http?.pool.destroy();
  }

  async #send(request: object): Promise<Buffer> {
    if (!this.#http) {
      // Kea takes one command for each connection.
      const nesting = new JsonNesting();
      return this.#unix.call(Buffer.from(toWireJson(request), 'latin1'), (chunk) => nesting.feed(chunk).closed);
    }
    const { pool, path, credentials } = this.#http;
    const body = toWireJson({ ...request, service: [`dhcp${this.family}`] });
    const response = await new Post(pool, { path, credentials, body }).response;
    if (response.status === 200) return response.body;
    const fix = response.status === 401 ? 'Set "user" and "password" to what Kea expects' : 'Check the URL';
    throw new Error(`it answers with HTTP status ${response.status}. ${fix}`);
  }
}
