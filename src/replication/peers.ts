import type { Family } from '../dhcp/address.js';
import { scopeClass } from '../kea/config.js';
import type { BindingRules } from '../leases/rules/binding-rules.js';
import type { Merger } from '../leases/rules/merger.js';
import type { LeaseStore } from '../leases/store/store.js';
import type { Pool, SubnetTable } from '../leases/subnets.js';
import type { Runtime } from '../runtime/runtime.js';
import type { Heartbeat } from './heartbeat.js';
import type { RelationshipSettings } from './settings.js';
import type { ChangeFeed } from './tandem/change-feed.js';
import type { PeerSettings } from './transport/peer.js';
import type { PeerTransport } from './transport/transport.js';

/** What it takes to deal with one peer of a relationship, be it the partner, a backup or a backup's source. */
export interface PeerParts {
  settings: RelationshipSettings;
  peer: PeerSettings;
  family: Family;
  transport: PeerTransport;
  store: LeaseStore;
  rules: BindingRules;
  merger: Merger;
  feed: ChangeFeed;
  runtime: Runtime;
}

export type LinkParts = Pick<PeerParts, 'settings' | 'transport' | 'feed' | 'runtime'>;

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

/** Kea's built-in classes, which say nothing of the scope. A class of the operator's may be built on one that does. */
const SCOPE_BLIND_CLASS = /^(ALL|KNOWN|UNKNOWN|BOOTP|VENDOR_CLASS_.*)$/;

const isUnsplit = ({ classes }: Pool, scopeClasses: string[]): boolean =>
  classes.length === 0 ||
  classes.some((name) => SCOPE_BLIND_CLASS.test(name)) ||
  scopeClasses.every((name) => classes.includes(name));

const modesDiffer = (theirs: string, ours: string): string =>
  `The partner's mode is ${theirs} and ours is ${ours}. Give both the same.`;

/** Why the two servers must not work together, with the fix, or undefined if they may. */
export function incompatibility(
  settings: RelationshipSettings,
  { state, tandem }: Heartbeat,
  subnets: SubnetTable,
  earlierObjection?: string,
): string | undefined {
  const { mode, self } = settings;
  if (tandem) {
    if (tandem['server-name'] === self.name) {
      return `Both servers call themselves ${self.name}. Correct this-server-name on one of them.`;
    }
    if (tandem.mode !== mode) return modesDiffer(tandem.mode, mode);
    if ((tandem.role === 'primary') === (self.role === 'primary') || tandem.role === 'backup') {
      return `The partner's role is ${tandem.role} and ours is ${self.role}. Give both the same list of peers.`;
    }
    return undefined;
  }
  const otherMode = mode === 'load-balancing' ? 'hot-standby' : 'load-balancing';
  const mismatch = modesDiffer(otherMode, mode);
  // Kea shows its mode only while it shares clients, and changes it only by starting over.
  const isHidden = state === 'partner-down' || state === 'partner-in-maintenance';
  const shownMode = state === 'communication-recovery' ? 'load-balancing' : state;
  if (shownMode === otherMode || (isHidden && earlierObjection === mismatch)) return mismatch;

  if (mode !== 'load-balancing' || !settings.sendLeaseUpdates) return undefined;
  const scopeClasses = scopeNamesOf(settings).map(scopeClass);
  const unsplit = subnets.all.flatMap(({ pools }) => pools).find((pool) => isUnsplit(pool, scopeClasses));
  return (
    unsplit &&
    `The partner is Kea, which asks no consent, so both servers would give out the same addresses of the pool ` +
      `${unsplit.first} - ${unsplit.last}. Split it with the classes ${scopeClasses.join(' and ')}, or use hot-standby.`
  );
}
