import { z } from 'zod';
import { HA_STATES } from '../../../statecharts/states.js';
import { MAX_ORIGINS, USER_ORIGIN } from '../../ha/network-state.js';
import type { Relationship } from '../../ha/relationship.js';
import { heartbeatOf } from '../../ha/status.js';
import { Result } from '../../kea/answer.js';
import { PARTNER_ORIGIN } from '../../replication/kea/sync.js';
import {
  epochsShape,
  FETCH_COMMAND,
  fetchShape,
  UPDATE_COMMAND,
  updateShape,
} from '../../replication/tandem/messages.js';
import { answerFetch, answerUpdate } from '../../replication/tandem/responder.js';
import { UserError } from '../../runtime/errors.js';
import { type Call, command, done, inRelationship, partnerNamed, relationshipOf, relationshipsOf } from '../command.js';

const originShape = z.object({
  origin: z.union([z.enum(['user', 'ha-partner']), z.int()]).optional(),
  'origin-id': z.int().optional(),
});

function originOf({ origin, 'origin-id': id }: z.output<typeof originShape>): number {
  return id ?? (typeof origin === 'number' ? origin : origin === 'ha-partner' ? PARTNER_ORIGIN : USER_ORIGIN);
}

/** On a hub, a spoke disables only its own relationship. */
const networkStatesOf = (call: Call) => relationshipsOf(call).map(({ local }) => local.networkState);

/** Cursors count in one store, so nobody but the partner may move them. */
function requirePartner(relationship: Relationship, name: string): void {
  const { incompatibility } = partnerNamed(relationship, name);
  if (incompatibility) throw new UserError(incompatibility);
}

const summaryShape = z
  .object({ state: z.enum(HA_STATES), fit: z.boolean(), paused: z.boolean(), epochs: epochsShape })
  .partial();

/** What partners send each other. */
export const peerCommands = [
  command({
    name: 'ha-heartbeat',
    summary: "This server's state, time and scopes.",
    forPeers: true,
    shape: inRelationship.extend({ tandem: summaryShape.optional().catch(undefined) }),
    run(args, call) {
      const relationship = relationshipOf(call, args);
      const { partner } = relationship;
      if (partner && partner.parts.peer.name === args['server-name']) {
        if (args.tandem?.epochs) relationship.feed.checkOwnStore(args.tandem.epochs);
        partner.heardFrom(args.tandem);
      }
      // Kea 2.2 and 2.4 do not give their name.
      const isPartner = [undefined, partner?.parts.peer.name].includes(args['server-name']);
      const commands =
        isPartner && call.caller.listener === 'peer' && !args.tandem ? partner?.link.commands : undefined;
      const report = () => heartbeatOf(relationship);
      return (
        commands?.answerHeartbeat(report, relationship.fault ?? partner?.incompatibility) ??
        done('HA peer status returned.', report())
      );
    },
  }),
  command({
    name: UPDATE_COMMAND,
    summary: "A Tandem partner's batch of changes and claims.",
    forPeers: true,
    shape: updateShape,
    async run(update, call) {
      const relationship = relationshipOf(call, update);
      requirePartner(relationship, update['server-name']);
      if (!relationship.acceptsUpdates) return { result: Result.error, text: 'This server has not synced yet.' };
      return { result: Result.ok, arguments: await answerUpdate(relationship.feed, relationship.allocator, update) };
    },
  }),
  command({
    name: FETCH_COMMAND,
    summary: 'A page of changes for a Tandem that is syncing.',
    forPeers: true,
    shape: fetchShape,
    async run(fetch, call) {
      const relationship = relationshipOf(call, fetch);
      if (fetch['store-id'] !== null) requirePartner(relationship, fetch['server-name']);
      return { result: Result.ok, arguments: await answerFetch(relationship.feed, fetch) };
    },
  }),
  command({
    name: 'dhcp-disable',
    summary: 'Stops answering clients, for at most max-period seconds if that is given.',
    forPeers: true,
    shape: originShape.extend({ 'max-period': z.int().positive().optional() }),
    run(args, call) {
      const { family } = call.service;
      const origin = originOf(args);
      if (networkStatesOf(call).some((state) => !state.has(origin) && state.origins.length >= MAX_ORIGINS))
        throw new UserError(`DHCP is disabled by ${MAX_ORIGINS} origins already. Undo some with dhcp-enable.`);
      // A partner sends this again before each page, and may die without undoing it.
      const pageSeconds = Math.ceil(relationshipOf(call, {}).settings.syncTimeoutMs / 1000);
      const period = args['max-period'] ?? (args.origin === 'ha-partner' ? pageSeconds : undefined);
      for (const networkState of networkStatesOf(call)) networkState.disable(origin, period);
      return done(`DHCPv${family} service disabled${period ? ` for ${period} seconds` : ''}`);
    },
  }),
  command({
    name: 'dhcp-enable',
    summary: 'Undoes the dhcp-disable that had the same origin.',
    forPeers: true,
    shape: originShape,
    run(args, call) {
      for (const networkState of networkStatesOf(call)) networkState.enable(originOf(args));
      return done('DHCP service successfully enabled');
    },
  }),
  command({
    name: 'ha-sync-complete-notify',
    summary: "A Kea partner's notice that it has synced, which undoes its dhcp-disable.",
    forPeers: true,
    shape: inRelationship.extend(originShape.shape),
    run(args, call) {
      // Kea 2.2 and 2.4 name no origin here, and mean their own.
      const origin = originOf({ origin: 'ha-partner', ...args });
      const { partner, local } = relationshipOf(call, args);
      partner?.heartbeats.hurry();
      if (partner?.link.commands) void partner.link.commands.enableAfterSync(origin);
      else local.networkState.enable(origin);
      return done('Server successfully notified about the synchronization completion.');
    },
  }),
];
