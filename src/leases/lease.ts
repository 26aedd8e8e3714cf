import type { Client, Grant } from '../dhcp/exchange.js';

export const INFINITE_LIFETIME = 0xffffffff;
/** The DUID of a lease without a client, in the one form that every Kea accepts. */
export const EMPTY_DUID = '00:00:00';

/** In the order of Kea's state numbers. */
export const LEASE_STATES = ['assigned', 'declined', 'expired', 'released'] as const;
export type LeaseState = (typeof LEASE_STATES)[number];

/** A lease as Kea knows it. A declined one names no client. */
export interface Lease extends Client, Grant {
  subnetId: number;
  /** Unix seconds of the client's last exchange. */
  cltt: number;
  state: LeaseState;
  userContext?: Record<string, unknown> | undefined;
  poolId?: number | undefined;
}

/** Kea's rule: the client id decides where both have one, else the hardware address. */
export function sameClient(one: Client, other: Client): boolean {
  if (one.duid !== undefined || other.duid !== undefined) {
    return one.duid === other.duid && (one.iaid === undefined || other.iaid === undefined || one.iaid === other.iaid);
  }
  if (one.clientId !== undefined && other.clientId !== undefined) return one.clientId === other.clientId;
  return one.hwAddress !== '' && one.hwAddress === other.hwAddress;
}

/** One short name for a client, for maps and logs. */
export const clientKey = (client: Client): string => client.duid ?? client.clientId ?? client.hwAddress;

export const expiresAt = (lease: Lease): number => lease.cltt + lease.validLifetime;
