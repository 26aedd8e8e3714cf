import { readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { Refusal } from '../../control/command-route.js';
import { chartTransitions } from './transitions.js';

const SOURCE_FOLDER = new URL('../../', import.meta.url);
/** All that a browser may fetch from that folder. */
const ASSET =
  /^(monitoring\/dashboard\/(browser\/[a-z-]+\.js|static\/[a-z-]+\.(css|svg))|monitoring\/health\.js|runtime\/words\.js)$/;

const CONTENT_TYPES: Record<string, string> = {
  '.css': 'text/css',
  '.html': 'text/html',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml',
};

async function sendFile(reply: FastifyReply, path: string): Promise<FastifyReply> {
  const content = await readFile(new URL(path, SOURCE_FOLDER)).catch(() => {
    throw new Refusal(404, `The dashboard has no ${path}. In a checkout, run "npm run build".`);
  });
  return reply.type(`${CONTENT_TYPES[extname(path)]}; charset=utf-8`).send(content);
}

/** The page itself is static: it gets everything else by the commands that any other client may send. */
export function addDashboard(app: FastifyInstance): void {
  app.get('/', (_, reply) => sendFile(reply, 'monitoring/dashboard/static/index.html'));
  app.get('/assets/moves.json', async () => chartTransitions());
  app.get<{ Params: { '*': string } }>('/assets/*', ({ params: { '*': path } }, reply) =>
    ASSET.test(path) ? sendFile(reply, path) : reply.callNotFound(),
  );
}
