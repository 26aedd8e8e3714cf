/** What one store tells another that is comparing the two. The fingerprint and the digest are part of the peer protocol. */
import { createHash } from 'node:crypto';
import { z } from 'zod';
import { type Call, command, partnerNamed, relationshipOf } from '../control/command.js';
import { familyOf, parseAddress } from '../dhcp/address.js';
import type { Relationship } from '../ha/relationship.js';
import { Result } from '../kea/answer.js';
import { type Binding, isEnded } from '../leases/binding.js';
import { clientKey, expiresAt, type Lease } from '../leases/lease.js';
import type { LeaseStore } from '../leases/store/store.js';
import { BINDINGS_PER_TURN, sliceAfter } from '../leases/store/walk.js';
import { pageShape } from '../replication/tandem/messages.js';
import { UserError } from '../runtime/errors.js';

export const DIGEST_COMMAND = 'tandem-digest';
export const COMPARE_COMMAND = 'tandem-compare';
export const MAX_COMPARED_AT_ONCE = 500;

/** Who holds the address until when. Subnet ids may differ between partners, so they are left out. */
export const fingerprintOf = (lease: Lease): string =>
  `${lease.address} ${clientKey(lease)} ${lease.iaid ?? ''} ${lease.state} ${expiresAt(lease)}`;

export const fingerprintsOf = (bindings: Binding[]): string[] =>
  bindings.filter((binding) => !isEnded(binding)).map(({ lease }) => fingerprintOf(lease));

export const digestOf = (fingerprints: string[]): string =>
  createHash('sha256').update(fingerprints.join('\n')).digest('hex');

/** The partner needs this record and has not acknowledged it yet. */
export const isInFlight = ({ metadata }: LeaseStore, binding: Binding | undefined): boolean =>
  binding !== undefined &&
  binding.change > metadata.acknowledged &&
  (!binding.fromPartner || binding.change <= metadata.resendThrough);

const address = z.string().refine((text) => parseAddress(text) === text, 'expected an address');
const reportRows = pageShape.shape.bindings;

export const digestAnswerShape = z.object({
  /** The slice's last address, or null if the store ends with it. */
  through: address.nullable(),
  digest: z.string(),
  fingerprints: z.array(z.string()).max(BINDINGS_PER_TURN).optional(),
});

export const compareAnswerShape = z.object({ bindings: reportRows, 'in-flight': z.array(z.string()) });

function partnersRelationship(call: Call, args: { 'server-name': string }, addresses: string[]): Relationship {
  const relationship = relationshipOf(call, args);
  partnerNamed(relationship, args['server-name']);
  if (!relationship.acceptsUpdates) throw new UserError('This server has not synced yet.');
  if (addresses.some((each) => familyOf(each) !== call.service.family)) {
    throw new UserError(`Give IPv${call.service.family} addresses, or name the other 'service'.`);
  }
  return relationship;
}

export const digestCommands = [
  command({
    name: DIGEST_COMMAND,
    summary: 'For a Tandem partner that is verifying: a digest of the next slice of the store.',
    forPeers: true,
    shape: z.object({ 'server-name': z.string(), after: address.nullable(), itemized: z.boolean().optional() }),
    run(args, call) {
      const { store } = partnersRelationship(call, args, args.after ? [args.after] : []).rules;
      const slice = sliceAfter(store, args.after ?? undefined);
      const fingerprints = fingerprintsOf(slice);
      const answer: z.infer<typeof digestAnswerShape> = {
        through: slice[BINDINGS_PER_TURN - 1]?.lease.address ?? null,
        digest: digestOf(fingerprints),
        fingerprints: args.itemized ? fingerprints : undefined,
      };
      return { result: Result.ok, arguments: answer };
    },
  }),
  command({
    name: COMPARE_COMMAND,
    summary: 'For a Tandem partner that is verifying: the records of some addresses, after merging any that it sends.',
    forPeers: true,
    shape: z.object({
      'server-name': z.string(),
      addresses: z.array(address).max(MAX_COMPARED_AT_ONCE),
      bindings: reportRows.default([]),
    }),
    async run(args, call) {
      const named = [...args.addresses, ...args.bindings.map(([[address]]) => address)];
      const { feed, rules, partner } = partnersRelationship(call, args, named);
      if (partner?.incompatibility) throw new UserError(partner.incompatibility);
      for (const row of args.bindings) feed.merge(row);
      const bindings = args.addresses.flatMap((each) => rules.store.get(each) ?? []);
      const answer: z.infer<typeof compareAnswerShape> = {
        bindings: bindings.map((binding) => feed.row(binding)),
        'in-flight': bindings.filter((binding) => isInFlight(rules.store, binding)).map(({ lease }) => lease.address),
      };
      await feed.flushForSending();
      return { result: Result.ok, arguments: answer };
    },
  }),
];
