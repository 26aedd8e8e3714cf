import type { FastifyInstance } from 'fastify';
import type { Node } from './command.js';
import { commandApp, hasPassword, Refusal } from './command-route.js';

export function controlApp(node: Node, credentials: { user: string; password: string } | undefined): FastifyInstance {
  return commandApp(node, (request) => {
    if (credentials && !hasPassword(request, credentials)) {
      throw new Refusal(401, 'Unauthorized. Send the user and password that are set under "control".');
    }
    return { listener: 'control', isAuthenticated: credentials !== undefined, isRestricted: false };
  });
}
