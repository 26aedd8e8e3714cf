import { familyOf } from '../../dhcp/address.js';
import type { Client } from '../../dhcp/exchange.js';
import { UserError } from '../../runtime/errors.js';
import { expiresAt, INFINITE_LIFETIME, type Lease } from '../lease.js';
import type { SubnetTable } from '../subnets.js';
import { addressField, identifierField, numberField } from './fields.js';
import { MAX_HOSTNAME_BYTES, MAX_UNIX_SECONDS } from './kea-json.js';
import { forEachLine } from './lines.js';

/** dnsmasq's lease time where a range names none. */
export const DEFAULT_LIFETIME = 3600;

/** Lines that describe the server, or add to a lease what Tandem does not keep. */
const OTHER_LINE = /^(duid|vendorclass|agent-info)\s/;

function clientOf(address: string, link: string, id: string): Client {
  if (familyOf(address) === 6) {
    if (id === '*') throw new UserError('a DHCPv6 lease needs a DUID in its last field');
    // A leading T marks a temporary address.
    return { hwAddress: '', duid: identifierField('duid', id), iaid: numberField('the IAID', link.replace(/^T/, '')) };
  }
  // Any hardware type but Ethernet stands before a dash, and so does that of a client without an address.
  const hwAddress = identifierField('hw-address', link.replace(/^[0-9a-f]{2}-(?!.*-)/i, ''));
  // dnsmasq keeps a one-byte client id, which is too short to name anyone.
  const clientId = /^(\*|[0-9a-f]{2})$/i.test(id) ? undefined : identifierField('client-id', id);
  if (hwAddress === '' && clientId === undefined)
    throw new UserError('the lease has no hardware address and no client id');
  return clientId === undefined ? { hwAddress } : { hwAddress, clientId };
}

function leaseOf(line: string, nowSeconds: number, subnets: SubnetTable | undefined): Lease {
  const fields = line.trim().split(/[ \t]+/);
  if (fields.length !== 5) {
    throw new UserError(
      `a lease has 5 fields (expiry, hardware address, address, name, client id), not ${fields.length}`,
    );
  }
  const [expiry, link, addressText, name, id] = fields as [string, string, string, string, string];
  if (name.length > MAX_HOSTNAME_BYTES) throw new UserError(`the name is longer than ${MAX_HOSTNAME_BYTES} bytes`);
  const address = addressField(addressText);
  const subnet = subnets?.containing(address);
  const time = numberField('the expiry', expiry, MAX_UNIX_SECONDS);
  // Built for a machine without a clock, dnsmasq writes the length of the lease, which is far below any date.
  const expires = time < 1e9 ? nowSeconds + time : time;
  // The file does not say when a lease began, so it is taken to have had the usual length.
  const began = expires - (subnet?.validLifetime ?? DEFAULT_LIFETIME);
  const cltt = time === 0 || began <= 0 ? Math.min(nowSeconds, expires - Math.sign(time)) : Math.min(nowSeconds, began);
  return {
    address,
    ...clientOf(address, link, id),
    subnetId: subnet?.id ?? 0,
    cltt,
    validLifetime: time === 0 ? INFINITE_LIFETIME : Math.min(expires - cltt, INFINITE_LIFETIME),
    ...(familyOf(address) === 6 && { preferredLifetime: time === 0 ? INFINITE_LIFETIME : expires - cltt }),
    hostname: name === '*' ? '' : name.toLowerCase(),
    fqdnForward: false,
    fqdnReverse: false,
    state: 'assigned',
  };
}

/**
 * The leases in dnsmasq's lease file. One outside `subnets` gets subnet id 0.
 * Throws a `UserError` that names every bad line.
 */
export function parseDnsmasqLeases(text: string, file: string, nowSeconds: number, subnets?: SubnetTable): Lease[] {
  const leases = new Map<string, Lease>();
  forEachLine(text, file, (line) => {
    if (OTHER_LINE.test(line)) return;
    const lease = leaseOf(line, nowSeconds, subnets);
    leases.set(lease.address, lease);
  });
  return [...leases.values()];
}

/** dnsmasq's file has no place for a lease that has ended, a declined address or a delegated prefix. */
export const fitsDnsmasq = (lease: Lease): boolean => lease.state === 'assigned' && lease.prefixLength === undefined;

export function dnsmasqLine(lease: Lease): string {
  const expiry = lease.validLifetime === INFINITE_LIFETIME ? 0 : expiresAt(lease);
  // dnsmasq keeps the first label alone, and a space or line end in it would start another field.
  const name = /^[\w-]{1,63}(?=\.|$)/.exec(lease.hostname)?.[0] ?? '*';
  const link = familyOf(lease.address) === 6 ? (lease.iaid ?? 0) : lease.hwAddress || '00-';
  return `${expiry} ${link} ${lease.address} ${name} ${lease.duid ?? lease.clientId ?? '*'}`;
}
