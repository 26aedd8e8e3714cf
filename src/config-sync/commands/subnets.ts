import { z } from 'zod';
import { type Command, done, noArguments } from '../../control/command.js';
import type { Family } from '../../dhcp/address.js';
import { type Json, without } from '../../kea/json.js';
import { UserError } from '../../runtime/errors.js';
import { counted } from '../../runtime/words.js';
import { type ConfigTree, type Item, prefixName, subnetOf, unmarked } from '../config-tree.js';
import type { Edit } from '../journal.js';
import { changing, exactlyOne, itemShape, listAnswer, notFound, reading, subnetId } from './common.js';

export const subnetShape = (family: Family) =>
  itemShape.extend({
    id: subnetId,
    subnet: z
      .string()
      .refine(
        (text) => prefixName(text, family),
        `expected a prefix such as ${family === 4 ? '192.0.2.0/24' : '2001:db8::/64'}`,
      ),
  });

export function requireFree(tree: ConfigTree, { name, value }: Item): void {
  const owner = tree.subnetWithId(Number(value.id));
  if (owner) throw new UserError(`The id ${value.id} is taken by subnet ${owner.name}. Choose another.`);
  if (tree.subnet(name)) throw new UserError(`Subnet ${name} exists already. Update it instead.`);
}

/** A subnet with its hosts and its membership of a network. */
const partsOf = (tree: ConfigTree, prefix: string): Item[] =>
  [...tree.items.values()].filter((item) => subnetOf(item) === prefix);

/** Each part is deleted by name, or the file's would come back with a new subnet of that prefix. */
export const subnetDeletion = (tree: ConfigTree, prefix: string): Edit[] =>
  partsOf(tree, prefix).map((item) => ({ ...item, value: null }));

/** To the journal a new prefix is a new subnet, so the hosts and the network move over to it. */
function renumbering(tree: ConfigTree, from: string, to: Item): Edit[] {
  if (tree.get(to)) throw new UserError(`Subnet ${to.name} exists already, with another id.`);
  const moved = partsOf(tree, from)
    .filter(({ kind }) => kind !== 'subnet')
    .map((item) => ({
      ...item,
      [item.kind === 'host' ? 'subnet' : 'name']: to.name,
      value: unmarked(item.value) as Json,
    }));
  return [...subnetDeletion(tree, from), to, ...moved];
}

const describeSubnet = (tree: ConfigTree, { name, value }: Item): Json => ({
  ...value,
  'shared-network-name': tree.networkOf(name)?.name ?? null,
});

export function subnetCommands(family: Family): Command[] {
  const subnetN = `subnet${family}`;
  const oneSubnet = z.object({ [subnetN]: exactlyOne(subnetShape(family)) });
  const brief = ({ name, value }: Item) => ({ subnets: [{ id: value.id, subnet: name }] });

  function itemIn(args: Record<string, [Json]>): Item {
    // subnetN-get gives these two, so that its answer can be edited and sent back.
    const { reservations = [], ...value } = without(args[subnetN]?.[0] ?? {}, 'shared-network-name');
    if (!Array.isArray(reservations) || reservations.length > 0) {
      throw new UserError("A subnet may not hold 'reservations' here. Add them with reservation-add.");
    }
    const name = prefixName(value.subnet, family) ?? '';
    return { kind: 'subnet', name, value: { ...value, subnet: name } };
  }

  return [
    reading({
      name: `${subnetN}-list`,
      summary: 'The id, prefix and shared network of every subnet.',
      shape: noArguments,
      run(_, tree) {
        const subnets = tree
          .all('subnet')
          .map((item) => describeSubnet(tree, { ...item, value: { id: item.value.id, subnet: item.name } }))
          .sort((a, b) => Number(a.id) - Number(b.id));
        return listAnswer('subnets', subnets, `${counted(subnets.length, `IPv${family} subnet`)} found`);
      },
    }),
    reading({
      name: `${subnetN}-get`,
      summary: 'One subnet, by id or by prefix.',
      shape: z
        .object({ id: z.int().optional(), subnet: z.string().optional() })
        .refine(({ id, subnet }) => (id === undefined) !== (subnet === undefined), "expected either 'id' or 'subnet'"),
      run({ id, subnet }, tree) {
        const name = prefixName(subnet, family) ?? '';
        const item = id === undefined ? tree.subnet(name) : tree.subnetWithId(id);
        if (!item) return notFound(id === undefined ? `No ${subnet} subnet found` : `No subnet with id ${id} found`);
        const text = `Info about IPv${family} subnet ${item.name} (id ${item.value.id}) returned`;
        return done(text, { [subnetN]: [describeSubnet(tree, item)] });
      },
    }),
    changing({
      name: `${subnetN}-add`,
      summary: 'Adds a subnet on both servers.',
      shape: oneSubnet,
      run(args, tree) {
        const item = itemIn(args);
        requireFree(tree, item);
        return { edits: [item], answer: done(`IPv${family} subnet added`, brief(item)) };
      },
    }),
    changing({
      name: `${subnetN}-update`,
      summary: 'Replaces the subnet of that id on both servers. It keeps its reservations and its shared network.',
      shape: oneSubnet,
      run(args, tree) {
        const item = itemIn(args);
        const before = tree.subnetWithId(Number(item.value.id));
        if (!before) throw new UserError(`There is no subnet with id ${item.value.id}. Use ${subnetN}-add.`);
        const edits = before.name === item.name ? [item] : renumbering(tree, before.name, item);
        return { edits, answer: done(`IPv${family} subnet updated`, brief(item)) };
      },
    }),
    changing({
      name: `${subnetN}-del`,
      summary: 'Deletes a subnet and its reservations on both servers. Its leases stay.',
      shape: z.object({ id: z.int() }),
      run({ id }, tree) {
        const item = tree.subnetWithId(id);
        if (!item) return { answer: notFound(`No subnet with id ${id} found`) };
        const answer = done(`IPv${family} subnet ${item.name} (id ${id}) deleted`, brief(item));
        return { edits: subnetDeletion(tree, item.name), answer };
      },
    }),
  ];
}
