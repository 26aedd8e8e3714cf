/** What an operator sees of a node: its overview, history, metrics, webhook and audit log. */
import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import type { Settings } from '../config/settings.js';
import type { Command, Node } from '../control/command.js';
import { AuditLog } from '../control/operations/audit/audit-log.js';
import { followEvents } from '../control/operations/events.js';
import { History, historyCommand } from '../control/operations/history.js';
import { overviewCommand, overviewOf } from '../control/operations/overview.js';
import { addMonitoringRoutes } from '../control/operations/routes.js';
import { scopesResetCommand } from '../control/operations/scopes-reset.js';
import { searchCommand } from '../control/operations/search.js';
import { statisticsCommands } from '../control/operations/statistics.js';
import { verifyCommand } from '../control/operations/verify/command.js';
import { digestCommands } from '../control/operations/verify/digests.js';
import { noticeOf, Webhook } from '../control/operations/webhook.js';
import { whyCommand } from '../control/operations/why.js';

type OperationsSettings = Pick<Settings, 'webhook' | 'auditLog'>;

export interface Operations {
  commands: Command[];
  addRoutes(controlApp: FastifyInstance): void;
  /** Throws `UserError`, and changes nothing, if the audit log's directory cannot be made. */
  reconfigure(settings: OperationsSettings): void;
  close(): Promise<void>;
}

/** Call it before the services start, and close it after they have stopped, so that no change is missed. */
export function startOperations(node: Node, settings: Settings): Operations {
  const { runtime } = node;
  const audit = new AuditLog(node);
  let webhook: Webhook | undefined;
  let inForce: OperationsSettings = {};
  function reconfigure(next: OperationsSettings): void {
    if (JSON.stringify(next.auditLog) !== JSON.stringify(inForce.auditLog)) void audit.use(next.auditLog);
    if (next.webhook !== inForce.webhook) {
      void webhook?.close();
      webhook = next.webhook === undefined ? undefined : new Webhook(new URL(next.webhook), runtime);
    }
    inForce = { webhook: next.webhook, auditLog: next.auditLog };
  }
  reconfigure(settings);

  const history = new History(join(settings.dataDirectory, 'history.json'), runtime.log);
  const endEvents = followEvents(node, history.entries, (entry) => {
    history.add(entry);
    if (entry.kind === 'transition') runtime.counters.add('ha-transitions');
    if (entry.kind === 'note') runtime.log.info({ server: entry['server-name'], service: entry.service }, entry.reason);
    webhook?.send(noticeOf(entry, () => overviewOf(node)));
  });
  return {
    commands: [
      overviewCommand,
      historyCommand(history),
      searchCommand,
      whyCommand,
      scopesResetCommand,
      verifyCommand,
      ...digestCommands,
      ...audit.commands,
      ...statisticsCommands(node),
    ],
    addRoutes: (app) => addMonitoringRoutes(app, node),
    reconfigure,
    async close() {
      endEvents();
      await Promise.all([history.flush(), audit.use(undefined), webhook?.close()]);
    },
  };
}
