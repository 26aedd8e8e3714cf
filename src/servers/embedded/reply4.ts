import { addressBytes, uint32Bytes } from '../../dhcp/bytes.js';
import { domainNameBytes } from '../../dhcp/domain-name.js';
import { buildReply, EMPTY_MESSAGE_BYTES, echoedOptions, type Fields4, optionsSize } from '../../dhcp/v4/build.js';
import { FqdnFlag4, Option4 } from '../../dhcp/v4/codes.js';
import { At, type OptionEntry, optionSize } from '../../dhcp/v4/layout.js';
import type { Message4 } from '../../dhcp/v4/message.js';
import { FQDN_NAME_OFFSET, readName, serverIdFor } from '../../dhcp/v4/read.js';
import type { EmbeddedHost, EmbeddedSubnet } from '../settings.js';
import { chooseOptions, renewalTimes } from './networks.js';

const IP_AND_UDP_HEADER_BYTES = 28;
const LEAST_MAX_PACKET_BYTES = 576;
const ETHERNET_PACKET_BYTES = 1500;
const OVERLOAD_OPTION_BYTES = 3;
const MASK_OPTION = [Option4.subnetMask];
/** Kea sends these unasked, and some clients rely on it. */
const BASIC_OPTIONS = [Option4.routers, Option4.domainNameServers, Option4.domainName];

/** Sent even if a long client id or option 82 leaves no room. */
const ESSENTIAL_OPTIONS: number[] = [Option4.serverId, Option4.leaseTime, Option4.subnetMask];

export interface Answer4 {
  type: number;
  subnet: EmbeddedSubnet;
  host: EmbeddedHost | undefined;
  /** Left out in the answer to an INFORM. */
  address?: string;
}

function maskOf(prefix: string): Buffer {
  const length = Number(prefix.slice(prefix.indexOf('/') + 1));
  return uint32Bytes(length === 0 ? 0 : (-1 << (32 - length)) >>> 0);
}

function leaseTimes(subnet: EmbeddedSubnet): OptionEntry[] {
  const { t1, t2 } = renewalTimes(subnet);
  return [
    [Option4.leaseTime, uint32Bytes(subnet.validLifetime)],
    [Option4.renewalTime, t1 ? uint32Bytes(t1) : undefined],
    [Option4.rebindingTime, t2 ? uint32Bytes(t2) : undefined],
  ];
}

const derivedOptions = new WeakMap<EmbeddedSubnet, { times: OptionEntry[]; mask: OptionEntry }>();

/** Worked out once for each subnet. */
function derivedOptionsOf(subnet: EmbeddedSubnet) {
  let derived = derivedOptions.get(subnet);
  if (!derived) {
    derived = { times: leaseTimes(subnet), mask: [Option4.subnetMask, maskOf(subnet.prefix)] };
    derivedOptions.set(subnet, derived);
  }
  return derived;
}

/** The gate records the name that the reply carries. This server updates no DNS, and says so (RFC 4702, section 4). */
function nameOptions(query: Message4, host: EmbeddedHost | undefined): OptionEntry[] {
  const name = host?.hostname || readName(query).hostname;
  if (name === '') return [];
  const text = Buffer.from(name, 'latin1');
  const fqdn = query.option(Option4.clientFqdn);
  if (!fqdn || fqdn.length < FQDN_NAME_OFFSET) return [[Option4.hostname, text]];
  const asked = fqdn[0] as number;
  const encodedName = asked & FqdnFlag4.encoded ? domainNameBytes(name) : text;
  if (!encodedName) return [[Option4.hostname, text]];
  const overridden = asked & FqdnFlag4.serverUpdates ? FqdnFlag4.overridden : 0;
  const flags = (asked & FqdnFlag4.encoded) | FqdnFlag4.noUpdates | overridden;
  return [
    [Option4.hostname, host?.hostname ? text : undefined],
    [Option4.clientFqdn, Buffer.concat([Buffer.of(flags, 255, 255), encodedName])],
  ];
}

/** A client that states no limit gets up to a full frame, as from Kea. */
function maxReplyBytes(query: Message4): number {
  const stated = query.option(Option4.maxMessageSize);
  const limit = stated?.length === 2 ? stated.readUInt16BE(0) : ETHERNET_PACKET_BYTES;
  const packetBytes = Math.min(Math.max(limit, LEAST_MAX_PACKET_BYTES), ETHERNET_PACKET_BYTES);
  return packetBytes - IP_AND_UDP_HEADER_BYTES;
}

/** Moves what does not fit into unused `file` and `sname` fields (option 52), and leaves out the rest. */
function overflow(fields: Fields4, options: OptionEntry[], room: number, leftOut: (code: number) => void): Fields4 {
  const area = (free: number): { free: number; options: OptionEntry[] } => ({ free, options: [] });
  const main = area(room - OVERLOAD_OPTION_BYTES);
  const file = area(fields.file ? 0 : At.cookie - At.file - 1);
  const sname = area(fields.sname ? 0 : At.file - At.sname - 1);
  for (const option of options) {
    const size = optionSize(option[1]);
    if (size === 0) continue;
    const place = ESSENTIAL_OPTIONS.includes(option[0]) ? main : [main, file, sname].find((each) => each.free >= size);
    if (place) {
      place.options.push(option);
      place.free -= size;
    } else {
      leftOut(option[0]);
    }
  }
  const overload = (file.options.length > 0 ? 1 : 0) | (sname.options.length > 0 ? 2 : 0);
  return {
    ...fields,
    options: [...main.options, [Option4.overload, overload ? Buffer.of(overload) : undefined]],
    file: overload & 1 ? file.options : fields.file,
    sname: overload & 2 ? sname.options : fields.sname,
  };
}

/** An OFFER or ACK. `leftOut` hears of each option for which the client has no room. */
export function composeReply(query: Message4, answer: Answer4, leftOut: (code: number) => void): Message4 {
  const { type, subnet, host, address } = answer;
  const requested = query.option(Option4.parameterRequestList) ?? [];
  const configured = chooseOptions([MASK_OPTION, requested, BASIC_OPTIONS], subnet, host);
  const has = (code: number): boolean => configured.some((option) => option.code === code);
  const { times, mask } = derivedOptionsOf(subnet);
  const options: OptionEntry[] = [[Option4.serverId, addressBytes(serverIdFor(query))]];
  if (address) for (const option of times) options.push(option);
  if (!has(Option4.subnetMask)) options.push(mask);
  for (const { code, data } of configured) options.push([code, data]);
  if (address) for (const option of nameOptions(query, host)) if (!has(option[0])) options.push(option);
  const fields: Fields4 = {
    type,
    yiaddr: address,
    siaddr: host?.nextServer ?? subnet.nextServer,
    sname: host?.serverHostname ?? subnet.serverHostname,
    file: host?.bootFileName ?? subnet.bootFileName,
    options,
  };
  const reply = buildReply(query, fields);
  const limit = maxReplyBytes(query);
  if (reply.bytes.length <= limit) return reply;
  const room = limit - EMPTY_MESSAGE_BYTES - optionsSize(echoedOptions(query));
  return buildReply(query, overflow(fields, options, room, leftOut));
}
