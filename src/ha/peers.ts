import type { SubnetTable } from '../leases/subnets.js';
import type { Heartbeat } from '../peer/heartbeat.js';
import type { PeerSettings } from '../peer/settings.js';
import type { RelationshipSettings } from './settings.js';

export const activePeers = ({ peers }: RelationshipSettings): PeerSettings[] =>
  peers.filter(({ role }) => role !== 'backup');

/** The other active server. A backup has none, nor has the primary in passive-backup mode. */
export const partnerOf = (settings: RelationshipSettings): PeerSettings | undefined =>
  settings.self.role === 'backup' ? undefined : activePeers(settings).find(({ name }) => name !== settings.self.name);

/** The scope of the even buckets and of the odd ones. */
export function scopeNamesOf({ peers, self }: RelationshipSettings): [string, string] {
  const primary = peers.find(({ role }) => role === 'primary')?.name ?? self.name;
  return [primary, peers.find(({ role }) => role === 'secondary')?.name ?? primary];
}

/** Why the two servers must not work together, with the fix, or undefined if they may. */
export function incompatibility(
  settings: RelationshipSettings,
  { state, tandem }: Heartbeat,
  subnets: SubnetTable,
): string | undefined {
  const { mode, self } = settings;
  if (tandem) {
    if (tandem['server-name'] === self.name) {
      return `Both servers call themselves ${self.name}. Correct this-server-name on one of them.`;
    }
    if (tandem.mode !== mode) return `The partner's mode is ${tandem.mode} and ours is ${mode}. Give both the same.`;
    if ((tandem.role === 'primary') === (self.role === 'primary') || tandem.role === 'backup') {
      return `The partner's role is ${tandem.role} and ours is ${self.role}. Give both the same list of peers.`;
    }
    return undefined;
  }
  const partnerMode = state === 'communication-recovery' ? 'load-balancing' : state;
  if ((partnerMode === 'load-balancing' || partnerMode === 'hot-standby') && partnerMode !== mode) {
    return `The partner's mode is ${partnerMode} and ours is ${mode}. Give both the same.`;
  }
  const unsplit = subnets.all.flatMap(({ pools }) => pools).find(({ classes }) => classes.length === 0);
  if (mode === 'load-balancing' && unsplit && settings.sendLeaseUpdates) {
    return (
      `The partner is Kea, which asks no consent, so both servers would give out the same addresses of the pool ` +
      `${unsplit.first} - ${unsplit.last}. Split it with the classes ${scopeNamesOf(settings)
        .map((name) => `HA_${name}`)
        .join(' and ')}, or use hot-standby.`
    );
  }
  return undefined;
}
