import { isIP } from 'node:net';
import { type Dispatcher, Pool } from 'undici';
import { z } from 'zod';
import type { Family } from '../../dhcp/address.js';
import type { Answer } from '../../kea/answer.js';
import { fromWireJson, toWireJson } from '../../kea/wire-json.js';
import { messageOf } from '../../runtime/errors.js';
import { Post, type Response } from '../../runtime/post.js';
import type { PeerSettings } from './peer.js';
import { hostOf, portOf } from './peer.js';
import { explainPlainHangUp, explainTlsFailure, isHangUp, type Place, tlsConnector } from './tls/calling.js';
import { Identity } from './tls/identity.js';
import type { CallLimits, PeerTransport } from './transport.js';

/** Enough that a heartbeat never queues behind lease updates. */
const CONNECTIONS = 12;
const CONNECT_TIMEOUT_MS = 2500;
/** Kea closes a connection after 30 idle seconds, without warning. */
const IDLE_MS = 20_000;
const MAX_ANSWER_BYTES = 64 * 1024 * 1024;
const MAX_TEXT_LENGTH = 600;

const answerShape = z.object({ result: z.int(), text: z.string().optional(), arguments: z.unknown().optional() });

/** A peer without credentials knows us by our address, so a host with several must use the configured one. */
function sourceAddress(self: PeerSettings | undefined, peer: PeerSettings): { localAddress?: string } {
  const own = self ? hostOf(self.url) : '';
  return isIP(own) !== 0 && isIP(own) === isIP(hostOf(peer.url)) ? { localAddress: own } : {};
}

/** Without our source port, which differs each time and would make a lasting cause look new. */
const causeOf = (error: unknown): string => messageOf(error).replace(/ - Local \(.*\)$/, '');

function readAnswer({ status, body }: Response): Answer {
  if (status === 401) {
    throw new Error(
      'it refuses the user or password (HTTP 401). Give its entry in peers the same "basic-auth-user" and password on both servers.',
    );
  }
  const json = fromWireJson(body);
  const answer = answerShape.safeParse(Array.isArray(json) ? json[0] : json);
  if (!answer.success) throw new Error(`its answer (HTTP ${status}) is not in Kea's format`);
  // A bare map is how Kea reports a failure of HTTP itself.
  if (!Array.isArray(json))
    throw new Error(`it answered HTTP ${status}: ${answer.data.text?.slice(0, MAX_TEXT_LENGTH) ?? ''}`);
  return answer.data;
}

export class HttpTransport implements PeerTransport {
  readonly #pool: Dispatcher;
  readonly #identity: Identity | undefined;
  readonly #place: Place;
  #wasAnswered = false;

  constructor(
    private readonly peer: PeerSettings,
    private readonly family: Family,
    self?: PeerSettings,
  ) {
    const { tls } = peer;
    const url = new URL(peer.url);
    this.#identity = tls && new Identity(tls);
    this.#place = { host: hostOf(peer.url), port: portOf(peer.url), ...sourceAddress(self, peer) };
    this.#pool = new Pool(`${tls ? 'https' : 'http'}://${url.hostname}:${portOf(peer.url)}`, {
      connections: CONNECTIONS,
      connect: this.#identity ? tlsConnector(this.#identity, CONNECT_TIMEOUT_MS) : { timeout: CONNECT_TIMEOUT_MS },
      keepAliveTimeout: IDLE_MS,
      keepAliveMaxTimeout: IDLE_MS,
      headersTimeout: 0,
      bodyTimeout: 0,
      maxResponseSize: MAX_ANSWER_BYTES,
      ...sourceAddress(self, peer),
    });
  }

  send(command: string, args: object, { timeoutMs, signal }: CallLimits): Promise<Answer> {
    const body = toWireJson({ command, service: [`dhcp${this.family}`], arguments: args });
    return new Promise((resolve, reject) => {
      const settle = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', cancel);
      };
      // undici cannot end a request while it is still connecting, so we do not wait for it to.
      const fail = (cause: string): void => {
        settle();
        request.abandon();
        reject(new Error(`${this.peer.name} at ${this.peer.url}: ${cause}`));
      };
      const cancel = (): void => fail('the request was cancelled');
      const timer = setTimeout(() => fail(`no answer within ${timeoutMs} ms`), Math.min(timeoutMs, 2 ** 31 - 1));
      signal?.addEventListener('abort', cancel);
      // The credentials are read each time, because a reload may change them.
      const request = new Post(this.#pool, { path: '/', credentials: this.peer.credentials, body });
      request.response.then(readAnswer).then(
        (answer) => {
          settle();
          this.#wasAnswered = true;
          resolve(answer);
        },
        async (error: unknown) => fail((await this.#explain(error)) ?? causeOf(error)),
      );
    });
  }

  close(): Promise<void> {
    return this.#pool.destroy();
  }

  async #explain(error: unknown): Promise<string | undefined> {
    const isNew = !this.#wasAnswered;
    this.#wasAnswered = false;
    if (this.#identity) return explainTlsFailure(error, this.#identity, isNew);
    return isNew && isHangUp(error) ? explainPlainHangUp(this.#place) : undefined;
  }
}
