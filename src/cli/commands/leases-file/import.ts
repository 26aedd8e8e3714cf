import type { Settings } from '../../../config/settings.js';
import { type Family, familyOf } from '../../../dhcp/address.js';
import { type LeaseFile, placeOfLease, readLeaseFile } from '../../../leases/formats/lease-file.js';
import { expiresAt, type Lease } from '../../../leases/lease.js';
import { withStoredLeases } from '../../../node/stored-leases.js';
import type { RelationshipSettings } from '../../../replication/settings.js';
import { UserError } from '../../../runtime/errors.js';
import { counted } from '../../../runtime/words.js';
import { chosenRelationships, localSubnets, relationshipWith } from '../../settings-scope.js';

const MAX_UNKNOWN_NAMED = 5;

export interface ImportOptions {
  skipUnknown?: boolean | undefined;
  subnetId?: number | undefined;
  serverName?: string | undefined;
}

function relationshipFor(settings: Settings, chosen: RelationshipSettings[], haServerName: string | undefined) {
  if (haServerName !== undefined && settings.relationships.length > 1) return relationshipWith(settings, haServerName);
  if (chosen.length === 1) return chosen[0];
  throw new UserError(
    'Cannot tell which relationship these leases belong to. Start the DHCP server, or give --server-name.',
  );
}

function fallbackSubnetId(settings: Settings, family: Family, given: number | undefined): number {
  if (given !== undefined) return given;
  // dnsmasq has no subnet ids, so any will do.
  if (settings[`server${family}`]?.type === 'dnsmasq') return 1;
  throw new UserError(
    'These leases name no subnet, and Kea cannot be asked for its own. Start Kea, or give --subnet-id.',
  );
}

function refuseUnknown(file: LeaseFile, leases: Lease[]): never {
  const named = leases.slice(0, MAX_UNKNOWN_NAMED);
  const lines = named.map(
    ({ address }) => `${placeOfLease(file, address)}: ${address} is in no subnet that this node serves.`,
  );
  if (leases.length > named.length) lines.push(`... and ${leases.length - named.length} more.`);
  throw new UserError([...lines, 'Add the subnet, or leave such leases out with --skip-unknown.'].join('\n'));
}

/** Gives each lease its subnet and its store, before any store is opened. */
async function prepare(settings: Settings, path: string, options: ImportOptions) {
  const nowSeconds = Math.floor(Date.now() / 1000);
  const subnets = { 4: await localSubnets(settings, 4), 6: await localSubnets(settings, 6) };
  const file = readLeaseFile(path, nowSeconds, subnets[4]);
  const chosen = chosenRelationships(settings, options.serverName);
  const batches = chosen.flatMap((relationship) =>
    ([4, 6] as const).map((family) => ({ family, relationship, leases: [] as Lease[] })),
  );
  const unknown: Lease[] = [];
  for (const lease of file.leases) {
    const family = familyOf(lease.address);
    const table = subnets[family];
    // A delegated prefix need not lie in any subnet, so its id is all that there is to go by.
    const subnet = table?.containing(lease.address) ?? (lease.prefixLength ? table?.withId(lease.subnetId) : undefined);
    const relationship = table && !subnet ? undefined : relationshipFor(settings, chosen, subnet?.haServerName);
    const batch = batches.find((each) => each.family === family && each.relationship === relationship);
    if (batch) lease.subnetId = subnet?.id ?? (lease.subnetId || fallbackSubnetId(settings, family, options.subnetId));
    (batch?.leases ?? unknown).push(lease);
  }
  // Old files keep ended leases of subnets that are long gone. Nobody needs to be asked about those.
  const held = unknown.filter((lease) => lease.state === 'assigned' && expiresAt(lease) > nowSeconds);
  if (held.length > 0 && !options.skipUnknown) refuseUnknown(file, held);
  return { file, batches, unknown };
}

/** Returns the lines of a report. A refused file leaves the store as it was. */
export async function importLeases(settings: Settings, path: string, options: ImportOptions): Promise<string[]> {
  const { file, batches, unknown } = await prepare(settings, path, options).catch((error: unknown) => {
    throw error instanceof UserError ? new UserError(`${error.message}\nNothing was imported.`) : error;
  });
  if (file.leases.length === 0) return [`${path} holds no leases, so nothing was imported.`];
  let taken = 0;
  for (const { family, relationship, leases } of batches) {
    if (leases.length > 0)
      taken += await withStoredLeases(settings, family, relationship, (stored) => stored.add(leases));
  }
  const stale = file.leases.length - unknown.length - taken;
  return [
    `Imported ${counted(taken, 'lease')} from ${file.files.join(', ')}.`,
    ...(stale > 0 ? [`Left out ${counted(stale, 'lease')} that the store already has, or has a later one for.`] : []),
    ...(unknown.length > 0 ? [`Left out ${counted(unknown.length, 'lease')} that this node has no subnet for.`] : []),
  ];
}
