import { z } from 'zod';
import { cancelMaintenance, startMaintenance, takeMaintenanceNotice } from '../../ha/maintenance.js';
import { NO_PARTNER } from '../../ha/partner.js';
import type { Relationship } from '../../ha/relationship.js';
import { type Answer, Result } from '../../kea/answer.js';
import { scopeClass } from '../../kea/config.js';
import { activePeers, scopeNamesOf } from '../../replication/peers.js';
import { UserError } from '../../runtime/errors.js';
import { counted } from '../../runtime/words.js';
import { type Call, command, done, inRelationship, relationshipOf, relationshipsOf } from '../command.js';

function readScope({ settings }: Relationship, written: string): string {
  const names = activePeers(settings).map(({ name }) => name);
  const scope = names.find((name) => name === written) ?? names.find((name) => scopeClass(name) === written);
  if (scope !== undefined) return scope;
  const known = [...new Set(scopeNamesOf(settings))].join(', ');
  throw new UserError(`There is no scope ${JSON.stringify(written)}. The scopes are: ${known}.`);
}

/** Without `server-name` a maintenance command acts on every relationship, and stops at the first refusal. */
async function inEach(
  call: Call,
  args: z.output<typeof inRelationship>,
  act: (relationship: Relationship) => Promise<Answer>,
): Promise<Answer> {
  let answer = done('');
  for (const relationship of args['server-name'] === undefined ? relationshipsOf(call) : [relationshipOf(call, args)]) {
    answer = await act(relationship);
    if (answer.result !== Result.ok) break;
  }
  return answer;
}

export const haCommands = [
  command({
    name: 'ha-scopes',
    summary: 'Sets the scopes that this server serves, until it enters another state.',
    shape: inRelationship.extend({ scopes: z.array(z.string()) }),
    run(args, call) {
      const relationship = relationshipOf(call, args);
      const scopes = [...new Set(args.scopes.map((scope) => readScope(relationship, scope)))].sort();
      relationship.send({ type: 'scopes.set', scopes });
      return done('New HA scopes configured.');
    },
  }),
  command({
    name: 'ha-pause',
    summary: 'Holds the state machine where it is, between two sync pages too.',
    shape: inRelationship,
    run(args, call) {
      const { chart } = relationshipOf(call, args);
      chart.send({ type: 'pause' });
      return done(`HA state machine is paused in the ${chart.state} state.`);
    },
  }),
  command({
    name: 'ha-continue',
    summary: 'Lets a paused state machine, or a paused sync, go on.',
    shape: inRelationship,
    run(args, call) {
      const { chart } = relationshipOf(call, args);
      const wasPaused = chart.context.paused;
      chart.send({ type: 'continue' });
      return done(wasPaused ? 'HA state machine continues.' : 'HA state machine is not paused.');
    },
  }),
  command({
    name: 'ha-reset',
    summary: 'Sends the state machine back to waiting.',
    forPeers: true,
    shape: inRelationship,
    run(args, call) {
      const { chart, partner } = relationshipOf(call, args);
      const reset = () => ({ type: 'reset', partner: partner?.view ?? NO_PARTNER }) as const;
      if (!chart.can(reset())) return done('HA state machine already in WAITING state.');
      partner?.forgetStaleAnswer();
      chart.send(reset());
      return done('HA state machine reset.');
    },
  }),
  command({
    name: 'ha-sync',
    summary: 'Fetches every lease from the named peer and answers when done. The state stays as it is.',
    shape: z.object({ 'server-name': z.string(), 'max-period': z.int().positive().optional() }),
    async run(args, call) {
      const { partner, chart } = relationshipOf(call, args);
      if (!partner || partner.parts.peer.name !== args['server-name']) {
        throw new UserError(
          `Give 'server-name' the peer to fetch from: ${partner?.parts.peer.name ?? 'there is none'}.`,
        );
      }
      if (chart.isSyncingForOperator) throw new UserError('An ha-sync is already under way. Wait for its answer.');
      const fetchPage = partner.link.beginSync({ everything: true, maxPeriodSeconds: args['max-period'] });
      const { failure, leases, pages } = await chart.sync(fetchPage);
      if (failure !== undefined) throw new UserError(`The sync failed after ${counted(leases, 'lease')}: ${failure}`);
      return done('Lease database synchronization complete.', { leases, pages });
    },
  }),
  command({
    name: 'ha-maintenance-start',
    summary: "Takes over the partner's clients so that it can be shut down.",
    shape: inRelationship,
    run: (args, call) => inEach(call, args, startMaintenance),
  }),
  command({
    name: 'ha-maintenance-cancel',
    summary: 'Gives the partner its clients back.',
    shape: inRelationship,
    run: (args, call) => inEach(call, args, cancelMaintenance),
  }),
  command({
    name: 'ha-maintenance-notify',
    summary: "The partner's notice that maintenance starts or is cancelled.",
    forPeers: true,
    shape: inRelationship.extend({ cancel: z.boolean(), state: z.string().optional() }),
    run: (args, call) => takeMaintenanceNotice(relationshipOf(call, args), args),
  }),
  command({
    name: 'ha-partner-down',
    summary: 'Vouches that the partner is off, which frees its half of every pool until it is heard from again.',
    shape: inRelationship,
    async run(args, call) {
      const { partner, chart, store, fault } = relationshipOf(call, args);
      if (!partner) throw new UserError('This server has no partner.');
      if (fault) throw new UserError(`This server cannot serve clients. ${fault}`);
      const { state } = partner.view;
      if (!chart.can({ type: 'partner.declaredDown', partner: partner.view })) {
        throw new UserError(
          state === 'unknown'
            ? 'The first heartbeat has not ended yet. Try again in a moment.'
            : `The partner answers, in the ${state} state. Stop it first, or use ha-maintenance-start.`,
        );
      }
      partner.forgetStaleAnswer();
      chart.send({ type: 'partner.declaredDown', partner: partner.view });
      await store.flush();
      return done('The partner is taken to be off. This server serves every client from the whole pool.');
    },
  }),
];

export const scopesResetCommand = command({
  name: 'tandem-scopes-reset',
  summary: 'Undoes ha-scopes: the scopes follow the state again.',
  shape: inRelationship,
  run(args, call) {
    relationshipOf(call, args).send({ type: 'scopes.set', scopes: undefined });
    return done('The scopes follow the state again.');
  },
});
