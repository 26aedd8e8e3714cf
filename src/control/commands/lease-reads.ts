import { z } from 'zod';
import { addressToBigInt, type Family, familyOf, inPrefix, parseAddress } from '../../dhcp/address.js';
import type { Client } from '../../dhcp/exchange.js';
import type { Relationship } from '../../ha/relationship.js';
import { type Answer, Result } from '../../kea/answer.js';
import { parseIdentifier } from '../../kea/json.js';
import { type Binding, isReleased, leaseOf } from '../../leases/binding.js';
import { toPageForm } from '../../leases/formats/kea-json.js';
import type { Lease } from '../../leases/lease.js';
import { BINDINGS_PER_TURN, nextTurn, walkStore } from '../../leases/store/walk.js';
import { UserError } from '../../runtime/errors.js';
import { type Call, type Command, command, done, relationshipsOf } from '../command.js';
import { passThrough } from './pass-through.js';

/** An answer is never cut short, because Kea takes a short page for the last. A larger one is refused. */
export const MAX_LEASES_PER_ANSWER = 250_000;

export const selectorShape = z.looseObject({
  'ip-address': z.string().optional(),
  'identifier-type': z.enum(['hw-address', 'client-id', 'duid']).optional(),
  identifier: z.string().optional(),
  'subnet-id': z.int().optional(),
  iaid: z.int().optional(),
  type: z.string().optional(),
});

/** Kea takes a lease type by name or by number. */
const LEASE_TYPES = ['IA_NA', 'IA_TA', 'IA_PD', 'V4'];

/** Without a type an address finds a lease of either kind, and a client only its address. */
function typeFilter(args: z.output<typeof selectorShape>, family: Family): (binding: Binding) => boolean {
  const written = args.type ?? (args['ip-address'] === undefined ? 'IA_NA' : undefined);
  if (family === 4 || written === undefined) return () => true;
  const type = LEASE_TYPES.find((name, number) => written === name || written === String(number));
  if (!type) throw new UserError(`'type' is ${JSON.stringify(written.slice(0, 80))}. Give "IA_NA" or "IA_PD".`);
  return ({ lease }) => type === (lease.prefixLength === undefined ? 'IA_NA' : 'IA_PD');
}

function readAddress(text: string, family: Family, key: string): string {
  const address = parseAddress(text);
  if (address !== undefined && familyOf(address) === family) return address;
  throw new UserError(`'${key}' is ${JSON.stringify(text.slice(0, 80))}. Give an IPv${family} address.`);
}

function readClient(args: z.output<typeof selectorShape>, family: Family): Client {
  const identifier = parseIdentifier(args.identifier ?? '');
  if (!identifier || !args['identifier-type'] || args['subnet-id'] === undefined) {
    throw new UserError("Give 'ip-address', or all of 'identifier-type', 'identifier' (in hex) and 'subnet-id'.");
  }
  if ((args['identifier-type'] === 'duid') !== (family === 6)) {
    throw new UserError(
      `An IPv${family} lease goes by ${family === 6 ? 'duid' : 'hw-address or client-id'}. Correct 'identifier-type'.`,
    );
  }
  if (args['identifier-type'] === 'hw-address') return { hwAddress: identifier };
  if (args['identifier-type'] === 'client-id') return { hwAddress: '', clientId: identifier };
  return { hwAddress: '', duid: identifier, iaid: args.iaid };
}

/** A Tandem partner may number its subnets differently, and its leases keep its numbers. */
const localSubnetId = ({ service }: Call, { address, subnetId }: Lease): number => {
  const { subnets } = service.server;
  const named = subnets.withId(subnetId);
  const containing = subnets.containing(address);
  if (!containing || containing === named) return subnetId;
  // Subnets may overlap, and then the table finds only one of them.
  return named && inPrefix(address, named.prefix) ? subnetId : containing.id;
};

const shown = (call: Call, binding: Binding) =>
  toPageForm({ ...leaseOf(binding), subnetId: localSubnetId(call, binding.lease) });

/** A hub's spoke may have sent leases of another spoke's subnets. */
const isListed = ({ service }: Call, relationship: Relationship, binding: Binding): boolean =>
  !isReleased(binding) && !service.isForeignTo(relationship, binding.lease.address);

/** The lease that `lease4-get` or `lease4-del` names. A released one is no lease. */
export function findLease(
  call: Call,
  args: z.output<typeof selectorShape>,
): { relationship: Relationship; binding: Binding } | undefined {
  const written = args['ip-address'];
  const { family } = call.service;
  const isOfType = typeFilter(args, family);
  for (const relationship of relationshipsOf(call)) {
    const { store } = relationship.rules;
    const candidates =
      written === undefined
        ? store
            .bindingsOf(readClient(args, family))
            .filter(({ lease }) => localSubnetId(call, lease) === args['subnet-id'])
        : [store.get(readAddress(written, family, 'ip-address'))];
    const binding = candidates.find((each) => each && isOfType(each) && isListed(call, relationship, each));
    if (binding) return { relationship, binding };
  }
  return undefined;
}

/** Up to `limit` leases in address order, beginning after `from`. */
export async function readLeases(
  call: Call,
  from: string | undefined,
  limit: number,
  isWanted?: (binding: Binding) => boolean,
): Promise<Binding[]> {
  const relationships = relationshipsOf(call);
  const found: Binding[] = [];
  const sliceSize = isWanted ? BINDINGS_PER_TURN : Math.min(limit, BINDINGS_PER_TURN);
  for (const relationship of relationships) {
    const { rules } = relationship;
    await rules.store.flush().catch(() => {});
    const enough = found.length + limit;
    const take = (slice: Binding[]): boolean =>
      slice.every(
        (binding) =>
          !isListed(call, relationship, binding) || isWanted?.(binding) === false || found.push(binding) < enough,
      );
    await walkStore(rules.store, take, from, sliceSize);
  }
  const byAddress = (a: Binding, b: Binding): number =>
    Number(addressToBigInt(a.lease.address) - addressToBigInt(b.lease.address));
  return relationships.length > 1 ? found.sort(byAddress).slice(0, limit) : found;
}

async function listing(call: Call, bindings: Binding[]): Promise<Answer> {
  const { family } = call.service;
  if (bindings.length > MAX_LEASES_PER_ANSWER) {
    throw new UserError(
      `That is more than ${MAX_LEASES_PER_ANSWER} leases. Use lease${family}-get-page with a smaller 'limit'.`,
    );
  }
  const leases: unknown[] = [];
  for (const binding of bindings) if (leases.push(shown(call, binding)) % BINDINGS_PER_TURN === 0) await nextTurn();
  return {
    result: bindings.length === 0 ? Result.empty : Result.ok,
    text: `${bindings.length} IPv${family} lease(s) found.`,
    arguments: { leases, count: bindings.length },
  };
}

const listAll = async (call: Call, isWanted: (binding: Binding) => boolean): Promise<Answer> =>
  listing(call, await readLeases(call, undefined, MAX_LEASES_PER_ANSWER + 1, isWanted));

const FIELDS = { 'hw-address': 'hwAddress', 'client-id': 'clientId', duid: 'duid', hostname: 'hostname' } as const;
const KEYS = { 4: ['hw-address', 'client-id', 'hostname'], 6: ['duid', 'hostname'] } as const;

function getByCommand(family: Family, key: keyof typeof FIELDS): Command {
  const name = `lease${family}-get-by-${key}`;
  return command({
    name,
    summary: `Every lease with this ${key}. Beside Kea, Kea answers.`,
    family,
    shape: z.object({ [key]: z.string() }),
    async run(args, call) {
      const passed = await passThrough(name, args, call);
      if (passed) return passed;
      const written = args[key] ?? '';
      const wanted = key === 'hostname' ? written.toLowerCase() : parseIdentifier(written);
      if (!wanted) throw new UserError(`Give '${key}' ${key === 'hostname' ? 'a name' : 'bytes in hex'}.`);
      return listAll(call, ({ lease }) => lease[FIELDS[key]]?.toLowerCase() === wanted);
    },
  });
}

export const leaseReadCommands = (family: Family): Command[] => [
  command({
    name: `lease${family}-get`,
    summary: 'One lease, by address or by client and subnet.',
    family,
    shape: selectorShape,
    run(args, call) {
      const found = findLease(call, args);
      if (!found) return { result: Result.empty, text: 'Lease not found.' };
      return done(`IPv${family} lease found.`, shown(call, found.binding));
    },
  }),
  command({
    name: `lease${family}-get-all`,
    summary: 'Every lease, or those of the listed subnets.',
    forPeers: true,
    family,
    shape: z.object({ subnets: z.array(z.int()).optional() }),
    run: ({ subnets }, call) => listAll(call, ({ lease }) => subnets?.includes(localSubnetId(call, lease)) ?? true),
  }),
  command({
    name: `lease${family}-get-page`,
    summary: 'Up to limit leases in address order, after the address from (or "start").',
    forPeers: true,
    family,
    shape: z.object({ from: z.string(), limit: z.int().min(1).max(0xffffffff) }),
    async run({ from, limit }, call) {
      const after = from === 'start' ? undefined : readAddress(from, family, 'from');
      return listing(call, await readLeases(call, after, Math.min(limit, MAX_LEASES_PER_ANSWER + 1)));
    },
  }),
  ...KEYS[family].map((key) => getByCommand(family, key)),
];
