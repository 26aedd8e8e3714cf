import { figure } from '../../../runtime/words.js';
import type { RelationshipOverview } from '../../health.js';
import { wholeOf } from '../../health.js';
import type { PoolView } from '../../relationship-view.js';
import { type Child, html, quiet, show } from './dom.js';

const MAX_POOLS_SHOWN = 50;
const LOW_SHARE = 0.1;

const freeShare = ({ free, size }: PoolView['own']): number => (size === 0 ? 1 : free / size);
const scarcest = ({ own, partner }: PoolView): number => Math.min(freeShare(own), freeShare(partner));

/** An IPv6 pool can have more addresses than there is room for digits. */
const amount = (count: number): string => (count < 1e10 ? figure(count) : count.toExponential(1).replace('e+', 'e'));

const kindOf = ({ subnet, 'delegated-len': length }: PoolView): string =>
  length === null ? subnet : `/${length} prefixes for ${subnet}`;

function half(side: string, owner: string, addresses: PoolView['own']): HTMLElement | false {
  const share = freeShare(addresses);
  const fill = html('div');
  fill.style.width = `${(share * 100).toFixed(1)}%`;
  const tone = share === 0 ? 'critical' : share <= LOW_SHARE ? 'warning' : side;
  const count = html('span', {}, `${amount(addresses.free)} of ${amount(addresses.size)}`);
  const label = html('p', 'spread quiet', html('span', 'toned', owner), count);
  return addresses.size > 0 && html('div', tone, html('div', 'bar', fill), label);
}

const halvesOf = (pool: PoolView, { local, partner }: RelationshipOverview): Child[] =>
  partner
    ? [half('local', local.name, pool.own), half('partner', partner.name, pool.partner)]
    : [half('local', 'whole pool', wholeOf(pool))];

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
