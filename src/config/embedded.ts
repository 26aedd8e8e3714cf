import { isIP } from 'node:net';
import { addressToBigInt, type Family, familyOf, prefixBounds, prefixRange } from '../dhcp/address.js';
import { Option4 } from '../dhcp/v4/codes.js';
import { DEFAULT_DECLINE_PROBATION } from '../kea/defaults.js';
import type { Path } from '../kea/document.js';
import { hostOf } from '../replication/transport/peer.js';
import type { EmbeddedSettings, EmbeddedSubnet } from '../servers/settings.js';
import { idsOf, type Lineage, lifetimesOf, lineagesOf, linkOf, SERVER, serves } from './lineage.js';
import { mergeOptions, OptionReader } from './options.js';
import { classesOf, contains, poolsOf, reportOverlaps, type Span } from './pools.js';
import { peerNamesOf } from './relationships.js';
import { addressesOf, clientOf, type HostAtPath, readHost, reservationsOf } from './reservations.js';
import type { TandemEntry } from './schema.js';
import type { EmbeddedEntry, LevelEntry, ReservationEntry } from './schema-embedded.js';
import type { SettingsCheck } from './settings-check.js';

function warnOfHostsInPools(subnet: EmbeddedSubnet, path: Path, tandem: TandemEntry, check: SettingsCheck): void {
  const peers = tandem['high-availability'].flatMap((entry) => entry.peers.map(({ url }) => hostOf(url)));
  const routerBytes = subnet.options.find(({ code }) => code === Option4.routers)?.data ?? [];
  const router = familyOf(subnet.prefix) === 4 ? [...routerBytes].slice(0, 4).join('.') : '';
  for (const address of [...peers, router].filter((each) => isIP(each) === familyOf(subnet.prefix))) {
    const value = addressToBigInt(address);
    const inPool = subnet.pools.some(
      ({ first, last }) => addressToBigInt(first) <= value && value <= addressToBigInt(last),
    );
    if (!inPool || subnet.reservations.some((reservation) => reservation.address === address)) continue;
    const owner = peers.includes(address)
      ? 'a peer, so no client gets it'
      : 'the router and could be given to a client';
    check.warn([...path, 'pools'], `${address} belongs to ${owner}. Keep it out of the pool.`);
  }
}

/** Reservations at the server's level go to the subnet of their address, or to every subnet if they have none. */
function globalHosts(server: EmbeddedEntry, lineages: Lineage[], reader: OptionReader): HostAtPath[] {
  const bothFamilies = serves(server, 4) && serves(server, 6);
  return server.reservations.flatMap((entry, index) => {
    const is6 = entry['ip-addresses']?.length || entry.prefixes?.length;
    const is4 = entry['ip-address'] || entry['client-id'];
    if (bothFamilies && (reader.family === 4 ? is6 && !is4 : is4 && !is6)) return [];
    const found = readHost(entry, [...SERVER, 'reservations', index], reader, bothFamilies);
    const addresses = bothFamilies
      ? addressesOf(found.host)
      : [entry['ip-address'] ?? [], entry['ip-addresses'] ?? []].flat();
    const orphaned = addresses.find(
      (each) => each !== '0.0.0.0' && !lineages.some((one) => contains(one.entry.subnet, each)),
    );
    if (orphaned && reader.check.isWhole(SERVER)) {
      reader.check.mistake(found.path, `${orphaned} is in no subnet. Correct it, or add the subnet.`);
    }
    if (addresses.length === 0 && found.host.prefixes?.length && lineages.length > 1) {
      reader.check.mistake(found.path, 'a prefix belongs to one subnet. Move the reservation into it.');
      return [];
    }
    return found;
  });
}

function serverOf(family: Family, server: EmbeddedEntry, tandem: TandemEntry, check: SettingsCheck): EmbeddedSettings {
  const reader = new OptionReader(family, server, check);
  const lineages = lineagesOf(server, reader);
  const ids = idsOf(lineages, check);
  const shared = globalHosts(server, lineages, reader);
  const poolSpans: Span[] = [];
  const reserved = new Map<string, Path>();
  const classesAt = (entry: LevelEntry, path: Path): string[] => classesOf(entry, path, peerNamesOf(tandem), check);
  const subnets = lineages.map((lineage, index): EmbeddedSubnet => {
    const { entry, path, levels } = lineage;
    const prefix = entry.subnet.replace(/^[^/]+/, prefixRange(entry.subnet).first);
    const classLevels = levels.map((level) => classesAt(level.entry, level.path));
    const poolClasses = (pool: LevelEntry, poolPath: Path): string[] =>
      [...classLevels, classesAt(pool, poolPath)].findLast((classes) => classes.length > 0) ?? [];
    const own = entry.reservations.map((each: ReservationEntry, at) =>
      readHost(each, [...path, 'reservations', at], reader),
    );
    const ownClients = new Set(own.map(({ host }) => clientOf(host)));
    const inherits = ({ host }: HostAtPath): boolean =>
      !ownClients.has(clientOf(host)) &&
      addressesOf(host)
        .slice(0, 1)
        .every((address) => contains(prefix, address));
    const hosts = [...own, ...shared.filter(inherits)];
    const subnet = {
      id: ids[index] as number,
      prefix,
      pools: poolsOf(entry, path, poolClasses, poolSpans, check),
      reservations: reservationsOf(hosts, prefix, reserved, check),
      hosts: hosts.map(({ host }) => host),
      sharedNetwork: lineage.sharedNetwork,
      matchClientId: lineage.get('match-client-id') ?? true,
      declineProbationPeriod: lineage.get('decline-probation-period') ?? DEFAULT_DECLINE_PROBATION,
      authoritative: lineage.get('authoritative') ?? false,
      options: mergeOptions(levels.map((level) => level.options)),
      ...lifetimesOf(lineage, family, check),
      ...linkOf(lineage, tandem, check),
      ...(family === 6
        ? { rapidCommit: lineage.get('rapid-commit') ?? false }
        : {
            nextServer: lineage.get('next-server'),
            serverHostname: lineage.get('server-hostname'),
            bootFileName: lineage.get('boot-file-name'),
          }),
    };
    warnOfHostsInPools(subnet, path, tandem, check);
    return subnet;
  });
  const subnetSpans = lineages.map(({ entry, path }) => ({
    ...prefixBounds(entry.subnet),
    path: [...path, 'subnet'],
  }));
  reportOverlaps(subnetSpans, 'subnet', check);
  reportOverlaps(poolSpans, 'pool', check);
  return { type: 'embedded', subnets };
}

export function embeddedServers(server: EmbeddedEntry, tandem: TandemEntry, check: SettingsCheck) {
  const names = server['shared-networks'].map(({ name }) => name);
  for (const [index, name] of names.entries()) {
    if (names.indexOf(name) === index) continue;
    check.mistake(
      [...SERVER, 'shared-networks', index, 'name'],
      'is that of an earlier shared network. Choose another.',
    );
  }
  const [server4, server6] = ([4, 6] as const).map((family) =>
    serves(server, family) ? serverOf(family, server, tandem, check) : undefined,
  );
  if (!server4 && !server6) {
    check.lack(
      SERVER,
      'the embedded server has no subnet. Add "subnet4" or "subnet6", or a "type" of "kea" or "dnsmasq".',
    );
  }
  return { server4, server6 };
}
