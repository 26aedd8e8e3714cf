/** Where two Keas share a lease database, Tandem's store knows nothing, so lease commands are Kea's to answer. */
import { parseAddress } from '../../dhcp/address.js';
import type { Service } from '../../ha/service.js';
import type { Lease } from '../../leases/lease.js';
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

/** Up to `limit` leases of the shared database. A whole address as `text` finds only itself. */
export async function searchSharedDatabase(
  { server }: Service,
  text: string,
  limit: number,
  matches: (lease: Lease) => boolean,
): Promise<Lease[]> {
  const address = parseAddress(text.replace(/\/\d+$/, ''));
  const isWanted = (lease: Lease): boolean =>
    address === undefined ? matches(lease) : lease.address === address || lease.duid === text;
  const found: Lease[] = [];
  for await (const page of server.copy?.list() ?? []) {
    found.push(...page.filter(isWanted));
    if (found.length >= limit) break;
  }
  return found.slice(0, limit);
}
