import { z } from 'zod';
import type { Family } from '../../dhcp/address.js';
import type { Edit } from '../../pair-config/journal.js';
import { type Item, type Json, type Layout, prefixName, unmarked, without } from '../../pair-config/layout.js';
import { UserError } from '../../runtime/errors.js';
import { type Command, done, noArguments } from '../command.js';
import { counted } from '../operations/words.js';
import { changing, exactlyOne, itemShape, listAnswer, notFound, reading, subnetId } from './config-common.js';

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

export function requireFree(layout: Layout, { name, value }: Item): void {
  const holder = layout.subnetWithId(Number(value.id));
  if (holder) throw new UserError(`The id ${value.id} is taken by subnet ${holder.name}. Choose another.`);
  if (layout.get({ kind: 'subnet', name })) throw new UserError(`Subnet ${name} exists already. Update it instead.`);
}

/** A subnet with its hosts and its place in a network. */
const partsOf = (layout: Layout, prefix: string): Item[] =>
  [...layout.items.values()].filter(
    ({ kind, name, subnet }) => (kind === 'subnet' || kind === 'member' ? name : subnet) === prefix,
  );

/** Each part is deleted by name, or the file's would come back with a new subnet of that prefix. */
export const subnetDeletion = (layout: Layout, prefix: string): Edit[] =>
  partsOf(layout, prefix).map((item) => ({ ...item, value: null }));

/** To the journal a new prefix is a new subnet, so the hosts and the network move over to it. */
function renumbering(layout: Layout, from: string, to: Item): Edit[] {
  if (layout.get(to)) throw new UserError(`Subnet ${to.name} exists already, with another id.`);
  const moved = partsOf(layout, from)
    .filter(({ kind }) => kind !== 'subnet')
    .map((item) => ({
      ...item,
      [item.kind === 'host' ? 'subnet' : 'name']: to.name,
      value: unmarked(item.value) as Json,
    }));
  return [...subnetDeletion(layout, from), to, ...moved];
}

const describeSubnet = (layout: Layout, { name, value }: Item): Json => ({
  ...value,
  'shared-network-name': layout.networkOf(name)?.name ?? null,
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
      family,
      shape: noArguments,
      run(_, layout) {
        const subnets = layout
          .all('subnet')
          .map((item) => describeSubnet(layout, { ...item, value: { id: item.value.id, subnet: item.name } }))
          .sort((a, b) => Number(a.id) - Number(b.id));
        return listAnswer('subnets', subnets, `${counted(subnets.length, `IPv${family} subnet`)} found`);
      },
    }),
    reading({
      name: `${subnetN}-get`,
      summary: 'One subnet, by id or by prefix.',
      family,
      shape: z
        .object({ id: z.int().optional(), subnet: z.string().optional() })
        .refine(({ id, subnet }) => (id === undefined) !== (subnet === undefined), "expected either 'id' or 'subnet'"),
      run({ id, subnet }, layout) {
        const name = prefixName(subnet, family) ?? '';
        const item = id === undefined ? layout.get({ kind: 'subnet', name }) : layout.subnetWithId(id);
        if (!item) return notFound(id === undefined ? `No ${subnet} subnet found` : `No subnet with id ${id} found`);
        const text = `Info about IPv${family} subnet ${item.name} (id ${item.value.id}) returned`;
        return done(text, { [subnetN]: [describeSubnet(layout, item)] });
      },
    }),
    changing({
      name: `${subnetN}-add`,
      summary: 'Adds a subnet on both servers.',
      family,
      shape: oneSubnet,
      run(args, layout) {
        const item = itemIn(args);
        requireFree(layout, item);
        return { edits: [item], answer: done(`IPv${family} subnet added`, brief(item)) };
      },
    }),
    changing({
      name: `${subnetN}-update`,
      summary: 'Replaces the subnet of that id on both servers. It keeps its reservations and its shared network.',
      family,
      shape: oneSubnet,
      run(args, layout) {
        const item = itemIn(args);
        const before = layout.subnetWithId(Number(item.value.id));
        if (!before) throw new UserError(`There is no subnet with id ${item.value.id}. Use ${subnetN}-add.`);
        const edits = before.name === item.name ? [item] : renumbering(layout, before.name, item);
        return { edits, answer: done(`IPv${family} subnet updated`, brief(item)) };
      },
    }),
    changing({
      name: `${subnetN}-del`,
      summary: 'Deletes a subnet and its reservations on both servers. Its leases stay.',
      family,
      shape: z.object({ id: z.int() }),
      run({ id }, layout) {
        const item = layout.subnetWithId(id);
        if (!item) return { answer: notFound(`No subnet with id ${id} found`) };
        const answer = done(`IPv${family} subnet ${item.name} (id ${id}) deleted`, brief(item));
        return { edits: subnetDeletion(layout, item.name), answer };
      },
    }),
  ];
}
