/** A configuration in Kea's words, taken apart into the items that pair-wide commands add, replace and delete. */
import { type Family, familyOf, parseAddress } from '../dhcp/address.js';
import { isJsonMap, type Json, mapOf, mapsOf, parseIdentifier, without } from '../kea/json.js';

export const KINDS = ['class', 'network', 'subnet', 'member', 'host'] as const;
export const IDENTIFIER_TYPES = ['hw-address', 'duid', 'circuit-id', 'client-id', 'flex-id'] as const;

/** Subnets go by prefix, because the two servers may number them differently. */
export interface ItemName {
  /** A `member` is a subnet's membership of a shared network; its value is `{ name }`. */
  kind: (typeof KINDS)[number];
  /** The name of a class or network, the prefix of a subnet or member, or a host's `type=identifier`. */
  name: string;
  /** The prefix of a host's subnet. A global host has none. */
  subnet?: string | undefined;
}

export interface Item extends ItemName {
  value: Json;
}

/** The prefix of the subnet that an item is, or is part of. */
export const subnetOf = ({ kind, name, subnet }: ItemName): string | undefined =>
  kind === 'subnet' || kind === 'member' ? name : subnet;

/** The key in an item's `user-context` that names the pair-wide change which put it there. */
const MARK = 'tandem-change';

export const markOf = (value: Json | undefined): unknown => mapOf(value?.['user-context'])[MARK];

export const marked = (value: Json, change: string): Json => ({
  ...value,
  'user-context': { ...mapOf(value['user-context']), [MARK]: change },
});

/** Without marks, at any depth. */
export function unmarked(json: unknown): unknown {
  if (Array.isArray(json)) return json.map(unmarked);
  if (!isJsonMap(json)) return json;
  const isOnlyMark = markOf(json) !== undefined && Object.keys(mapOf(json['user-context'])).length === 1;
  const kept = Object.entries(without(json, isOnlyMark ? 'user-context' : MARK));
  return Object.fromEntries(kept.map(([key, value]) => [key, unmarked(value)]));
}

/** One spelling for each prefix. Host bits stay, as Kea tells subnets apart by them. */
export function prefixName(text: unknown, family: Family): string | undefined {
  const [, written = '', length] = /^\s*([^/\s]+)\s*\/\s*(\d{1,3})\s*$/.exec(String(text)) ?? [];
  const address = parseAddress(written);
  const fits = address !== undefined && familyOf(address) === family && Number(length) <= (family === 4 ? 32 : 128);
  return fits ? `${address}/${Number(length)}` : undefined;
}

/** One spelling for each identifier, which may be hex or text in single quotes. */
export function hostName(type: string, identifier: string): string {
  const quoted = /^\s*'(.*)'\s*$/s.exec(identifier)?.[1];
  const hex = quoted === undefined ? identifier.trim() : Buffer.from(quoted, 'latin1').toString('hex');
  return `${type}=${parseIdentifier(hex) ?? hex.toLowerCase()}`;
}

export function hostNameOf(host: Json): string | undefined {
  const [type, ...others] = IDENTIFIER_TYPES.filter((each) => typeof host[each] === 'string' && host[each] !== '');
  return type && others.length === 0 ? hostName(type, String(host[type])) : undefined;
}

/** How an item is named in answers, in status and in `tandem diff`. */
export function keyOf(family: Family, { kind, name, subnet }: ItemName): string {
  switch (kind) {
    case 'class':
      return `client-classes[${name}]`;
    case 'network':
      return `shared-networks[${name}]`;
    case 'subnet':
      return `subnet${family}[${name}]`;
    case 'member':
      return `subnet${family}[${name}].shared-network-name`;
    case 'host':
      return `${subnet === undefined ? '' : `subnet${family}[${subnet}].`}reservations[${name}]`;
  }
}

/** A subnet's definition as items: itself, its hosts, and its membership of `network`. */
function subnetItems(family: Family, definition: Json, network?: string): Item[] {
  const name = prefixName(definition.subnet, family) ?? String(definition.subnet);
  return [
    { kind: 'subnet', name, value: without(definition, 'reservations') },
    ...(network === undefined ? [] : [{ kind: 'member' as const, name, value: { name: network } }]),
    ...hostItems(definition.reservations, name),
  ];
}

export function networkItems(family: Family, definition: Json): Item[] {
  const name = String(definition.name);
  return [
    { kind: 'network', name, value: without(definition, `subnet${family}`) },
    ...mapsOf(definition[`subnet${family}`]).flatMap((subnet) => subnetItems(family, subnet, name)),
  ];
}

const hostItems = (hosts: unknown, subnet?: string): Item[] =>
  mapsOf(hosts).map((value) => ({ kind: 'host', name: hostNameOf(value) ?? '', subnet, value }));

/** Never changes: a change makes a new tree. */
export class ConfigTree {
  constructor(
    readonly family: Family,
    /** Everything but the items. It may contain passwords, and never leaves this node. */
    readonly rest: Json,
    readonly items: ReadonlyMap<string, Item>,
  ) {}

  /** `config` is the inside of Kea's `Dhcp4` or `Dhcp6`, or the embedded server's settings. */
  static of(family: Family, config: Json): ConfigTree {
    const all: Item[] = [
      ...mapsOf(config['client-classes']).map((value): Item => ({ kind: 'class', name: String(value.name), value })),
      ...mapsOf(config[`subnet${family}`]).flatMap((subnet) => subnetItems(family, subnet)),
      ...mapsOf(config['shared-networks']).flatMap((network) => networkItems(family, network)),
      ...hostItems(config.reservations),
    ];
    const items = new Map<string, Item>();
    for (const item of all) {
      let key = keyOf(family, item);
      // Two items of one name must both reach `toConfig`.
      while (items.has(key)) key += "'";
      items.set(key, item);
    }
    const rest = without(config, 'client-classes', `subnet${family}`, 'shared-networks', 'reservations');
    return new ConfigTree(family, rest, items);
  }

  get(item: ItemName): Item | undefined {
    return this.items.get(keyOf(this.family, item));
  }

  all(kind: ItemName['kind']): Item[] {
    return [...this.items.values()].filter((item) => item.kind === kind);
  }

  subnet(prefix: string): Item | undefined {
    return this.get({ kind: 'subnet', name: prefix });
  }

  /** Without a prefix 0, by which Kea's commands name the global reservations. */
  subnetId(prefix: string | undefined): unknown {
    return prefix === undefined ? 0 : this.subnet(prefix)?.value.id;
  }

  subnetWithId(id: number): Item | undefined {
    return this.all('subnet').find(({ value }) => value.id === id);
  }

  networkOf(prefix: string): Item | undefined {
    const member = this.get({ kind: 'member', name: prefix });
    return member && this.get({ kind: 'network', name: String(member.value.name) });
  }

  /** The configuration in Kea's words again. The hosts of a subnet that is gone go with it. */
  toConfig(): Json {
    const hosts = new Map<string | undefined, Json[]>();
    for (const { subnet, value } of this.all('host')) {
      if (!hosts.get(subnet)?.push(value)) hosts.set(subnet, [value]);
    }
    const subnets = new Map<string | undefined, Json[]>();
    for (const { name, value } of this.all('subnet')) {
      const [network, subnet] = [this.networkOf(name)?.name, { ...value, reservations: hosts.get(name) ?? [] }];
      if (!subnets.get(network)?.push(subnet)) subnets.set(network, [subnet]);
    }
    const list = `subnet${this.family}`;
    const classes = this.all('class').map(({ value }) => value);
    return {
      ...this.rest,
      ...(classes.length > 0 && { 'client-classes': classes }),
      [list]: subnets.get(undefined) ?? [],
      'shared-networks': this.all('network').map(({ name, value }) => ({ ...value, [list]: subnets.get(name) ?? [] })),
      reservations: hosts.get(undefined) ?? [],
    };
  }
}
