import { z } from 'zod';
import { type Command, done } from '../../control/command.js';
import { familyOf, parseAddress } from '../../dhcp/address.js';
import { Refused, Result } from '../../kea/answer.js';
import { hasHostDatabase } from '../../kea/config.js';
import { type Json, mapOf, textsOf, without } from '../../kea/json.js';
import { UserError } from '../../runtime/errors.js';
import { type ConfigTree, hostName, hostNameOf, IDENTIFIER_TYPES, type Item } from '../config-tree.js';
import { askHook, changing, itemShape, listAnswer, notFound, pairConfigOf, reading, requireTrust } from './common.js';

/** 0 stands for the global reservations. */
const scopeId = z.int().min(0).max(0xfffffffe);
const target = { 'operation-target': z.enum(['memory', 'database', 'all', 'default']).optional() };

const oneHost = z.object({ reservation: itemShape.extend({ 'subnet-id': scopeId.optional() }), ...target });

const selector = z
  .object({
    'subnet-id': scopeId,
    'ip-address': z.string().optional(),
    'identifier-type': z.enum(IDENTIFIER_TYPES).optional(),
    identifier: z.string().optional(),
    ...target,
  })
  .refine(
    (args) => args['ip-address'] !== undefined || (args['identifier-type'] && args.identifier),
    "expected 'ip-address', or 'identifier-type' with 'identifier'",
  );

const addressesOf = (host: Json): string[] =>
  textsOf(host['ip-address'], host['ip-addresses'], host.prefixes)
    .map((text) => parseAddress(text.replace(/\/.*/, '')) ?? text)
    .filter((address) => address !== '0.0.0.0');

function prefixOf(tree: ConfigTree, id: number): string | undefined {
  const prefix = tree.subnetWithId(id)?.name;
  if (id !== 0 && prefix === undefined) {
    throw new UserError(`There is no IPv${tree.family} subnet with id ${id}. See subnet${tree.family}-list.`);
  }
  return prefix;
}

function hostsIn(tree: ConfigTree, id: number): Item[] {
  const prefix = prefixOf(tree, id);
  return tree.all('host').filter(({ subnet }) => subnet === prefix);
}

function find(tree: ConfigTree, args: z.output<typeof selector>): Item | undefined {
  const { 'subnet-id': id, 'ip-address': written, 'identifier-type': type = '', identifier = '' } = args;
  if (written === undefined) {
    return tree.get({ kind: 'host', name: hostName(type, identifier), subnet: prefixOf(tree, id) });
  }
  const address = parseAddress(written);
  if (!address || familyOf(address) !== tree.family) {
    throw new UserError(`'ip-address' is no IPv${tree.family} address. Correct it, or name the other 'service'.`);
  }
  return hostsIn(tree, id).find(({ value }) => addressesOf(value).includes(address));
}

function itemIn(tree: ConfigTree, { reservation }: z.output<typeof oneHost>): Item {
  const { 'subnet-id': id } = reservation;
  const name = hostNameOf(reservation);
  if (!name) throw new UserError(`The reservation needs exactly one of ${IDENTIFIER_TYPES.join(', ')}.`);
  if (id === undefined && addressesOf(reservation).length > 0) {
    throw new UserError("A reservation of an address needs a 'subnet-id'. Add it; 0 makes the reservation global.");
  }
  const wanted = tree.rest['ip-reservations-unique'] === false ? [] : addressesOf(reservation);
  for (const other of wanted.length > 0 ? hostsIn(tree, id ?? 0) : []) {
    const taken = other.name !== name && addressesOf(other.value).find((address) => wanted.includes(address));
    if (taken) throw new UserError(`${taken} is reserved for ${other.name} already. Choose another address.`);
  }
  return { kind: 'host', name, subnet: prefixOf(tree, id ?? 0), value: without(reservation, 'subnet-id') };
}

const described = (tree: ConfigTree, { subnet, value }: Item): Json => ({
  ...value,
  'subnet-id': tree.subnetId(subnet),
});

const mayBeInDatabase = ({ rest }: ConfigTree, args: Json): boolean =>
  args['operation-target'] !== 'memory' && hasHostDatabase(rest);

/** A host database is Kea's own business: commands for it, and for hosts that only it can have, go through once. */
const orDatabase = (inner: Command): Command => ({
  ...inner,
  async run(given, call) {
    requireTrust(call);
    const args = mapOf(given);
    const isForDatabase = args['operation-target'] === 'database';
    if (!isForDatabase) {
      const answer = await inner.run(given, call);
      const { tree } = pairConfigOf(call).local;
      if (answer.result !== Result.empty || !tree || !mayBeInDatabase(tree, args)) return answer;
    }
    const answer = await askHook(call, inner.name, args);
    if (answer?.result !== Result.ok) {
      if (answer || !isForDatabase) return answer ?? notFound('Host not found.');
      const text =
        "Only Kea's host_cmds hook reaches a host database. Leave 'operation-target' out, or load that hook.";
      throw new Refused(text, Result.unknownCommand);
    }
    return { ...answer, text: `${answer.text} This went to this server's host database only, and was not copied.` };
  },
});

const writes = [
  changing({
    name: 'reservation-add',
    summary: 'Adds a host reservation on both servers.',
    shape: oneHost,
    run(args, tree) {
      const item = itemIn(tree, args);
      if (tree.get(item)) throw new UserError(`${item.name} has a reservation there already. Use reservation-update.`);
      return { edits: [item], answer: done('Host added.') };
    },
  }),
  changing({
    name: 'reservation-update',
    summary: 'Replaces the reservation of that identifier on both servers.',
    shape: oneHost,
    run(args, tree) {
      const item = itemIn(tree, args);
      if (tree.get(item)) return { edits: [item], answer: done('Host updated.') };
      const text = 'Host not updated (not found).';
      if (mayBeInDatabase(tree, args)) return { answer: notFound(text) };
      throw new UserError(`${text} Use reservation-add.`);
    },
  }),
  changing({
    name: 'reservation-del',
    summary: 'Deletes a host reservation, by address or identifier, on both servers.',
    shape: selector,
    run(args, tree) {
      const hasScope = args['subnet-id'] === 0 || tree.subnetWithId(args['subnet-id']) !== undefined;
      const item = hasScope || args['ip-address'] !== undefined ? find(tree, args) : undefined;
      if (!item) return { answer: notFound('Host not deleted (not found).') };
      return { edits: [{ ...item, value: null }], answer: done('Host deleted.') };
    },
  }),
];

export const reservationCommands: Command[] = [
  ...writes.map(orDatabase),
  reading({
    name: 'reservation-get',
    summary: 'One host reservation, by address or identifier.',
    shape: selector,
    run(args, tree) {
      const item = find(tree, args);
      return item ? done('Host found.', described(tree, item)) : notFound('Host not found.');
    },
  }),
  reading({
    name: 'reservation-get-all',
    summary: 'The host reservations of one subnet.',
    shape: z.object({ 'subnet-id': scopeId, ...target }),
    run({ 'subnet-id': id }, tree) {
      const hosts = hostsIn(tree, id).map((item) => described(tree, item));
      return listAnswer('hosts', hosts, `${hosts.length} IPv${tree.family} host(s) found.`);
    },
  }),
  reading({
    name: 'reservation-get-page',
    summary: "Up to limit host reservations. Send each answer's next back for the following page.",
    shape: z.object({
      limit: z.int().min(1),
      'subnet-id': scopeId.optional(),
      'source-index': z.int().min(0).default(0),
      from: z.int().min(0).default(0),
    }),
    run({ limit, 'subnet-id': id, 'source-index': source, from }, tree) {
      const all = id === undefined ? tree.all('host') : hostsIn(tree, id);
      const hosts = source > 0 ? [] : all.slice(from, from + limit).map((item) => described(tree, item));
      const text = `${hosts.length} IPv${tree.family} host(s) found.`;
      if (hosts.length === 0) return notFound(text, { count: 0, hosts });
      return done(text, { count: hosts.length, hosts, next: { from: from + hosts.length, 'source-index': 0 } });
    },
  }),
];
