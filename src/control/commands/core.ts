import { UserError } from '../../runtime/errors.js';
import { KeaServer } from '../../servers/kea/server.js';
import { type Command, relationshipsOf } from '../command.js';
import { backupCommands } from './backup.js';
import { haCommands } from './ha.js';
import { leaseReadCommands } from './lease-reads.js';
import { bulkApplyCommand, leaseWriteCommands } from './lease-writes.js';
import { peerCommands } from './peer.js';
import { serverCommands } from './server.js';

/** Where two Keas share a lease database, Tandem's store knows nothing, so lease commands are Kea's to answer. */

export const orInSharedDatabase = (command: Command): Command => ({
  ...command,
  run(args, call) {
    const { server, sharesDatabase, relationships } = call.service;
    if (!sharesDatabase || !(server instanceof KeaServer)) return command.run(args, call);
    if (relationshipsOf(call).length < relationships.length) {
      throw new UserError('This hub keeps its leases in a shared database. Set "sync-leases" to false on the spoke.');
    }
    // Kea takes empty arguments for a mistake where it would take none for "all".
    return server.command(command.name, JSON.stringify(args) === '{}' ? undefined : args);
  },
});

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
