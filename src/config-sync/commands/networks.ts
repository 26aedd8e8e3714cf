import { z } from 'zod';
import { type Command, done, noArguments } from '../../control/command.js';
import type { Family } from '../../dhcp/address.js';
import { UserError } from '../../runtime/errors.js';
import { counted } from '../../runtime/words.js';
import { type ConfigTree, hostNameOf, type Item, keyOf, networkItems } from '../config-tree.js';
import type { Edit } from '../journal.js';
import { changing, exactlyOne, itemShape, listAnswer, notFound, reading } from './common.js';
import { requireFree, subnetDeletion, subnetShape } from './subnets.js';

const byName = z.object({ name: z.string() });
const withSubnet = byName.extend({ id: z.int() });

const find = (tree: ConfigTree, name: string): Item | undefined => tree.get({ kind: 'network', name });
const subnetsIn = (tree: ConfigTree, name: string): Item[] =>
  tree.all('subnet').filter((subnet) => tree.networkOf(subnet.name)?.name === name);
const missing = (name: string) => notFound(`No shared network with name '${name}' found`);
const leaving = ({ name }: Item): Edit => ({ kind: 'member', name, value: null });

export function networkCommands(family: Family): Command[] {
  const [networkN, subnetN] = [`network${family}`, `subnet${family}`];
  const host = itemShape.refine(hostNameOf, 'expected exactly one identifier, such as hw-address');
  const subnets = z.array(subnetShape(family).extend({ reservations: z.array(host).optional() })).optional();
  const network = itemShape.extend({ name: z.string().min(1), [subnetN]: subnets });
  const brief = (name: string) => ({ 'shared-networks': [{ name }] });

  return [
    reading({
      name: `${networkN}-list`,
      summary: 'The names of the shared networks.',
      shape: noArguments,
      run(_, tree) {
        const networks = tree.all('network').map(({ name }) => ({ name }));
        return listAnswer('shared-networks', networks, `${counted(networks.length, `IPv${family} network`)} found`);
      },
    }),
    reading({
      name: `${networkN}-get`,
      summary: 'One shared network with its subnets.',
      shape: byName,
      run({ name }, tree) {
        const item = find(tree, name);
        if (!item) return missing(name);
        const definition = { ...item.value, [subnetN]: subnetsIn(tree, name).map(({ value }) => value) };
        return done(`Info about IPv${family} shared network '${name}' returned`, { 'shared-networks': [definition] });
      },
    }),
    changing({
      name: `${networkN}-add`,
      summary: 'Adds a shared network, with any new subnets in it, on both servers: all of it or nothing.',
      shape: z.object({ 'shared-networks': exactlyOne(network) }),
      run({ 'shared-networks': [definition] }, tree) {
        const name = String(definition.name);
        if (find(tree, name)) throw new UserError(`Shared network '${name}' exists already. Choose another name.`);
        const edits = networkItems(family, definition);
        const keys = new Set<string>();
        for (const item of edits) {
          const key = keyOf(family, item);
          if (keys.has(key)) throw new UserError(`${key} is given twice. Keep one.`);
          keys.add(key);
          if (item.kind === 'subnet') requireFree(tree, item);
        }
        return { edits, answer: done(`A new IPv${family} shared network '${name}' added`, brief(name)) };
      },
    }),
    changing({
      name: `${networkN}-del`,
      summary: "Deletes a shared network on both servers. Its subnets stay unless subnets-action is 'delete'.",
      shape: byName.extend({ 'subnets-action': z.enum(['keep', 'delete']).default('keep') }),
      run({ name, 'subnets-action': action }, tree) {
        if (!find(tree, name)) return { answer: missing(name) };
        const edits = subnetsIn(tree, name).flatMap((subnet) =>
          action === 'keep' ? leaving(subnet) : subnetDeletion(tree, subnet.name),
        );
        const answer = done(`IPv${family} shared network '${name}' deleted`, brief(name));
        return { edits: [...edits, { kind: 'network', name, value: null }], answer };
      },
    }),
    changing({
      name: `${networkN}-subnet-add`,
      summary: 'Moves a subnet into a shared network on both servers.',
      shape: withSubnet,
      run({ name, id }, tree) {
        const subnet = tree.subnetWithId(id);
        if (!find(tree, name)) return { answer: missing(name) };
        if (!subnet) return { answer: notFound(`No subnet with id ${id} found`) };
        const home = tree.networkOf(subnet.name)?.name;
        if (home !== undefined) {
          throw new UserError(`Subnet ${id} is in shared network '${home}'. Take it out with ${networkN}-subnet-del.`);
        }
        const answer = done(`IPv${family} subnet ${subnet.name} (id ${id}) is now part of shared network '${name}'`);
        return { edits: [{ kind: 'member', name: subnet.name, value: { name } }], answer };
      },
    }),
    changing({
      name: `${networkN}-subnet-del`,
      summary: 'Takes a subnet out of its shared network on both servers. The subnet stays.',
      shape: withSubnet,
      run({ name, id }, tree) {
        if (!find(tree, name)) return { answer: missing(name) };
        const subnet = subnetsIn(tree, name).find(({ value }) => value.id === id);
        if (!subnet) return { answer: notFound(`The subnet with id ${id} is not part of shared network '${name}'`) };
        const text = `IPv${family} subnet ${subnet.name} (id ${id}) is now removed from shared network '${name}'`;
        return { edits: [leaving(subnet)], answer: done(text) };
      },
    }),
  ];
}
