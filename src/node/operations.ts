/** What an operator sees of a node: its overview, history, metrics, webhook and audit log. */
import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import type { Settings } from '../config/settings.js';
import type { Command, Node } from '../control/command.js';
import { followEvents } from '../control/operations/events.js';
import { History, historyCommand } from '../control/operations/history.js';
import { overviewCommand } from '../control/operations/overview.js';
import { searchCommand } from '../control/operations/search.js';

export interface Operations {
  commands: Command[];
  addRoutes(controlApp: FastifyInstance): void;
  close(): Promise<void>;
}

/** Call it before the services start, and close it after they have stopped, so that no change is missed. */
export function startOperations(node: Node, settings: Settings): Operations {
  const history = new History(join(settings.dataDirectory, 'history.json'), node.runtime.log);
  const endEvents = followEvents(node, history.entries, (entry) => history.add(entry));
  return {
    commands: [overviewCommand, historyCommand(history), searchCommand],
    addRoutes() {},
    close() {
      endEvents();
      return history.flush();
    },
  };
}
