/** Which families, relationships and subnets the settings give a command that needs no running node. */
import { suggestion } from '../config/nearest.js';
import type { Settings } from '../config/settings.js';
import type { Family } from '../dhcp/address.js';
import { SubnetTable } from '../leases/subnets.js';
import type { RelationshipSettings } from '../replication/settings.js';
import { UserError } from '../runtime/errors.js';
import { wholeConfWith } from '../servers/dnsmasq/conf.js';
import { dnsmasqSubnets } from '../servers/dnsmasq/ranges.js';
import { readKeaConfig } from '../servers/kea/config.js';
import { ownAddresses } from '../sockets/interfaces.js';

export const familiesOf = (settings: Settings): Family[] =>
  ([4, 6] as const).filter((family) => settings[`server${family}`]);

export const relationshipWith = (settings: Settings, name: string | undefined): RelationshipSettings | undefined =>
  settings.relationships.find(({ peers }) => peers.some((peer) => peer.name === name));

/** All of them, or the one that `--server-name` picks. */
export function chosenRelationships(settings: Settings, serverName: string | undefined): RelationshipSettings[] {
  if (serverName === undefined) return settings.relationships;
  const relationship = relationshipWith(settings, serverName);
  if (relationship) return [relationship];
  const names = settings.relationships.flatMap(({ peers }) => peers.map(({ name }) => name));
  throw new UserError(`--server-name ${serverName} names no peer. ${suggestion(serverName, names)}`);
}

/** Undefined where they cannot be known now: Kea is not running, or the settings name no file of dnsmasq. */
export async function localSubnets(settings: Settings, family: Family): Promise<SubnetTable | undefined> {
  const server = settings[`server${family}`];
  if (server === undefined) return new SubnetTable([]);
  if (server.type === 'embedded') return new SubnetTable(server.subnets);
  if (server.type === 'dnsmasq') {
    const subnets = server.configFile ? dnsmasqSubnets(wholeConfWith(server.configFile), ownAddresses(4)) : [];
    return subnets.length > 0 ? new SubnetTable(subnets) : undefined;
  }
  // Loaded only here, because it loads undici.
  const { KeaControl, KeaUnreachable } = await import('../servers/kea/control.js');
  const control = new KeaControl(server, family);
  try {
    return readKeaConfig((await control.command('config-get')).arguments, family, ownAddresses(family))?.subnets;
  } catch (error) {
    if (error instanceof KeaUnreachable) return undefined;
    throw error;
  } finally {
    await control.close();
  }
}
