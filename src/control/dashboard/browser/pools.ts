import type { RelationshipOverview } from '../../operations/health.js';
import { type Child, figure, html, quiet, show } from './dom.js';

type Pool = RelationshipOverview['pools'][number];

const MAX_POOLS_SHOWN = 50;
const LOW_SHARE = 0.1;

const freeShare = ({ free, size }: Pool['own']): number => (size === 0 ? 1 : free / size);
const scarcest = ({ own, partner }: Pool): number => Math.min(freeShare(own), freeShare(partner));

/** An IPv6 pool can have more addresses than there is room for digits. */
const amount = (count: number): string => (count < 1e10 ? figure(count) : count.toExponential(1).replace('e+', 'e'));

const kindOf = ({ subnet, 'delegated-len': length }: Pool): string =>
  length === null ? subnet : `/${length} prefixes for ${subnet}`;

function half(side: string, owner: string, addresses: Pool['own']): HTMLElement | false {
  const share = freeShare(addresses);
  const fill = html('div');
  fill.style.width = `${(share * 100).toFixed(1)}%`;
  const tone = share === 0 ? 'critical' : share <= LOW_SHARE ? 'warning' : side;
  const count = html('span', {}, `${amount(addresses.free)} of ${amount(addresses.size)}`);
  const label = html('p', 'spread quiet', html('span', 'toned', owner), count);
  return addresses.size > 0 && html('div', tone, html('div', 'bar', fill), label);
}

function halvesOf({ own, partner: other }: Pool, { local, partner }: RelationshipOverview): Child[] {
  if (partner) return [half('local', local.name, own), half('partner', partner.name, other)];
  const whole = { size: own.size + other.size, free: own.free + other.free, bound: own.bound + other.bound };
  return [half('local', 'whole pool', whole)];
}

export function showPools(relationship: RelationshipOverview): void {
  const { pools, 'shared-database': isShared } = relationship;
  const fullest = new Set(pools.toSorted((a, b) => scarcest(a) - scarcest(b)).slice(0, MAX_POOLS_SHOWN));
  // In the order of the settings, so that rows do not jump about.
  const rows = pools
    .filter((pool) => fullest.has(pool))
    .map((pool) =>
      html(
        'div',
        'pool',
        html('div', 'spread', html('span', {}, pool.pool), html('span', 'quiet', kindOf(pool))),
        html('div', 'halves', ...halvesOf(pool, relationship)),
      ),
    );
  show(
    'pools',
    pools.length === 0 && quiet(isShared ? 'The shared lease database keeps this count.' : 'No pool is known yet.'),
    pools.length > rows.length && quiet(`The ${rows.length} fullest of ${figure(pools.length)} pools.`),
    ...rows,
  );
}
