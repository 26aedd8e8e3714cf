/** dnsmasq takes leases only from clients, so these messages play the client. */
import { addressBytes, fromColonHex, uint32Bytes } from '../../dhcp/bytes.js';
import { buildMessage, type Fields4 } from '../../dhcp/v4/build.js';
import { Option4, RelayInfo, Type4 } from '../../dhcp/v4/codes.js';
import type { OptionEntry } from '../../dhcp/v4/layout.js';
import type { Message4 } from '../../dhcp/v4/message.js';
import { relayInfoBytes, type SubOption } from '../../dhcp/v4/relay-info.js';
import { parseIdentifier } from '../../kea/json.js';
import type { Lease } from '../../leases/lease.js';
import type { DnsmasqConf } from './conf.js';
import { tagOf } from './conf-check.js';

const MATCH_NAMES: Record<string, number> = {
  'option:vendor-class': Option4.vendorClass,
  'option:user-class': Option4.userClass,
};

/** dnsmasq keeps the first label of a name. */
export const shortName = (hostname: string): string => hostname.replace(/\..*/s, '');

/** Which of its addresses dnsmasq takes for its id depends on the subnet's past; RFC 5107 lets us settle it. */
export function namingServer(via: string, subOptions: readonly SubOption[] = []): OptionEntry[] {
  const id = addressBytes(via);
  const others = subOptions.filter(([code]) => code !== RelayInfo.serverIdOverride);
  return [
    [Option4.serverId, id],
    [Option4.relayInfo, relayInfoBytes([...others, [RelayInfo.serverIdOverride, id]])],
  ];
}

function valueBytes(text = ''): Buffer {
  const hex = text.includes(':') ? parseIdentifier(text) : undefined;
  return hex ? fromColonHex(hex) : Buffer.from(text || '\0');
}

/** What a client must send to get these tags, as far as the configuration tells. */
export function marksForTags(tags: readonly string[], conf: DnsmasqConf | undefined): Marks {
  const marks: Marks = { options: [], subOptions: [] };
  for (const tag of tags) {
    const setting = (name: string): string[] | undefined =>
      conf?.all(name).find(({ fields }) => tagOf(fields[0]) === tag)?.fields;
    const [vendor, user, circuit, remote, match] = ['vendorclass', 'userclass', 'circuitid', 'remoteid', 'match'].map(
      (name) => setting(`dhcp-${name}`),
    );
    const code = MATCH_NAMES[match?.[1] ?? ''] ?? Number(match?.[1]);
    if (vendor) marks.options.push([Option4.vendorClass, Buffer.from(vendor.at(-1) ?? '')]);
    else if (user) marks.options.push([Option4.userClass, Buffer.from(user[1] ?? '')]);
    else if (circuit) marks.subOptions.push([RelayInfo.circuitId, valueBytes(circuit[1])]);
    else if (remote) marks.subOptions.push([RelayInfo.remoteId, valueBytes(remote[1])]);
    else if (code > 0 && code < Option4.end) marks.options.push([code, valueBytes(match?.[2])]);
  }
  return marks;
}

export interface Marks {
  options: OptionEntry[];
  subOptions: SubOption[];
}

function fromClient(lease: Lease, { options = [], ...fields }: Fields4): Message4 {
  const chaddr = fromColonHex(lease.hwAddress);
  return buildMessage({
    xid: 1,
    chaddr,
    // A lease does not keep the hardware type. dnsmasq wants none exactly where there is no address.
    htype: chaddr.length === 0 ? 0 : undefined,
    ...fields,
    options: [
      [Option4.clientId, lease.clientId === undefined ? undefined : fromColonHex(lease.clientId)],
      [Option4.subnetSelection, addressBytes(lease.address)],
      ...options,
    ],
  });
}

/** As if taking up an offer, which dnsmasq grants without a ping, and in place of the client's other lease. */
export function replayedRequest(lease: Lease, seconds: number, via: string, marks: Marks): Message4 {
  const name = shortName(lease.hostname);
  return fromClient(lease, {
    type: Type4.request,
    options: [
      [Option4.requestedAddress, addressBytes(lease.address)],
      [Option4.leaseTime, uint32Bytes(seconds)],
      [Option4.hostname, name === '' ? undefined : Buffer.from(name, 'latin1')],
      ...marks.options,
      ...namingServer(via, marks.subOptions),
    ],
  });
}

export const replayedRelease = (lease: Lease, via: string, marks: Marks): Message4 =>
  fromClient(lease, {
    type: Type4.release,
    ciaddr: lease.address,
    options: [...marks.options, ...namingServer(via, marks.subOptions)],
  });

/** Finds out the network of a lease: the answer to an INFORM carries the netmask, and changes no lease. */
export const replayedInform = (lease: Lease): Message4 =>
  fromClient(lease, { type: Type4.inform, ciaddr: lease.address });
