import { addressFromBigInt, prefixBounds } from '../dhcp/address.js';
import type { Reservation } from '../leases/subnets.js';
import type { EmbeddedHost } from '../servers/settings.js';
import type { Path } from './document.js';
import type { Findings } from './findings.js';
import { quotedList } from './nearest.js';
import { mergeOptions, type OptionReader } from './options.js';
import { contains } from './pools.js';
import type { ReservationEntry } from './schema-embedded.js';

export interface PlacedHost {
  host: EmbeddedHost;
  path: Path;
}

const IDENTIFIERS = ['hw-address', 'client-id', 'duid'] as const;

export function placedHostOf(entry: ReservationEntry, path: Path, reader: OptionReader, shared = false): PlacedHost {
  const { findings } = reader;
  const given = IDENTIFIERS.filter((key) => entry[key] !== undefined);
  if (given.length === 0) findings.lack(path, `names no client. Add one of ${quotedList(IDENTIFIERS)}.`);
  if (given.length > 1)
    findings.mistake(path, `names its client in more than one way. Keep one of ${quotedList(given)}.`);
  const prefixes = entry.prefixes?.map((prefix, index) => {
    const address = addressFromBigInt(prefixBounds(prefix).first, 6);
    const prefixLength = Number(prefix.split('/')[1]);
    if (prefix !== `${address}/${prefixLength}`) {
      findings.mistake(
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
  hosts: PlacedHost[],
  prefix: string,
  taken: Map<string, Path>,
  findings: Findings,
): Reservation[] {
  const clients = new Map<string, Path>();
  return hosts.flatMap(({ host, path }) => {
    const { hwAddress, clientId, duid } = host;
    const twin = (hwAddress ?? clientId ?? duid) && clients.get(clientOf(host));
    if (twin) findings.mistake(path, `this client already has the reservation at ${findings.where(twin)}. Keep one.`);
    clients.set(clientOf(host), path);
    const addressPath = [...path, host.address ? 'ip-address' : 'ip-addresses'];
    for (const address of addressesOf(host).filter((each) => !contains(prefix, each))) {
      findings.mistake(addressPath, `${address} is outside the subnet ${prefix}. Correct it, or move the reservation.`);
    }
    return [...addressesOf(host), ...(host.prefixes ?? []).map(({ address }) => address)].map((address) => {
      const first = taken.get(address);
      if (first)
        findings.mistake(path, `${address} is already reserved at ${findings.where(first)}. Choose another address.`);
      taken.set(address, path);
      return { address, hwAddress, clientId, duid };
    });
  });
}
