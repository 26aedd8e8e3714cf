import { addressFromBigInt, addressToBigInt, familyOf, inPrefix, prefixBounds } from '../dhcp/address.js';
import { scopeClass } from '../kea/config.js';
import type { Path } from '../kea/document.js';
import type { Pool } from '../leases/subnets.js';
import { quoted } from '../runtime/text-file.js';
import { suggestion } from './nearest.js';
import type { LevelEntry, SubnetEntry } from './schema-embedded.js';
import type { SettingsCheck } from './settings-check.js';

/** A run of addresses, and the key that configures it. */
export interface Span {
  first: bigint;
  last: bigint;
  path: Path;
}

export function reportOverlaps(spans: Span[], what: string, check: SettingsCheck): void {
  let furthest: Span | undefined;
  for (const span of spans.toSorted((a, b) => Number(a.first - b.first))) {
    if (furthest && span.first <= furthest.last) {
      check.mistake(
        span.path,
        `overlaps the ${what} at ${check.where(furthest.path)}. Shrink or remove one of the two.`,
      );
    }
    if (!furthest || span.last > furthest.last) furthest = span;
  }
}

export const contains = (prefix: string, address: string): boolean =>
  familyOf(prefix) === familyOf(address) && inPrefix(address, prefix);

export function classesOf(entry: LevelEntry, path: Path, peerNames: string[], check: SettingsCheck): string[] {
  const single = entry['client-class'];
  if (single && entry['client-classes']?.length) {
    check.mistake([...path, 'client-class'], 'cannot stand beside "client-classes". Move it into that list.');
  }
  const classes = single ? [single] : (entry['client-classes'] ?? []);
  const known = peerNames.map(scopeClass);
  for (const name of classes) {
    if (known.includes(name) || known.length === 0 || !check.isWhole(['Tandem', 'high-availability'])) continue;
    check.mistake(
      [...path, single ? 'client-class' : 'client-classes'],
      `no client is in ${quoted(name)}: the embedded server has only the classes of the peers. ${suggestion(name, known)}`,
    );
  }
  return classes;
}

/** A pool may be written as its whole subnet, but no client can use the subnet's own address or its broadcast. */
function usable({ first, last }: Span, prefix: string): { first: bigint; last: bigint } {
  const subnet = prefixBounds(prefix);
  if (subnet.last - subnet.first < 3n) return { first, last };
  const isBroadcast = familyOf(prefix) === 4 && last === subnet.last;
  return { first: first === subnet.first ? first + 1n : first, last: isBroadcast ? last - 1n : last };
}

/** Adds each pool to `spans`. `classes` gives those of a pool's entry. */
export function poolsOf(
  entry: SubnetEntry,
  subnetPath: Path,
  classes: (entry: LevelEntry, path: Path) => string[],
  spans: Span[],
  check: SettingsCheck,
): Pool[] {
  const family = familyOf(entry.subnet);
  const addressPools = entry.pools.flatMap((item, index) => {
    const path = [...subnetPath, 'pools', index];
    const span = {
      first: addressToBigInt(item.pool.first),
      last: addressToBigInt(item.pool.last),
      path: [...path, 'pool'],
    };
    const { first, last } = usable(span, entry.subnet);
    const outside = [item.pool.first, item.pool.last].find((end) => !contains(entry.subnet, end));
    if (outside)
      check.mistake(span.path, `${outside} is outside the subnet ${entry.subnet}. Correct the pool or the subnet.`);
    else if (first > last) check.mistake(span.path, 'holds no address that a client can use. Widen it.');
    else spans.push(span);
    return {
      first: addressFromBigInt(first, family),
      last: addressFromBigInt(last, family),
      classes: classes(item, path),
    };
  });
  const prefixPools = ('pd-pools' in entry ? entry['pd-pools'] : []).flatMap((item, index) => {
    const path = [...subnetPath, 'pd-pools', index];
    const { 'prefix-len': length, 'delegated-len': delegatedLength } = item;
    const { first, last } = prefixBounds(`${item.prefix}/${length}`);
    const start = addressFromBigInt(first, 6);
    if (start !== item.prefix)
      check.mistake([...path, 'prefix'], `has bits set beyond /${length}. Did you mean "${start}"?`);
    if (delegatedLength < length) {
      check.mistake([...path, 'delegated-len'], `must be at least "prefix-len", ${length}. Are the two swapped?`);
      return [];
    }
    spans.push({ first, last, path });
    const lastPrefix = addressFromBigInt(last + 1n - (1n << BigInt(128 - delegatedLength)), 6);
    return { first: start, last: lastPrefix, delegatedLength, classes: classes(item, path) };
  });
  return [...addressPools, ...prefixPools];
}
