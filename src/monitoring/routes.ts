import type { FastifyInstance } from 'fastify';
import type { Node } from '../control/command.js';
import type { Relationship } from '../ha/relationship.js';
import { addDashboard } from './dashboard/routes.js';

const UNREADY_STATES = ['waiting', 'syncing', 'in-maintenance'];

/** Gives no details, because probes need no password. A standby and a backup count as ready. */
function obstacleOf({ fault, local, chart }: Relationship): string | undefined {
  if (chart.hasTag('stopping')) return 'stopping';
  if (fault) return 'cannot serve';
  if (local.networkState.isDisabled) return 'disabled';
  if (chart.state === 'ready') return 'waiting';
  return UNREADY_STATES.includes(chart.state) ? chart.state : undefined;
}

export function addMonitoringRoutes(app: FastifyInstance, node: Node): void {
  addDashboard(app);
  // Never fails for the partner's or the DHCP server's sake: restarting this process would mend neither.
  app.get('/healthz', (_, reply) => reply.send('ok\n'));
  app.get('/readyz', (_, reply) => {
    const obstacle = node.services.flatMap(({ relationships }) => relationships.map(obstacleOf)).find(Boolean);
    return obstacle ? reply.code(503).send(`not ready: ${obstacle}\n`) : reply.send('ok\n');
  });
  app.get('/metrics', async (_, reply) => {
    const { contentType, text } = await (await import('./metrics.js')).scrape(node);
    return reply.type(contentType).send(text);
  });
}
