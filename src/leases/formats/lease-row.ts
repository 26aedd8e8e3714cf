import { z } from 'zod';
import { parseAddress } from '../../dhcp/address.js';
import { MAX_UINT32 } from '../../kea/json.js';
import { LEASE_STATES, type Lease } from '../lease.js';

/** What few leases have. */
export type LeaseExtras = Pick<
  Lease,
  'duid' | 'iaid' | 'prefixLength' | 'preferredLifetime' | 'userContext' | 'poolId'
>;

/** A lease as a JSON array: part of the peer protocol, so it may only grow at the end. */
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

export function extrasOf(lease: LeaseExtras): LeaseExtras | null {
  const { duid, iaid, prefixLength, preferredLifetime, userContext, poolId } = lease;
  const hasExtras = (duid ?? iaid ?? prefixLength ?? preferredLifetime ?? userContext ?? poolId) !== undefined;
  return hasExtras ? { duid, iaid, prefixLength, preferredLifetime, userContext, poolId } : null;
}

export function toLeaseRow(lease: Lease): LeaseRow {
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
    extrasOf(lease),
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
  return row[9] === null ? lease : Object.assign(lease, extrasOf(row[9]));
}

/** Well past any lease's end, and still a date. */
const MAX_SECONDS = 2 ** 34;
const MAX_TEXT_LENGTH = 1024;
const HEX = /^[0-9a-f:]{0,765}$/;

export const isWhole = (value: unknown, least: number, most: number): boolean =>
  Number.isInteger(value) && (value as number) >= least && (value as number) <= most;

const isHex = (value: unknown): boolean => typeof value === 'string' && HEX.test(value);

const uint32 = z.int().min(0).max(MAX_UINT32).optional();
const extrasShape = z.looseObject({
  duid: z.string().regex(HEX).optional(),
  iaid: uint32,
  prefixLength: z.int().min(0).max(128).optional(),
  preferredLifetime: uint32,
  userContext: z.record(z.string(), z.unknown()).optional(),
  poolId: uint32,
});

/** Checked by hand: a schema took a quarter of a sync's time. */
export const isLeaseRow = (row: unknown): row is LeaseRow =>
  Array.isArray(row) &&
  typeof row[0] === 'string' &&
  parseAddress(row[0]) === row[0] &&
  isWhole(row[1], 0, MAX_UINT32) &&
  isHex(row[2]) &&
  isHex(row[3]) &&
  isWhole(row[4], 0, MAX_UINT32) &&
  isWhole(row[5], -MAX_SECONDS, MAX_SECONDS) &&
  typeof row[6] === 'string' &&
  row[6].length <= MAX_TEXT_LENGTH &&
  isWhole(row[7], 0, 3) &&
  isWhole(row[8], 0, LEASE_STATES.length - 1) &&
  (row[9] === null || extrasShape.safeParse(row[9]).success);
