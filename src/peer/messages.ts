/** The two commands that only Tandems exchange. docs/peer-protocol.md describes them. */
import { z } from 'zod';
import { parseAddress } from '../dhcp/address.js';
import type { BindingReport } from '../leases/binding.js';
import { LEASE_STATES } from '../leases/lease.js';
import { fromLeaseRow, toLeaseRow } from '../leases/lease-row.js';

export const UPDATE_COMMAND = 'tandem-update';
export const FETCH_COMMAND = 'tandem-fetch';

/** A larger page would hold up packets and heartbeats on both sides. */
export const MAX_PAGE_LEASES = 4000;
export const MAX_CLAIMS = 4000;

const count = z.int().nonnegative();
const hex = z
  .string()
  .max(765)
  .regex(/^[0-9a-f:]*$/);

const leaseRow = z.tuple([
  z.string().refine((text) => parseAddress(text) === text, 'expected an address'),
  count,
  hex,
  hex,
  count,
  z.int(),
  z.string().max(1024),
  count,
  count.max(LEASE_STATES.length - 1),
  z
    .object({
      duid: hex.optional(),
      iaid: count.optional(),
      prefixLength: count.max(128).optional(),
      preferredLifetime: count.optional(),
      userContext: z.record(z.string(), z.unknown()).optional(),
      poolId: count.optional(),
    })
    .nullable(),
]);

/** Lease, generation, both grants, both releases, stamp, remaining milliseconds, ended. */
const reportRow = z.tuple([leaseRow, z.int(), count, count, z.int(), z.int(), z.int(), count, z.boolean()]);
export type ReportRow = z.infer<typeof reportRow>;

export const toReportRow = (report: BindingReport): ReportRow => [
  toLeaseRow(report.lease),
  report.generation,
  report.grants[0],
  report.grants[1],
  report.released[0],
  report.released[1],
  report.stamp,
  report.remainingMs,
  report.ended,
];

export const fromReportRow = (row: ReportRow): BindingReport => ({
  lease: fromLeaseRow(row[0]),
  generation: row[1],
  grants: [row[2], row[3]],
  released: [row[4], row[5]],
  stamp: row[6],
  remainingMs: row[7],
  ended: row[8],
});

/** Every change of store `from` in (`after`, `through`] that store `to` lacks, or that any store lacks if null. */
export const pageShape = z.object({
  from: z.string(),
  to: z.string().nullable(),
  after: count,
  through: count,
  left: count,
  bindings: z.array(reportRow).max(MAX_PAGE_LEASES),
});
export type ChangePage = z.infer<typeof pageShape>;

export const updateShape = z.object({
  'server-name': z.string(),
  page: pageShape,
  /** Leases for addresses that the receiver owns, each with how long it is to last. */
  claims: z.array(z.tuple([leaseRow, count])).max(MAX_CLAIMS),
});
export type Update = z.infer<typeof updateShape>;

export const updateAnswerShape = z.object({
  'store-id': z.string(),
  received: count,
  /** For each claim: whether it was granted, and the owner's record of the address. */
  claims: z.array(z.tuple([z.boolean(), reportRow.nullable()])),
});
export type UpdateAnswer = z.infer<typeof updateAnswerShape>;

export const fetchShape = z.object({
  'server-name': z.string(),
  /** The asker's store, or null to get every binding, even those that came from it. */
  'store-id': z.string().nullable(),
  /** The store that `after` counts in. If that is not the receiver's, the page starts at the beginning. */
  from: z.string().nullable(),
  after: count,
  limit: count.min(1),
});
export type Fetch = z.infer<typeof fetchShape>;
