import { LOW_POOL_SHARE } from '../../ha/absence.js';
import { critical, type Finding, warning } from './finding.js';
import type { Facts } from './overview.js';
import { counted } from './words.js';

/** A subnet is worth a warning once no more than this share of its pools is free. */
const NEARLY_FULL_SHARE = 0.05;

type Pool = Facts['pools'][number];

/** `code-low`, `code-empty` or nothing. Halves that are only full of reservations are as they were meant to be. */
function shortage(
  halves: Pool['own'][],
  lowShare: number,
  code: string,
  place: string,
  pool: Pool,
  advice: string,
): Finding | undefined {
  const sum = (key: keyof Pool['own']): number => halves.reduce((total, half) => total + half[key], 0);
  if (sum('bound') === 0 || sum('free') > sum('size') * lowShare) return undefined;
  const [one, many] = pool['delegated-len'] === null ? ['address', 'addresses'] : ['prefix', 'prefixes'];
  if (sum('free') === 0) return critical(warning(`${code}-empty`, `${place} has no ${one} left`, advice));
  return warning(`${code}-low`, `${place} has only ${counted(sum('free'), one, many)} left`, advice);
}

export function* poolFindings({ pools, local, replication }: Facts): Iterable<Finding | undefined> {
  const isAlone = local.serves.length > 0 && !replication['in-contact'];
  // A client turns to the next pool of its subnet, so pools of one kind count together.
  const groups = new Map<string, [Pool, ...Pool[]]>();
  for (const pool of pools) {
    const key = `${pool.subnet} ${pool['delegated-len'] === null}`;
    if (!groups.get(key)?.push(pool)) groups.set(key, [pool]);
  }
  for (const group of groups.values()) {
    const [pool] = group;
    const both = group.flatMap(({ own, partner }) => [own, partner]);
    const whole = shortage(both, NEARLY_FULL_SHARE, 'pool', pool.subnet, pool, 'Enlarge its pools, or shorten leases.');
    yield whole;
    if (!isAlone || group.some(({ authority }) => authority !== 'own-half') || whole?.health === 'critical') continue;
    const advice = 'If the partner is really off, "tandem partner-down" frees its half.';
    yield shortage(
      group.map(({ own }) => own),
      LOW_POOL_SHARE,
      'half',
      `this server's half of ${pool.subnet}`,
      pool,
      advice,
    );
  }
}
