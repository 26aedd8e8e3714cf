import { z } from 'zod';
import { Result } from '../../kea/answer.js';
import { COPY_COMMAND, copyShape, STAND_DOWN_COMMAND } from '../../replication/backup/messages.js';
import { UserError } from '../../runtime/errors.js';
import { command, done, inRelationship, relationshipOf } from '../command.js';

export const backupCommands = [
  command({
    name: 'ha-promote',
    summary: 'Makes a backup serve every client, once all active servers are off and until one returns.',
    shape: inRelationship,
    async run(args, call) {
      const { backups, fault } = relationshipOf(call, args);
      if (fault) throw new UserError(`This server cannot serve clients. ${fault}`);
      await backups.promote();
      return done('This backup now serves every client from the whole pool.');
    },
  }),
  command({
    name: COPY_COMMAND,
    summary: "An active Tandem's page of changes for a backup.",
    forPeers: true,
    shape: copyShape,
    async run(copy, call) {
      return { result: Result.ok, arguments: { received: await relationshipOf(call, copy).backups.take(copy) } };
    },
  }),
  command({
    name: STAND_DOWN_COMMAND,
    summary: "A returning Tandem's word that a promoted backup must stop serving.",
    forPeers: true,
    shape: z.object({ 'server-name': z.string() }),
    async run(args, call) {
      const { backups, rules } = relationshipOf(call, args);
      backups.standDown(args['server-name']);
      await rules.store.flush();
      return done('This server is a backup.');
    },
  }),
];
