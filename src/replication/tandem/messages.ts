/** The two commands that only Tandems exchange. docs/promises.md describes them. */
import { z } from 'zod';
import type { BindingReport } from '../../leases/binding.js';
import { fromLeaseRow, isLeaseRow, isWhole, type LeaseRow, toLeaseRow } from '../../leases/formats/lease-row.js';
import { MAX_EPOCHS } from '../../leases/store/epochs.js';

export const UPDATE_COMMAND = 'tandem-update';
export const FETCH_COMMAND = 'tandem-fetch';

/** A larger page would hold up packets and heartbeats on both sides. */
export const MAX_PAGE_LEASES = 2000;
export const MAX_CLAIMS = 4000;

const count = z.int().nonnegative();
/** These leave room to count on without losing precision. */
const MAX_STAMP = 2 ** 52;
const MAX_DURATION_MS = 2 ** 46;
const MAX_GRANTS = 2 ** 31 - 1;

export type ReportRow = [
  lease: LeaseRow,
  generation: number,
  primaryGrants: number,
  otherGrants: number,
  primaryReleased: number,
  otherReleased: number,
  stamp: number,
  remainingMs: number,
  ended: boolean,
];

const isReportRow = (row: unknown): row is ReportRow =>
  Array.isArray(row) &&
  isLeaseRow(row[0]) &&
  isWhole(row[1], -MAX_STAMP, MAX_STAMP) &&
  isWhole(row[2], 0, MAX_GRANTS) &&
  isWhole(row[3], 0, MAX_GRANTS) &&
  isWhole(row[4], -1, MAX_GRANTS) &&
  isWhole(row[5], -1, MAX_GRANTS) &&
  isWhole(row[6], -MAX_STAMP, MAX_STAMP) &&
  isWhole(row[7], 0, MAX_DURATION_MS) &&
  typeof row[8] === 'boolean';

const leaseRow = z.custom<LeaseRow>(isLeaseRow, 'expected a lease');
const reportRow = z.custom<ReportRow>(isReportRow, 'expected a binding');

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

/** The sender's latest starts, and what it has seen of the receiver's store. Release 0.1 sends none. */
export const epochsShape = z.object({
  own: z.array(z.tuple([z.string().max(64), count])).max(MAX_EPOCHS),
  seen: z.object({ 'store-id': z.string().nullable(), id: z.string().nullable(), change: count }),
});
export type Epochs = z.infer<typeof epochsShape>;

/** Every change of store `from` in (`after`, `through`] that store `to` lacks, or that any store lacks if null. */
export const pageShape = z.object({
  from: z.string(),
  to: z.string().nullable(),
  after: count,
  through: count,
  left: count,
  bindings: z.array(reportRow).max(MAX_PAGE_LEASES),
  epochs: epochsShape.optional(),
});
export type ChangePage = z.infer<typeof pageShape>;

export const updateShape = z.object({
  'server-name': z.string(),
  page: pageShape,
  /** Leases for addresses that the receiver owns, each with how long it is to last. */
  claims: z.array(z.tuple([leaseRow, count.max(MAX_DURATION_MS)])).max(MAX_CLAIMS),
  /** Addresses that the receiver owns and the sender is about to offer. */
  offers: z.array(leaseRow).max(MAX_CLAIMS).optional(),
});
export type Update = z.infer<typeof updateShape>;

export const updateAnswerShape = z.object({
  'store-id': z.string(),
  received: count,
  /** The last change that the sender of the update needs. */
  change: count,
  /** For each claim: whether it was granted, and the owner's record of the address. */
  claims: z.array(z.tuple([z.boolean(), reportRow.nullable()])),
  /** For each offer: whether the owner keeps the address for that client. */
  offers: z.array(z.boolean()).optional(),
  epochs: epochsShape.optional(),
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
  epochs: epochsShape.optional(),
});
export type Fetch = z.infer<typeof fetchShape>;
