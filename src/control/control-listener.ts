import { isIP } from 'node:net';
import { hostname } from 'node:os';
import type { FastifyInstance, FastifyRequest } from 'fastify';
import type { Node } from './command.js';
import { commandApp, hasPassword, Refusal } from './command-route.js';

/** Load balancers and container probes have no password, and these tell nothing about clients. */
const OPEN_ROUTES = ['/healthz', '/readyz'];

const ANSWER_HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    ...['script', 'style', 'img', 'connect'].map((kind) => `${kind}-src 'self'`),
    ...['base-uri', 'form-action', 'frame-ancestors'].map((directive) => `${directive} 'none'`),
    // With no policy allowed, the browser refuses every way of turning text into markup.
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ].join('; '),
  'cache-control': 'no-store',
  'cross-origin-resource-policy': 'same-origin',
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
};

/** Against DNS rebinding: the owner of any other name can point it here, and their page would then count as ours. */
function namesThisMachine({ headers: { host } }: FastifyRequest): boolean {
  if (host === undefined) return true;
  const name = URL.parse(`http://${host}`)?.hostname.replace(/^\[|\]$|\.$/g, '') ?? '';
  return isIP(name) !== 0 || name === 'localhost' || name === hostname().toLowerCase();
}

/** Browsers set both headers and no page can change them. Other programs send neither. */
function comesFromAnotherPage({ method, headers: { origin, host, 'sec-fetch-site': site } }: FastifyRequest): boolean {
  // Unlike the comparison below, this also works behind a proxy that rewrites Host.
  if (site === 'same-origin') return false;
  // A link from elsewhere may open the dashboard.
  if (site !== undefined && method === 'POST') return true;
  return origin !== undefined && (host === undefined || URL.parse(origin)?.host !== host.toLowerCase());
}

/** `credentials` is read at each request, so a new password counts at once. */
export function controlApp(node: Node, credentials: { user: string; password: string } | undefined): FastifyInstance {
  const app = commandApp(node, (request) => {
    if (comesFromAnotherPage(request)) {
      throw new Refusal(403, 'Another web page may not send requests here. Open the dashboard itself.');
    }
    if (OPEN_ROUTES.includes(request.routeOptions.url ?? '')) {
      return { listener: 'control', isAuthenticated: false, isRestricted: true };
    }
    if (credentials && !hasPassword(request, credentials)) {
      throw new Refusal(401, 'Unauthorized. Send the user and password that are set under "control".');
    }
    // A browser keeps a password for one name only, so with a password any name is safe.
    if (!credentials && !namesThisMachine(request)) {
      throw new Refusal(
        403,
        'The Host header does not name this machine. Use localhost or an address, or set a user and password under "control".',
      );
    }
    return { listener: 'control', isAuthenticated: credentials !== undefined, isRestricted: false };
  });
  app.addHook('onSend', async (request, reply) => {
    reply.headers(ANSWER_HEADERS);
    // A caller without the password may not keep a connection open.
    if (OPEN_ROUTES.includes(request.routeOptions.url ?? '')) reply.header('connection', 'close');
  });
  return app;
}
