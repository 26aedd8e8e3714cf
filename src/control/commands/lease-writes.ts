import { z } from 'zod';
import type { Family } from '../../dhcp/address.js';
import type { Relationship } from '../../ha/relationship.js';
import { type Answer, Result } from '../../kea/answer.js';
import { isJsonMap } from '../../kea/json.js';
import { isReleased } from '../../leases/binding.js';
import { type KeaLeaseJson, readKeaLease, SubnetMismatch } from '../../leases/formats/kea-json.js';
import type { Lease } from '../../leases/lease.js';
import { type Call, type Command, command, done, relationshipsOf } from '../command.js';
import { findLease, selectorShape } from './lease-reads.js';

const leaseShape = z.looseObject({ 'force-create': z.boolean().optional() });

const conflict = (text: string): Answer => ({ result: Result.conflict, text });

/** A Kea peer's write is replication: it is stored as it comes, and is not sent on. */
const isFromKeaPeer = ({ caller }: Call, { partner }: Relationship): boolean =>
  caller.listener === 'peer' && partner?.last?.tandem === undefined;

/** As in Kea, a `comment` is kept in the user context. */
function withComment({ comment, ...json }: KeaLeaseJson): KeaLeaseJson {
  const { 'user-context': context = {} } = json;
  return comment !== undefined && isJsonMap(context) ? { ...json, 'user-context': { ...context, comment } } : json;
}

function readLease(call: Call, json: KeaLeaseJson): { lease: Lease; relationship: Relationship } {
  const { service, node } = call;
  const { subnets } = service.server;
  // Until the local server has answered, its subnets are unknown. A peer's lease is then taken unchecked, because a
  // Kea partner terminates after ten refusals.
  const isUnchecked = subnets.all.length === 0 && call.caller.listener === 'peer';
  const nowSeconds = Math.floor(node.runtime.clock.wallMs() / 1000);
  const lease = readKeaLease(withComment(json), {
    family: service.family,
    nowSeconds,
    subnets: isUnchecked ? undefined : subnets,
  });
  const admitted = relationshipsOf(call);
  const relationship =
    isUnchecked && admitted.length === 1
      ? admitted[0]
      : service.pipelineFor(subnets.withId(lease.subnetId))?.relationship;
  if (relationship && admitted.includes(relationship)) return { lease, relationship };
  throw new SubnetMismatch(`Subnet ${lease.subnetId} belongs to no relationship here. Check its 'ha-server-name'.`);
}

async function writeLease(call: Call, json: KeaLeaseJson, must: 'be-new' | 'exist' | undefined): Promise<Answer> {
  let target: ReturnType<typeof readLease>;
  try {
    target = readLease(call, json);
  } catch (error) {
    if (error instanceof SubnetMismatch) return conflict(error.message);
    throw error;
  }
  const { lease, relationship } = target;
  const { rules, committer, allocator } = relationship;
  const { family } = call.service;
  const before = rules.store.get(lease.address);
  const exists = before !== undefined && !isReleased(before);
  if (must === 'be-new' && before && rules.isHeld(before)) {
    return conflict(`IPv${family} lease already exists. Use lease${family}-update to change it.`);
  }
  if (must === 'exist' && !exists)
    return conflict(`There is no lease for ${lease.address}. Set 'force-create' to add one.`);
  const text = exists
    ? `IPv${family} lease updated.`
    : `Lease for address ${lease.address}, subnet-id ${lease.subnetId} added.`;
  if (isFromKeaPeer(call, relationship)) {
    rules.overwrite(lease, 'partner');
    await rules.store.flush();
    return done(text);
  }
  const outcome = await committer.edit(
    lease,
    allocator.subnets.isReserved(lease.address) && allocator.subnets.isReservedFor(lease.address, lease),
  );
  if (outcome === 'done') return done(text);
  if (outcome === 'proposed')
    return done(`${text} The partner owns this address, and has the last word when it is back.`);
  return conflict(
    `The partner has, or may still extend, another client's lease for ${lease.address}. Delete that one first.`,
  );
}

async function deleteLease(call: Call, args: z.output<typeof selectorShape>): Promise<Answer> {
  const { family } = call.service;
  const found = findLease(call, args);
  if (!found) return { result: Result.empty, text: `IPv${family} lease not found.` };
  const { relationship, binding } = found;
  if (isFromKeaPeer(call, relationship)) {
    relationship.rules.release(binding, 'partner');
    await relationship.rules.store.flush();
  } else {
    await relationship.committer.release(binding, 'operator');
  }
  return done(`IPv${family} lease deleted.`);
}

export const leaseWriteCommands = (family: Family): Command[] => [
  command({
    name: `lease${family}-add`,
    summary: 'Adds a lease on both servers.',
    family,
    shape: leaseShape,
    run: (args, call) => writeLease(call, args, 'be-new'),
  }),
  command({
    name: `lease${family}-update`,
    summary: 'Replaces a lease on both servers, or with force-create adds it.',
    forPeers: true,
    family,
    shape: leaseShape,
    run: (args, call) => writeLease(call, args, args['force-create'] ? undefined : 'exist'),
  }),
  command({
    name: `lease${family}-del`,
    summary: 'Deletes a lease on both servers. Its DNS records stay: update-ddns is ignored.',
    forPeers: true,
    family,
    shape: selectorShape,
    run: (args, call) => deleteLease(call, args),
  }),
];

const bulkShape = z
  .object({ 'deleted-leases': z.array(selectorShape).optional(), leases: z.array(leaseShape).optional() })
  .refine((args) => args.leases ?? args['deleted-leases'], "expected 'leases' or 'deleted-leases'");

export const bulkApplyCommand = command({
  name: 'lease6-bulk-apply',
  summary: 'Deletes, then adds or replaces, several leases. One malformed entry refuses them all.',
  forPeers: true,
  family: 6,
  shape: bulkShape,
  async run({ leases = [], 'deleted-leases': deletions = [] }, call) {
    for (const json of leases) readLease(call, json);
    for (const json of deletions) findLease(call, json);
    const failures = (entries: Record<string, unknown>[], answers: Answer[]) =>
      answers.flatMap(({ result, text }, index) => {
        const { type = 'IA_NA', 'ip-address': address } = entries[index] ?? {};
        return result === Result.ok ? [] : [{ type, 'ip-address': address, result, 'error-message': text }];
      });
    const notDeleted = failures(deletions, await Promise.all(deletions.map((json) => deleteLease(call, json))));
    const notWritten = failures(leases, await Promise.all(leases.map((json) => writeLease(call, json, undefined))));
    const applied = deletions.length + leases.length - notDeleted.length - notWritten.length;
    return {
      result: applied > 0 ? Result.ok : Result.empty,
      text: `Bulk apply of ${applied} IPv6 leases completed.`,
      arguments: {
        'failed-deleted-leases': notDeleted.length > 0 ? notDeleted : undefined,
        'failed-leases': notWritten.length > 0 ? notWritten : undefined,
      },
    };
  },
});
