/** The commands of Kea's class, subnet and host hooks that lead from one tree to another. */
import type { ConfigTree, Item } from './config-tree.js';

export type Step = [command: string, args: object];

/** `after` must have been made from `before`, so that an item which is unchanged is the same object. */
export function hookSteps(before: ConfigTree, after: ConfigTree): Step[] {
  const { family } = before;
  const [subnetN, networkN] = [`subnet${family}`, `network${family}`];
  const only = (tree: ConfigTree, other: ConfigTree, kind: Item['kind']): Item[] =>
    tree.all(kind).filter((item) => other.get(item)?.value !== item.value);
  const old = (kind: Item['kind']): Item[] => only(before, after, kind);
  const fresh = (kind: Item['kind']): Item[] => only(after, before, kind);
  const isGone = (item: Item): boolean => !after.get(item);
  const stays = (prefix: string | undefined): boolean => after.subnetId(prefix) !== undefined;
  const inMemory = { 'operation-target': 'memory' };

  // A subnet inherits from its network only if the two come in one command.
  const newNetworks = fresh('network');
  const isNested = (prefix: string): boolean =>
    before.subnetId(prefix) === undefined && newNetworks.some(({ name }) => name === after.networkOf(prefix)?.name);
  const nestedIn = (network: Item): object[] =>
    fresh('subnet')
      .filter(({ name }) => isNested(name) && after.networkOf(name) === network)
      .map(({ value }) => value);

  return [
    ...old('host')
      .filter(({ subnet }) => stays(subnet))
      .map(({ name, subnet }): Step => {
        const [type, identifier] = name.split('=');
        return [
          'reservation-del',
          { 'subnet-id': before.subnetId(subnet), 'identifier-type': type, identifier, ...inMemory },
        ];
      }),
    ...old('member')
      .filter(({ name }) => stays(name))
      .map(({ name, value }): Step => [`${networkN}-subnet-del`, { name: value.name, id: before.subnetId(name) }]),
    ...old('subnet')
      .filter(isGone)
      .map(({ value }): Step => [`${subnetN}-del`, { id: value.id }]),
    ...old('network')
      .filter(isGone)
      .map(({ name }): Step => [`${networkN}-del`, { name, 'subnets-action': 'keep' }]),
    ...old('class')
      .filter(isGone)
      .reverse()
      .map(({ name }): Step => ['class-del', { name }]),
    ...fresh('class').map(
      (item): Step => [before.get(item) ? 'class-update' : 'class-add', { 'client-classes': [item.value] }],
    ),
    ...newNetworks.map(
      (item): Step => [`${networkN}-add`, { 'shared-networks': [{ ...item.value, [subnetN]: nestedIn(item) }] }],
    ),
    ...fresh('subnet')
      .filter(({ name }) => !isNested(name))
      .map((item): Step => [`${subnetN}-${before.get(item) ? 'update' : 'add'}`, { [subnetN]: [item.value] }]),
    ...fresh('member')
      .filter(({ name }) => !isNested(name))
      .map(({ name, value }): Step => [`${networkN}-subnet-add`, { name: value.name, id: after.subnetId(name) }]),
    ...fresh('host').map(
      ({ subnet, value }): Step => [
        'reservation-add',
        { reservation: { ...value, 'subnet-id': after.subnetId(subnet) }, ...inMemory },
      ],
    ),
  ];
}
