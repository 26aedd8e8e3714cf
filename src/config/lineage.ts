import { type Family, familyOf } from '../dhcp/address.js';
import { subnetDefaults } from '../kea/defaults.js';
import type { Path } from '../kea/document.js';
import { INFINITE_LIFETIME } from '../leases/lease.js';
import { quotedList, suggestion } from './nearest.js';
import type { OptionReader, Options } from './options.js';
import { peerNamesOf } from './relationships.js';
import type { TandemEntry } from './schema.js';
import type { EmbeddedEntry, LevelEntry, SubnetEntry } from './schema-embedded.js';
import type { SettingsCheck } from './settings-check.js';

export const SERVER: Path = ['Tandem', 'server'];

/** The server, a shared network or a subnet. */
interface Level {
  entry: LevelEntry;
  path: Path;
  options: Options;
}

/** A subnet with the levels that it inherits from, outermost first and itself last. */
export class Lineage {
  constructor(
    readonly entry: SubnetEntry,
    readonly path: Path,
    readonly levels: Level[],
    readonly sharedNetwork: string | undefined,
  ) {}

  get<Key extends keyof LevelEntry>(key: Key): LevelEntry[Key] | undefined {
    return this.levels.findLast(({ entry }) => entry[key] !== undefined)?.entry[key];
  }

  pathOf(key: keyof LevelEntry): Path {
    return [...(this.levels.findLast(({ entry }) => entry[key] !== undefined)?.path ?? this.path), key];
  }
}

export const serves = (server: EmbeddedEntry, family: Family): boolean =>
  [server, ...server['shared-networks']].some((level) => level[`subnet${family}`].length > 0);

export function lineagesOf(server: EmbeddedEntry, reader: OptionReader): Lineage[] {
  const key = `subnet${reader.family}` as const;
  const otherKey = reader.family === 4 ? 'subnet6' : 'subnet4';
  const level = (entry: LevelEntry, path: Path, shared: boolean): Level => ({
    entry,
    path,
    options: reader.read(entry['option-data'] ?? [], path, shared),
  });
  const under = (outer: Level[], entries: SubnetEntry[], name?: string): Lineage[] =>
    entries.map((entry, index) => {
      const path = [...(outer.at(-1)?.path ?? []), key, index];
      return new Lineage(entry, path, [...outer, level(entry, path, false)], name);
    });
  const top = level(server, SERVER, serves(server, 4) && serves(server, 6));
  const inNetworks = server['shared-networks'].flatMap((network, index) => {
    if (network[key].length === 0) return [];
    const own = level(network, [...SERVER, 'shared-networks', index], network[otherKey].length > 0);
    return under([top, own], network[key], network.name);
  });
  return [...under([top], server[key]), ...inNetworks];
}

/** A subnet without an id gets the lowest that is free, as in Kea. */
export function idsOf(lineages: Lineage[], check: SettingsCheck): number[] {
  const taken = new Map<number, Path>();
  for (const { entry, path } of lineages) {
    const first = entry.id ? taken.get(entry.id) : undefined;
    if (first) check.mistake([...path, 'id'], `${entry.id} is also the id at ${check.where(first)}. Choose another.`);
    else if (entry.id) taken.set(entry.id, [...path, 'id']);
  }
  let next = 1;
  return lineages.map(({ entry }) => {
    while (taken.has(next)) next++;
    return entry.id || next++;
  });
}

export function lifetimesOf(lineage: Lineage, family: Family, check: SettingsCheck) {
  const usual = subnetDefaults(family);
  const validLifetime = lineage.get('valid-lifetime') ?? usual['valid-lifetime'];
  const usualPreferred = validLifetime === INFINITE_LIFETIME ? validLifetime : Math.ceil(validLifetime * 0.625);
  const preferredLifetime = family === 6 ? (lineage.get('preferred-lifetime') ?? usualPreferred) : undefined;
  if (preferredLifetime !== undefined && preferredLifetime > validLifetime) {
    check.mistake(lineage.pathOf('preferred-lifetime'), `is above "valid-lifetime", ${validLifetime}. Lower it.`);
  }
  const base = preferredLifetime ?? validLifetime;
  const calculated = (lineage.get('calculate-tee-times') ?? usual['calculate-tee-times']) && base !== INFINITE_LIFETIME;
  const share = (fraction: number): number | undefined => (calculated ? Math.round(base * fraction) : undefined);
  const renewTimer = lineage.get('renew-timer') ?? share(lineage.get('t1-percent') ?? usual['t1-percent']);
  const rebindTimer = lineage.get('rebind-timer') ?? share(lineage.get('t2-percent') ?? usual['t2-percent']);
  if (rebindTimer !== undefined && rebindTimer >= validLifetime && validLifetime > 4) {
    check.warn(
      lineage.pathOf('rebind-timer'),
      `is not below "valid-lifetime", ${validLifetime}, so it has no effect. Lower it.`,
    );
  } else if (renewTimer !== undefined && renewTimer > (rebindTimer ?? validLifetime)) {
    check.warn(
      lineage.pathOf('renew-timer'),
      'comes after the time to rebind or expire, so it has no effect. Lower it.',
    );
  }
  return { validLifetime, preferredLifetime, renewTimer, rebindTimer };
}

function haServerNameOf(lineage: Lineage, tandem: TandemEntry, check: SettingsCheck): string | undefined {
  // Kea keeps the name in `user-context`.
  const nameAt = ({ entry }: Level): unknown => entry['ha-server-name'] ?? entry['user-context']?.['ha-server-name'];
  const level = lineage.levels.findLast((each) => nameAt(each) !== undefined);
  const names = peerNamesOf(tandem);
  if (level === undefined) {
    if (tandem['high-availability'].length < 2) return undefined;
    return check.lack(
      [...lineage.path, 'ha-server-name'],
      `is needed with several relationships. Add one of ${quotedList(names)}.`,
    );
  }
  const name = String(nameAt(level));
  if (!names.includes(name) && names.length > 0 && check.isWhole(['Tandem', 'high-availability'])) {
    const keys = level.entry['ha-server-name'] ? ['ha-server-name'] : ['user-context', 'ha-server-name'];
    check.mistake([...level.path, ...keys], `names no peer. ${suggestion(name, names)}`);
  }
  return name;
}

export function linkOf(lineage: Lineage, tandem: TandemEntry, check: SettingsCheck) {
  const name = lineage.get('interface');
  const names = [...new Set(tandem.interfaces.map((entry) => entry.replace(/\/.*/, '')))];
  if (
    name !== undefined &&
    !names.includes(name) &&
    !names.includes('*') &&
    names.length > 0 &&
    check.isWhole(['Tandem', 'interfaces'])
  ) {
    check.mistake(
      lineage.pathOf('interface'),
      `"${name}" is not in "interfaces". Add it there. ${suggestion(name, names)}`,
    );
  }
  const relay = lineage.get('relay');
  const relays = [relay?.['ip-address'] ?? [], relay?.['ip-addresses'] ?? []].flat();
  const ours = relays.filter((address) => familyOf(address) === familyOf(lineage.entry.subnet));
  if (ours.length < relays.length && lineage.entry.relay) {
    check.mistake(lineage.pathOf('relay'), 'holds an address of the other IP family. Remove it.');
  }
  return { interface: name, relays: ours, haServerName: haServerNameOf(lineage, tandem, check) };
}
