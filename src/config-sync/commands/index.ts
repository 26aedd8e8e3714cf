import { z } from 'zod';
import {
  type Call,
  type Command,
  command,
  done,
  inRelationship,
  partnerNamed,
  relationshipOf,
} from '../../control/command.js';
import { Result } from '../../kea/answer.js';
import { UserError } from '../../runtime/errors.js';
import { counted } from '../../runtime/words.js';
import { keyOf } from '../config-tree.js';
import { withoutValues } from '../drift.js';
import { journalShape } from '../journal.js';
import { PeerCommand } from '../link.js';
import type { Replica } from '../replica.js';
import { forget, keepOurs, unlessInConflict } from '../settle.js';
import { classCommands } from './classes.js';
import { type InRelationship, isTrusted, listAnswer, pairConfigOf, requireTrust, trustedConfigOf } from './common.js';
import { networkCommands } from './networks.js';
import { reservationCommands } from './reservations.js';
import { subnetCommands } from './subnets.js';

const offerShape = z.object({ 'server-name': z.string(), journal: journalShape, merged: z.boolean().default(false) });

function partnersReplica(call: Call, args: { 'server-name': string }): Replica {
  requireTrust(call);
  partnerNamed(relationshipOf(call, args), args['server-name']);
  return pairConfigOf(call, args).replica;
}

const peerCommands = [
  command({
    name: PeerCommand.state,
    summary: "Digests of this server's configuration and of its pair-wide changes, for a Tandem partner.",
    forPeers: true,
    shape: inRelationship.extend({ stamp: z.string().max(100).optional() }),
    run(args, call) {
      const config = pairConfigOf(call, args);
      if (call.caller.listener === 'peer' && args['server-name'] === config.peer?.name) config.hear(args.stamp);
      return { result: Result.ok, arguments: config.replica.state };
    },
  }),
  command({
    name: PeerCommand.report,
    summary: 'The keys that must match, each with a digest, and with its value only for an authenticated partner.',
    forPeers: true,
    shape: inRelationship,
    run(args, call) {
      const { report, digest } = pairConfigOf(call, args).replica.report ?? {};
      if (!report) throw new UserError('The local DHCP server is away.');
      return { result: Result.ok, arguments: { ...(isTrusted(call) ? report : withoutValues(report)), digest } };
    },
  }),
  command({
    name: PeerCommand.fetch,
    summary: 'The pair-wide changes, for an authenticated Tandem partner.',
    forPeers: true,
    shape: inRelationship,
    run: (args, call) => ({ result: Result.ok, arguments: trustedConfigOf(call, args).replica.journal }),
  }),
  command({
    name: PeerCommand.check,
    summary: "Whether this server would take an authenticated Tandem partner's change.",
    forPeers: true,
    shape: offerShape,
    run: async (args, call) => done('Checked.', { verdict: await partnersReplica(call, args).check(args.journal) }),
  }),
  command({
    name: PeerCommand.apply,
    summary: "Stores and applies an authenticated Tandem partner's change.",
    forPeers: true,
    shape: offerShape,
    run: async (args, call) =>
      done('Received.', { verdict: await partnersReplica(call, args).apply(args.journal, args.merged) }),
  }),
];

async function diffOf(call: Call, args: InRelationship) {
  const config = trustedConfigOf(call, args);
  await config.compareNow();
  const { status, drift = [], replica, peer } = config;
  return { 'server-name': replica.settings.self.name, partner: peer?.name ?? null, ...status, differences: drift };
}

export type DiffAnswer = Awaited<ReturnType<typeof diffOf>>;

export interface ChangesAnswer {
  /** A null `value` is a deletion. */
  changes: { key: string; value: unknown }[];
}

const operatorCommands = [
  command({
    name: 'tandem-config-diff',
    summary: "Each key in which this server's configuration differs from its partner's, with both values.",
    shape: inRelationship,
    async run(args, call) {
      const diff = await diffOf(call, args);
      return done(diff.summary, diff);
    },
  }),
  command({
    name: 'tandem-config-changes',
    summary: "The pair-wide changes that lie over the servers' own files.",
    shape: inRelationship,
    run(args, call) {
      const { entries } = trustedConfigOf(call, args).replica.journal;
      const changes = entries.map((entry) => ({ key: keyOf(call.service.family, entry), value: entry.value }));
      return listAnswer('changes', changes, `${counted(changes.length, 'pair-wide change')} found.`);
    },
  }),
  command({
    name: 'tandem-config-forget',
    summary: "Drops the pair-wide changes to these keys, or all, once the servers' own files hold them.",
    shape: inRelationship
      .extend({ keys: z.array(z.string()).min(1).optional(), all: z.literal(true).optional() })
      .refine(({ keys, all }) => (keys === undefined) !== (all === undefined), "expected either 'keys' or 'all'"),
    run: (args, call) => trustedConfigOf(call, args).change(unlessInConflict(forget(args.keys))),
  }),
  command({
    name: 'tandem-config-settle',
    summary: "Ends a conflict in this server's favour; discard-partner-changes also undoes those that do not clash.",
    shape: inRelationship.extend({ 'discard-partner-changes': z.boolean().default(false) }),
    run: (args, call) => trustedConfigOf(call, args).change(keepOurs(args['discard-partner-changes'])),
  }),
];

export const configCommands: readonly Command[] = [
  ...classCommands,
  ...([4, 6] as const).flatMap((family) =>
    [...subnetCommands(family), ...networkCommands(family)].map((each) => ({ ...each, family })),
  ),
  ...reservationCommands,
  ...operatorCommands,
  ...peerCommands,
];
