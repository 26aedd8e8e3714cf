/** Where two Keas share a lease database, Tandem's store knows nothing, so lease commands are Kea's to answer. */
import { UserError } from '../../runtime/errors.js';
import { KeaServer } from '../../servers/kea/server.js';
import { type Command, relationshipsOf } from '../command.js';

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
