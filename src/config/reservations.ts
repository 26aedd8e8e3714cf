import { prefixRange } from '../dhcp/address.js';
import type { Path } from '../kea/document.js';
import type { Reservation } from '../leases/subnets.js';
import type { EmbeddedHost } from '../servers/settings.js';
import { quotedList } from './nearest.js';
import { mergeOptions, type OptionReader } from './options.js';
import { contains } from './pools.js';
import type { ReservationEntry } from './schema-embedded.js';
import type { SettingsCheck } from './settings-check.js';

export interface HostAtPath {
  host: EmbeddedHost;
  path: Path;
}

const IDENTIFIERS = ['hw-address', 'client-id', 'duid'] as const;

export function readHost(entry: ReservationEntry, path: Path, reader: OptionReader, shared = false): HostAtPath {
  const { check } = reader;
  const given = IDENTIFIERS.filter((key) => entry[key] !== undefined);
  if (given.length === 0) check.lack(path, `names no client. Add one of ${quotedList(IDENTIFIERS)}.`);
  if (given.length > 1) check.mistake(path, `names its client in more than one way. Keep one of ${quotedList(given)}.`);
  const prefixes = entry.prefixes?.map((prefix, index) => {
    const address = prefixRange(prefix).first;
    const prefixLength = Number(prefix.split('/')[1]);
    if (prefix !== `${address}/${prefixLength}`) {
      check.mistake(
        [...path, 'prefixes', index],
        `has bits set beyond its length. Did you mean "${address}/${prefixLength}"?`,
      );
    }
    return { address, prefixLength };
  });
  const host = {
    hwAddress: entry['hw-address'],
    clientId: entry['client-id'],
    duid: entry.duid,
    hostname: entry.hostname || undefined,
    options: mergeOptions([reader.read(entry['option-data'], path, shared)]),
    ...(reader.family === 6
      ? { addresses: entry['ip-addresses'], prefixes }
      : {
          // Kea's own examples write 0.0.0.0 and empty text for "not set".
          address: entry['ip-address'] === '0.0.0.0' ? undefined : entry['ip-address'],
          nextServer: entry['next-server'] === '0.0.0.0' ? undefined : entry['next-server'],
          serverHostname: entry['server-hostname'] || undefined,
          bootFileName: entry['boot-file-name'] || undefined,
        }),
  };
  return { host, path };
}

export const addressesOf = (host: EmbeddedHost): string[] => (host.address ? [host.address] : (host.addresses ?? []));

export const clientOf = ({ hwAddress, clientId, duid }: EmbeddedHost): string => [hwAddress, clientId, duid].join();

/** `taken` holds the addresses reserved so far, in any subnet. */
export function reservationsOf(
  hosts: HostAtPath[],
  prefix: string,
  taken: Map<string, Path>,
  check: SettingsCheck,
): Reservation[] {
  const clients = new Map<string, Path>();
  return hosts.flatMap(({ host, path }) => {
    const { hwAddress, clientId, duid } = host;
    const twin = (hwAddress ?? clientId ?? duid) && clients.get(clientOf(host));
    if (twin) check.mistake(path, `this client already has the reservation at ${check.where(twin)}. Keep one.`);
    clients.set(clientOf(host), path);
    const addressPath = [...path, host.address ? 'ip-address' : 'ip-addresses'];
    for (const address of addressesOf(host).filter((each) => !contains(prefix, each))) {
      check.mistake(addressPath, `${address} is outside the subnet ${prefix}. Correct it, or move the reservation.`);
    }
    return [...addressesOf(host), ...(host.prefixes ?? []).map(({ address }) => address)].map((address) => {
      const first = taken.get(address);
      if (first)
        check.mistake(path, `${address} is already reserved at ${check.where(first)}. Choose another address.`);
      taken.set(address, path);
      return { address, hwAddress, clientId, duid };
    });
  });
}
