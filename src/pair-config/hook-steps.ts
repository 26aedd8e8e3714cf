/** The commands of Kea's class, subnet and host hooks that lead from one layout to another. */
import type { Item, Layout } from './layout.js';

export type Step = [command: string, args: object];

/** `after` must have been made from `before`, so that an item which is unchanged is the same object. */
export function hookSteps(before: Layout, after: Layout): Step[] {
  const { family } = before;
  const [subnetN, networkN] = [`subnet${family}`, `network${family}`];
  const only = (layout: Layout, other: Layout, kind: Item['kind']): Item[] =>
    layout.all(kind).filter((item) => other.get(item)?.value !== item.value);
  const old = (kind: Item['kind']): Item[] => only(before, after, kind);
  const fresh = (kind: Item['kind']): Item[] => only(after, before, kind);
  const isGone = (item: Item): boolean => !after.get(item);
  const idOf = (layout: Layout, prefix: string | undefined): unknown =>
    prefix === undefined ? 0 : layout.get({ kind: 'subnet', name: prefix })?.value.id;
  const stays = (prefix: string | undefined): boolean => idOf(after, prefix) !== undefined;
  const inMemory = { 'operation-target': 'memory' };

  // A subnet inherits from its network only if the two come in one command.
  const newNetworks = fresh('network');
  const isNested = (prefix: string): boolean =>
    idOf(before, prefix) === undefined && newNetworks.some(({ name }) => name === after.networkOf(prefix)?.name);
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
          { 'subnet-id': idOf(before, subnet), 'identifier-type': type, identifier, ...inMemory },
        ];
      }),
    ...old('member')
      .filter(({ name }) => stays(name))
      .map(({ name, value }): Step => [`${networkN}-subnet-del`, { name: value.name, id: idOf(before, name) }]),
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
      .map(({ name, value }): Step => [`${networkN}-subnet-add`, { name: value.name, id: idOf(after, name) }]),
    ...fresh('host').map(
      ({ subnet, value }): Step => [
        'reservation-add',
        { reservation: { ...value, 'subnet-id': idOf(after, subnet) }, ...inMemory },
      ],
    ),
  ];
}
