import { z } from 'zod';
import { HA_STATES } from '../../statecharts/states.js';
import { readShape } from '../runtime/shape.js';
import { epochsShape } from './messages.js';

/** A later version may add fields, which this one ignores. */
export const PROTOCOL_VERSION = 1;

export const MAX_REPORTED_ADDRESSES = 256;

const count = z.int().nonnegative();

const tandemShape = z.object({
  protocol: count,
  'server-name': z.string(),
  mode: z.string(),
  role: z.string(),
  'store-id': z.string(),
  /** The last change that the reader needs, and the last that is on disk. */
  change: count,
  'committed-change': count,
  /** How far the reader's changes are stored, if `partner-store-id` is the reader's. */
  'partner-store-id': z.string().nullable(),
  received: count,
  'accepts-updates': z.boolean(),
  serving: z.boolean(),
  healthy: z.boolean(),
  health: z.string(),
  stopping: z.boolean(),
  paused: z.boolean(),
  leases: count,
  /** What clients call this server. */
  'server-ids': z.array(z.string()),
  /** From a backup that has ever been promoted: the changes that it made while serving. */
  'stand-in': z.object({ promoted: z.boolean(), after: count, through: count }).nullish(),
  // Release 0.1 sends none of the following.
  epochs: epochsShape.optional(),
  authority: z.string().optional(),
  established: z.boolean().optional(),
  'unconfirmed-lease-time': count.optional(),
  /** It has declared the reader off. */
  'partner-down': z.boolean().optional(),
  /** Its last change that granted a lease without the reader's consent. */
  'unconfirmed-change': count.optional(),
  /** Why its own calls to the reader fail. */
  'partner-failure': z.string().nullish(),
  'slow-disk': z.boolean().optional(),
  /** Those of its DHCP interfaces. */
  addresses: z.array(z.string()).max(MAX_REPORTED_ADDRESSES).optional(),
});

const heartbeatShape = z.object({
  state: z.enum([...HA_STATES, 'unavailable']),
  'date-time': z.string().refine((text) => !Number.isNaN(Date.parse(text)), 'expected an RFC 1123 date'),
  scopes: z.array(z.string()).catch([]),
  'unsent-update-count': z.number().optional(),
  /** Absent when the partner is Kea. */
  tandem: tandemShape.loose().optional(),
});

export type TandemHeartbeat = z.infer<typeof tandemShape>;
export type Heartbeat = z.infer<typeof heartbeatShape>;

export const readHeartbeat = (json: unknown): Heartbeat => readShape(heartbeatShape, json, 'the heartbeat answer');
