/** A lease in Kea's two JSON forms: a page carries `cltt`, an update carries `expire`. */
import { addressToBigInt, type Family, familyOf, inPrefix, parseAddress, prefixBounds } from '../../dhcp/address.js';
import { IDENTIFIER_BYTES, isJsonMap, type Json, MAX_UINT32, parseIdentifier } from '../../kea/json.js';
import { UserError } from '../../runtime/errors.js';
import { EMPTY_DUID, expiresAt, LEASE_STATES, type Lease } from '../lease.js';
import type { Subnet, SubnetTable } from '../subnets.js';

export type KeaLeaseJson = Json;

export interface LeaseContext {
  family: Family;
  nowSeconds: number;
  /** With subnets, the lease must fit one of them, which also supplies a missing `subnet-id` and lifetimes. */
  subnets?: SubnetTable | undefined;
}

/** The lease is well formed but fits no configured subnet, which Kea answers with result 4. */
export class SubnetMismatch extends UserError {}

/** Far enough for an infinite lease, and short of a time written in milliseconds. */
export const MAX_UNIX_SECONDS = 3 * MAX_UINT32;
/** A lease must fit, in size and in depth, in a message to the partner, or no later one could follow it. */
const MAX_CONTEXT_BYTES = 8192;
const MAX_CONTEXT_DEPTH = 32;
export const MAX_HOSTNAME_BYTES = 255;
/** Kea's state 4: an address that a DHCPv6 client made for itself and registered. */
const REGISTERED_STATE = 4;

function toForm(lease: Lease, timeKey: 'cltt' | 'expire', time: number): KeaLeaseJson {
  const json: KeaLeaseJson = { 'ip-address': lease.address, 'subnet-id': lease.subnetId };
  if (familyOf(lease.address) === 4) {
    json['hw-address'] = lease.hwAddress;
    if (lease.clientId) json['client-id'] = lease.clientId;
  } else {
    if (lease.hwAddress) json['hw-address'] = lease.hwAddress;
    json.duid = lease.duid || EMPTY_DUID;
    json.iaid = lease.iaid ?? 0;
    json.type = lease.prefixLength === undefined ? 'IA_NA' : 'IA_PD';
    if (lease.prefixLength !== undefined) json['prefix-len'] = lease.prefixLength;
    json['preferred-lft'] = lease.preferredLifetime ?? lease.validLifetime;
  }
  json['valid-lft'] = lease.validLifetime;
  json[timeKey] = time;
  json.hostname = lease.hostname;
  // Kea refuses DNS flags without a name.
  json['fqdn-fwd'] = lease.fqdnForward && lease.hostname !== '';
  json['fqdn-rev'] = lease.fqdnReverse && lease.hostname !== '';
  json.state = LEASE_STATES.indexOf(lease.state);
  if (lease.userContext) json['user-context'] = lease.userContext;
  if (lease.poolId) json['pool-id'] = lease.poolId;
  return json;
}

export const toPageForm = (lease: Lease): KeaLeaseJson => toForm(lease, 'cltt', lease.cltt);

/** Without `force-create`, which belongs to the command. */
export const toUpdateForm = (lease: Lease): KeaLeaseJson => toForm(lease, 'expire', expiresAt(lease));

function wrong(json: KeaLeaseJson, key: string, expected: string): never {
  const value = json[key];
  const found = value === undefined ? 'is missing' : `is ${JSON.stringify(value).slice(0, 80)}`;
  throw new UserError(`The lease's '${key}' ${found}. Give ${expected}.`);
}

function integer(json: KeaLeaseJson, key: string, least: number, most: number, fallback?: number): number {
  const value = json[key] === undefined ? fallback : json[key];
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value;
  return wrong(json, key, `a whole number from ${least} to ${most}`);
}

function flag(json: KeaLeaseJson, key: string): boolean {
  const value = json[key];
  if (value === undefined) return false;
  return typeof value === 'boolean' ? value : wrong(json, key, 'true or false');
}

function identifier(json: KeaLeaseJson, key: keyof typeof IDENTIFIER_BYTES): string {
  // A client may have no hardware address.
  const leastBytes = key === 'hw-address' ? 0 : IDENTIFIER_BYTES[key].least;
  const mostBytes = IDENTIFIER_BYTES[key].most;
  const value = json[key];
  const hex = typeof value === 'string' ? parseIdentifier(value) : undefined;
  const bytes = Math.ceil((hex?.length ?? 0) / 3);
  if (hex !== undefined && bytes >= leastBytes && bytes <= mostBytes) return hex;
  return wrong(json, key, `${leastBytes} to ${mostBytes} bytes in hex, such as "1a:1b:1c:1d:1e:1f"`);
}

function readAddress(json: KeaLeaseJson, family: Family): string {
  const value = json['ip-address'];
  const address = typeof value === 'string' ? parseAddress(value) : undefined;
  return address && familyOf(address) === family ? address : wrong(json, 'ip-address', `an IPv${family} address`);
}

function readPrefixLength(json: KeaLeaseJson, address: string): number | undefined {
  const { type = 'IA_NA' } = json;
  if (type === 'IA_NA' || type === '0') return undefined;
  if (type !== 'IA_PD' && type !== '2') return wrong(json, 'type', '"IA_NA" or "IA_PD"');
  const length = integer(json, 'prefix-len', 1, 128);
  if (prefixBounds(`${address}/${length}`).first === addressToBigInt(address)) return length;
  return wrong(json, 'prefix-len', `a length that covers every bit set in ${address}`);
}

function findSubnet(subnets: SubnetTable, id: number, address: string, isPrefix: boolean): Subnet {
  const containing = subnets.containing(address);
  const subnet = id === 0 ? containing : subnets.withId(id);
  if (!subnet) {
    throw new SubnetMismatch(
      id === 0
        ? `The lease's 'ip-address' ${address} is in no configured subnet. Correct it, or add the subnet.`
        : `The lease's 'subnet-id' ${id} names no configured subnet. Correct it, or leave it out.`,
    );
  }
  // Subnets may overlap, and then the table finds only one of them.
  if (isPrefix || subnet === containing || inPrefix(address, subnet.prefix)) return subnet;
  throw new SubnetMismatch(
    `The lease's 'ip-address' ${address} is outside subnet ${id} (${subnet.prefix}). Correct it or 'subnet-id'.`,
  );
}

function readCltt(json: KeaLeaseJson, validLifetime: number, nowSeconds: number): number {
  if (json.expire === undefined) return integer(json, 'cltt', 1, MAX_UNIX_SECONDS, nowSeconds);
  const expire = integer(json, 'expire', 1, MAX_UNIX_SECONDS);
  return expire >= validLifetime ? expire - validLifetime : wrong(json, 'expire', "Unix seconds, 'valid-lft' or more");
}

function readHostname(json: KeaLeaseJson): string {
  const { hostname = '' } = json;
  if (typeof hostname !== 'string' || hostname.length > MAX_HOSTNAME_BYTES) {
    return wrong(json, 'hostname', `a string of at most ${MAX_HOSTNAME_BYTES} bytes`);
  }
  // The name is bytes, so only ASCII letters have a lower case.
  return hostname.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

const nestsWithin = (value: unknown, depth: number): boolean =>
  typeof value !== 'object' ||
  value === null ||
  (depth > 0 && Object.values(value).every((inner) => nestsWithin(inner, depth - 1)));

function readUserContext(json: KeaLeaseJson): Json {
  const context = json['user-context'];
  if (!nestsWithin(context, MAX_CONTEXT_DEPTH)) {
    throw new UserError(`The lease's 'user-context' nests too deeply. Give at most ${MAX_CONTEXT_DEPTH} levels.`);
  }
  if (isJsonMap(context) && JSON.stringify(context).length <= MAX_CONTEXT_BYTES) return context;
  return wrong(json, 'user-context', `a map of at most ${MAX_CONTEXT_BYTES} bytes`);
}

function readState(json: KeaLeaseJson, family: Family): Lease['state'] {
  // A registered address is in use by its client, which is all that the pair needs to know.
  return LEASE_STATES[integer(json, 'state', 0, family === 6 ? REGISTERED_STATE : 3, 0)] ?? 'assigned';
}

function readClient4(json: KeaLeaseJson, lease: Lease): void {
  lease.hwAddress = identifier(json, 'hw-address');
  if (json['client-id'] !== undefined) lease.clientId = identifier(json, 'client-id');
  if (lease.state === 'assigned' && lease.hwAddress === '' && lease.clientId === undefined) {
    wrong(json, 'hw-address', "a hardware address or a 'client-id'");
  }
}

function readClient6(json: KeaLeaseJson, lease: Lease, subnet: Subnet | undefined): void {
  if (json['hw-address'] !== undefined) lease.hwAddress = identifier(json, 'hw-address');
  const duid = identifier(json, 'duid');
  if (duid !== EMPTY_DUID && duid !== '00') lease.duid = duid;
  else if (lease.state === 'assigned') wrong(json, 'duid', "the client's DUID");
  lease.iaid = integer(json, 'iaid', 0, MAX_UINT32);
  const preferred = Math.min(subnet?.validLifetime ?? lease.validLifetime, lease.validLifetime);
  lease.preferredLifetime = integer(json, 'preferred-lft', 0, MAX_UINT32, preferred);
}

/** Reads either form; `expire` goes before `cltt`. Throws `UserError`, naming the field and the fix. */
export function readKeaLease(json: unknown, { family, nowSeconds, subnets }: LeaseContext): Lease {
  if (!isJsonMap(json)) throw new UserError("A lease must be a map with at least 'ip-address' and its client.");
  const address = readAddress(json, family);
  const prefixLength = family === 6 ? readPrefixLength(json, address) : undefined;
  const subnetId = subnets ? integer(json, 'subnet-id', 0, MAX_UINT32, 0) : integer(json, 'subnet-id', 1, MAX_UINT32);
  const subnet = subnets && findSubnet(subnets, subnetId, address, prefixLength !== undefined);
  const validLifetime = integer(json, 'valid-lft', 0, MAX_UINT32, subnet?.validLifetime);
  const lease: Lease = {
    address,
    hwAddress: '',
    subnetId: subnet?.id ?? subnetId,
    validLifetime,
    cltt: readCltt(json, validLifetime, nowSeconds),
    hostname: readHostname(json),
    fqdnForward: flag(json, 'fqdn-fwd'),
    fqdnReverse: flag(json, 'fqdn-rev'),
    state: readState(json, family),
  };
  if (family === 4) readClient4(json, lease);
  else readClient6(json, lease, subnet);
  if (prefixLength !== undefined) {
    if (lease.state === 'declined') wrong(json, 'state', 'another state: a prefix cannot be declined');
    lease.prefixLength = prefixLength;
  }
  if (lease.hostname === '' && (lease.fqdnForward || lease.fqdnReverse)) {
    // Kea refuses this in an update, yet keeps such leases itself and lists them in pages.
    if (json.cltt === undefined) wrong(json, 'hostname', "a name, or set 'fqdn-fwd' and 'fqdn-rev' to false");
    lease.fqdnForward = lease.fqdnReverse = false;
  }
  if (json['user-context'] !== undefined) lease.userContext = readUserContext(json);
  const poolId = integer(json, 'pool-id', 0, MAX_UINT32, 0);
  if (poolId !== 0) lease.poolId = poolId;
  return lease;
}
