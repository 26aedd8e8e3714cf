import { LEASE_STATES, type Lease } from './lease.js';

/** What few leases have. */
export type LeaseExtras = Pick<
  Lease,
  'duid' | 'iaid' | 'prefixLength' | 'preferredLifetime' | 'userContext' | 'poolId'
>;

/** A lease as a JSON array: part of the store's format and of the peer protocol, so it may only grow at the end. */
export type LeaseRow = [
  address: string,
  subnetId: number,
  hwAddress: string,
  clientId: string,
  validLifetime: number,
  cltt: number,
  hostname: string,
  /** 1: forward DNS update, 2: reverse DNS update. */
  dnsFlags: number,
  state: number,
  extras: LeaseExtras | null,
];

export function toLeaseRow(lease: Lease): LeaseRow {
  const { duid, iaid, prefixLength, preferredLifetime, userContext, poolId } = lease;
  const hasExtras = (duid ?? iaid ?? prefixLength ?? preferredLifetime ?? userContext ?? poolId) !== undefined;
  return [
    lease.address,
    lease.subnetId,
    lease.hwAddress,
    lease.clientId ?? '',
    lease.validLifetime,
    lease.cltt,
    lease.hostname,
    Number(lease.fqdnForward) + 2 * Number(lease.fqdnReverse),
    LEASE_STATES.indexOf(lease.state),
    hasExtras ? { duid, iaid, prefixLength, preferredLifetime, userContext, poolId } : null,
  ];
}

export function fromLeaseRow(row: LeaseRow): Lease {
  const lease: Lease = {
    address: row[0],
    subnetId: row[1],
    hwAddress: row[2],
    clientId: row[3] === '' ? undefined : row[3],
    validLifetime: row[4],
    cltt: row[5],
    hostname: row[6],
    fqdnForward: (row[7] & 1) !== 0,
    fqdnReverse: (row[7] & 2) !== 0,
    state: LEASE_STATES[row[8]] ?? 'assigned',
  };
  return row[9] === null ? lease : Object.assign(lease, row[9]);
}
