/** Writes and parses the lines of the audit log, which are worded as in Kea's forensic log. */
import { z } from 'zod';
import { toWireJson } from '../kea/wire-json.js';
import { isReleased } from '../leases/binding.js';
import { expiresAt, INFINITE_LIFETIME, type Lease } from '../leases/lease.js';
import type { Cause, StoreChange } from '../leases/store/store.js';
import { capitalised, isoTime, utcTime } from '../runtime/words.js';

const ETHERNET_LENGTH = 'aa:bb:cc:dd:ee:ff'.length;

const toSecond = (seconds: number): string => `${isoTime(seconds * 1000).slice(0, -5)}Z`;

function lasting(seconds: number): string {
  if (seconds === INFINITE_LIFETIME) return 'infinite duration';
  const days = Math.floor(seconds / 86_400);
  const rest = `${Math.floor(seconds / 3600) % 24} hrs ${Math.floor(seconds / 60) % 60} mins ${seconds % 60} secs`;
  return days > 0 ? `${days} days ${rest}` : rest;
}

const subject = ({ address, prefixLength }: Lease): string =>
  prefixLength === undefined ? `address: ${address}` : `prefix: ${address}/${prefixLength}`;

/** Kea describes a client differently for a DHCP exchange than for a lease command. */
function device({ hwAddress, clientId, duid }: Lease, cause: Cause): string {
  const type = cause === 'client' ? `hwtype=${hwAddress.length === ETHERNET_LENGTH ? 1 : 0} ` : '';
  const hardware = `hardware address: ${type}${hwAddress}`;
  if (duid === undefined) return clientId ? `${hardware}, client-id: ${clientId}` : hardware;
  return hwAddress ? `DUID: ${duid}${cause === 'client' ? ' and' : ','} ${hardware}` : `DUID: ${duid}`;
}

const author = (cause: Cause): string => (cause === 'partner' ? 'HA partner' : 'Administrator');

/** The context has the lease's own times, because the partner's news may come long after the event. */
export function grantEntry(lease: Lease, cause: Cause, isUpdate: boolean): string {
  const until = lease.validLifetime === INFINITE_LIFETIME ? null : toSecond(expiresAt(lease));
  const context = toWireJson({ from: toSecond(lease.cltt), until, hostname: lease.hostname || undefined });
  const [duration, holder] = [lasting(lease.validLifetime), `a device with ${device(lease, cause)}`];
  const sentence =
    cause === 'client'
      ? `${capitalised(subject(lease))} has been assigned for ${duration} to ${holder}`
      : `${author(cause)} ${isUpdate ? 'updated information on the' : 'added a'} lease of ${subject(lease)} to ${holder} for ${duration}`;
  return `${sentence}, context: ${context}`;
}

const endEntry = (lease: Lease, cause: Cause): string =>
  cause === 'client'
    ? `${capitalised(subject(lease))} has been released from a device with ${device(lease, cause)}`
    : `${author(cause)} deleted the lease for ${subject(lease)}`;

/** Expiry has no entry, as in Kea: a grant says when it runs out. */
export function entriesFor({ previous, next, cause }: StoreChange): string[] {
  if (!next || cause === 'time') return [];
  const wasOver = !previous || isReleased(previous) || previous.lease.state === 'declined';
  if (next.lease.state === 'declined') return wasOver ? [] : [endEntry(previous.lease, cause)];
  const isGrant = previous?.stamp !== next.stamp;
  const isUpdate = !wasOver && previous.generation === next.generation;
  // A lease that began and ended while this node was away arrives as one change.
  return [
    ...(isGrant ? [grantEntry(next.lease, cause, isUpdate)] : []),
    ...(isReleased(next) && (isGrant || !wasOver) ? [endEntry(next.lease, cause)] : []),
  ];
}

export const stamped = (entry: string, wallMs: number): string => `${utcTime(wallMs)} UTC ${entry}\n`;

const time = z.iso.datetime();

/** A grant has a holder and an `until`; an end has neither. */
export const eventShape = z.object({
  time,
  by: z.enum(['client', 'partner', 'operator']),
  holder: z
    .object({
      'hw-address': z.string().optional(),
      'client-id': z.string().optional(),
      duid: z.string().optional(),
      hostname: z.string().optional(),
    })
    .optional(),
  until: time.nullable().optional(),
});
export type AuditEvent = z.infer<typeof eventShape>;

/** Undefined for a line about another address, and for one that a crash has cut short. */
export function readEntry(line: string, address: string): AuditEvent | undefined {
  const cut = line.indexOf(', context: ');
  const sentence = cut < 0 ? line : line.slice(0, cut);
  const field = (pattern: RegExp): string | undefined => pattern.exec(sentence)?.[1];
  if (field(/(?:address|prefix): ([\da-f.:]+)/i) !== address) return undefined;
  const by = / UTC HA partner /.test(sentence)
    ? 'partner'
    : / UTC Administrator /.test(sentence)
      ? 'operator'
      : 'client';
  if (/ (deleted the lease|has been released) /.test(sentence)) {
    return eventShape.safeParse({ time: `${line.slice(0, 19).replace(' ', 'T')}Z`, by }).data;
  }
  try {
    const { from, until, hostname } = JSON.parse(line.slice(cut + ', context: '.length)) as Record<string, unknown>;
    const holder = {
      'hw-address': field(/hardware address: (?:hwtype=\d+ )?([\da-f]{2}[\da-f:]*)/),
      'client-id': field(/client-id: ([\da-f:]+)/),
      duid: field(/DUID: ([\da-f:]+)/),
      hostname,
    };
    return eventShape.safeParse({ time: from, by, holder, until }).data;
  } catch {
    return undefined;
  }
}
