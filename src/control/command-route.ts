import { createHash, timingSafeEqual } from 'node:crypto';
import type { ServerOptions } from 'node:https';
import Fastify, { type FastifyError, type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { fromWireJson, toWireJson } from '../kea/wire-json.js';
import { messageOf, UserError } from '../runtime/errors.js';
import type { Caller, Node } from './command.js';
import { dispatch, Forbidden } from './dispatch.js';
import { isLong, writeInTurns } from './long-answer.js';

export const MAX_BODY_BYTES = 16 * 1024 * 1024;
const REQUEST_TIMEOUT_MS = 10_000;
export const MAX_CONNECTIONS = 512;

/** A request that is turned away before any command runs. */
export class Refusal extends Error {
  constructor(
    readonly statusCode: number,
    message: string,
  ) {
    super(message);
  }
}

export function hasPassword(request: FastifyRequest, { user, password }: { user: string; password: string }): boolean {
  const digest = (bytes: Buffer): Buffer => createHash('sha256').update(bytes).digest();
  const given = Buffer.from(/^Basic +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1] ?? '', 'base64');
  return timingSafeEqual(digest(given), digest(Buffer.from(`${user}:${password}`)));
}

/** Always with a length: Kea takes a chunked body for an empty one. */
const sendBytes = (reply: FastifyReply, json: Buffer): FastifyReply =>
  reply.header('content-type', 'application/json').send(json);

const sendJson = (reply: FastifyReply, value: unknown): FastifyReply =>
  sendBytes(reply, Buffer.from(toWireJson(value), 'latin1'));

function statusOf(error: FastifyError): number {
  if (error instanceof Forbidden) return 403;
  if (error instanceof UserError || error.statusCode === 415) return 400;
  return error.statusCode ?? 500;
}

function explain(error: FastifyError): string {
  if (error.statusCode === 415) return 'Send the command with the content type application/json.';
  return error.statusCode === 413 ? `The body is larger than ${MAX_BODY_BYTES} bytes.` : messageOf(error);
}

/** An HTTP server that takes Kea's commands. `admit` runs before any route reads a body, and throws `Refusal`. */
export function commandApp(
  node: Node,
  admit: (request: FastifyRequest) => Caller | Promise<Caller>,
  https?: ServerOptions,
): FastifyInstance {
  const options = {
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: REQUEST_TIMEOUT_MS,
    forceCloseConnections: true,
    // This answer, like the one to `Expect`, goes out before `admit` has run, so it must not keep its connection.
    frameworkErrors: (_error: FastifyError, _request: FastifyRequest, reply: FastifyReply): void => {
      sendJson(reply.code(400).header('connection', 'close'), { result: 400, text: 'The path is not a valid URL.' });
    },
  };
  // Node looks for late requests only every 30 s, and goes by the longer of its two limits.
  const timing = { connectionsCheckingInterval: 1000, headersTimeout: REQUEST_TIMEOUT_MS };
  const app = https
    ? (Fastify({
        ...options,
        https: { ...https, ...timing, handshakeTimeout: REQUEST_TIMEOUT_MS },
      }) as unknown as FastifyInstance)
    : Fastify({ ...options, http: timing });
  // Kea never retries a request, so a connection that we closed while it was idle would fail one.
  app.server.keepAliveTimeout = 0;
  app.server.maxConnections = MAX_CONNECTIONS;
  app.server.on('connection', (socket) => socket.setKeepAlive(true, 30_000));
  app.server.on('checkExpectation', (_, response) => response.writeHead(417, { connection: 'close' }).end());

  const callers = new WeakMap<FastifyRequest, Caller>();
  app.addHook('onRequest', async (request) => {
    callers.set(request, await admit(request));
  });
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('application/json', { parseAs: 'buffer' }, async (_: FastifyRequest, body: Buffer) =>
    fromWireJson(body),
  );
  app.setErrorHandler((error: FastifyError, _, reply) => {
    const result = statusOf(error);
    node.runtime.counters.add('commands-refused');
    // Idle connections are never closed, so a refused host could otherwise use them all up.
    if (error instanceof Refusal) reply.header('connection', 'close');
    if (result === 401) reply.header('www-authenticate', 'Basic realm="Tandem"');
    return sendJson(reply.code(result), { result, text: explain(error) });
  });
  app.setNotFoundHandler((_, reply) => sendJson(reply.code(404), { result: 404, text: 'Send commands with POST.' }));
  // Kea ignores the path, and so does Tandem.
  app.post('*', async (request, reply) => {
    const answers = await dispatch(node, callers.get(request) as Caller, request.body);
    return answers.some(isLong) ? sendBytes(reply, await writeInTurns(answers)) : sendJson(reply, answers);
  });
  return app;
}

export async function listen(app: FastifyInstance, host: string, port: number, setting: string): Promise<void> {
  try {
    await app.listen({ host, port });
  } catch (error) {
    const fixes: Record<string, string> = {
      EADDRINUSE: `Another program is listening there. Stop it (Kea's Control Agent or HA hook, perhaps), or change ${setting}.`,
      EADDRNOTAVAIL: `This host does not have that address. Check this-server-name and ${setting}.`,
      EACCES: `This user may not use that port. Choose one above 1023 in ${setting}.`,
    };
    const fix = fixes[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
    throw new UserError(`Cannot listen on ${host} port ${port}. ${fix}`);
  }
}
