import type { Command } from '../command.js';
import { backupCommands } from './backup.js';
import { haCommands } from './ha.js';
import { leaseReadCommands } from './lease-reads.js';
import { bulkApplyCommand, leaseWriteCommands } from './lease-writes.js';
import { peerCommands } from './peer.js';
import { serverCommands } from './server.js';
import { orInSharedDatabase } from './shared-database.js';

/** The commands that need nothing but the services. */
export const coreCommands: readonly Command[] = [
  ...peerCommands,
  ...haCommands,
  ...backupCommands,
  ...serverCommands,
  ...([4, 6] as const)
    .flatMap((family) => [...leaseReadCommands(family), ...leaseWriteCommands(family)])
    .map(orInSharedDatabase),
  orInSharedDatabase(bulkApplyCommand),
];
