import { z } from 'zod';
import type { Family } from '../../../dhcp/address.js';
import { HttpTransport } from '../../../replication/transport/http-transport.js';
import type { PeerSettings } from '../../../replication/transport/peer.js';
import { argumentsOf } from '../../../replication/transport/transport.js';
import { readShape } from '../../../runtime/shape.js';

const ANSWER_LIMIT_MS = 5000;

const subnetShape = z.object({ id: z.number(), subnet: z.string(), pools: z.array(z.string()) });

const localShape = z.object({
  /** Kea before 2.6 does not give it. */
  'server-name': z.string().optional(),
  role: z.string(),
  healthy: z.boolean().optional(),
  health: z.string().optional(),
});

/** What `check` reads from the answer to `status-get`, of Tandem or of Kea. */
const statusShape = z.object({
  'high-availability': z
    .array(z.object({ 'ha-mode': z.string(), 'ha-servers': z.object({ local: localShape }) }))
    .default([]),
  tandem: z
    .object({ version: z.string(), 'local-server-health': z.string().optional(), subnets: z.array(subnetShape) })
    .optional(),
});

export type Status = z.infer<typeof statusShape>;
export type SubnetSummary = z.infer<typeof subnetShape>;

/** Gives the arguments of the answer, or rejects with the cause. */
export type Ask = (command: string, args?: object) => Promise<unknown>;

/** Calls a peer's port as this node would, gets its status, and keeps the connection open for `work`. */
export async function withPeer<Result>(
  peer: PeerSettings,
  family: Family,
  self: PeerSettings | undefined,
  work: (status: Status, ask: Ask) => Result | Promise<Result>,
): Promise<Result> {
  const transport = new HttpTransport(peer, family, self);
  const ask: Ask = async (command, args = {}) =>
    argumentsOf(command, await transport.send(command, args, { timeoutMs: ANSWER_LIMIT_MS }));
  try {
    return await work(readShape(statusShape, await ask('status-get'), 'the answer to status-get'), ask);
  } finally {
    await transport.close();
  }
}

/** On a hub, the entry of the relationship in which the server has this name. */
export const entryOf = ({ 'high-availability': entries }: Status, name: string) =>
  entries.find((entry) => entry['ha-servers'].local['server-name'] === name) ?? entries[0];
