/**
 * What must match on both servers, as keys and values that are spelled alike by every Kea and by the embedded server.
 * Only what is listed here is taken, so interfaces, paths, subnet ids and passwords never count and never travel.
 */
import { type Family, parseAddress, prefixRange } from '../dhcp/address.js';
import { STANDARD_OPTIONS } from '../dhcp/options/definitions.js';
import { guardsOf, inherited, scopeTest } from '../kea/config.js';
import { BOOT_DEFAULTS, subnetDefaults } from '../kea/defaults.js';
import { type Json, mapOf, mapsOf, parseIdentifier, textsOf } from '../kea/json.js';
import type { RelationshipSettings } from '../replication/settings.js';
import { timersFor } from '../replication/settings.js';
import { type ConfigTree, type Item, keyOf, prefixName, subnetOf } from './config-tree.js';

export type Values = Map<string, string>;

/** The value of a key that only says that its item exists. */
const PRESENT = 'present';
const SERVER_ID_OPTION = 'dhcp-server-identifier';

/** Keys of a class or a host, which inherit nothing. */
const OWN_DEFAULTS: Json = { ...BOOT_DEFAULTS, test: '', 'template-test': '', hostname: '', 'ip-address': '0.0.0.0' };

const spelled = (text: string, family: Family): string => parseAddress(text) ?? prefixName(text, family) ?? text;

function rangeOf(pool: unknown, family: Family): string {
  const prefix = prefixName(pool, family);
  const ends = prefix ? Object.values(prefixRange(prefix)) : String(pool).split('-');
  return ends.map((end) => spelled(end.trim(), family)).join(' - ');
}

class Collector {
  readonly values: Values = new Map();

  constructor(private readonly family: Family) {}

  put(under: string, key: string, value: unknown, usual?: unknown): void {
    const text = Array.isArray(value) ? [...value].sort().join(', ') : value;
    if (text !== undefined && text !== '' && text !== usual)
      this.values.set(under ? `${under}.${key}` : key, String(text));
  }

  inherited(under: string, scopes: Json[]): void {
    const effective = (key: string): unknown => inherited(scopes, key);
    for (const [key, usual] of Object.entries(subnetDefaults(this.family))) {
      const value = effective(key);
      if (key.endsWith('lifetime')) {
        this.put(under, key, value ?? usual);
        for (const end of ['min', 'max']) this.put(under, `${end}-${key}`, effective(`${end}-${key}`), value ?? usual);
      } else this.put(under, key, value, usual);
    }
  }

  options(under: string, scope: Json): void {
    const ownSpace = `dhcp${this.family}`;
    for (const option of mapsOf(scope['option-data'])) {
      const space = option.space === undefined || option.space === ownSpace ? '' : `${option.space}.`;
      const standard = space ? undefined : STANDARD_OPTIONS[this.family].find(({ code }) => code === option.code);
      const name = standard?.name ?? (option.name || option.code);
      if (name === SERVER_ID_OPTION) continue;
      const data = String(option.data ?? '').trim();
      const fields = data.split(/(?<!\\),/).map((field) => spelled(field.trim(), this.family));
      const isHex = option['csv-format'] === false || typeof name === 'number';
      const flags = ['always-send', 'never-send'].filter((flag) => option[flag] === true).map((flag) => ` (${flag})`);
      const key = `option-data[${[`${space}${name}`, ...textsOf(option['client-classes'])].join(' for ')}]`;
      const value = isHex ? (parseIdentifier(data) ?? data) : fields.join(', ');
      this.put(under, key, `${value || PRESENT}${flags.join('')}`);
    }
    for (const each of mapsOf(scope['option-def'])) {
      const parts = textsOf(each.type, each['record-types'], each.array ? 'array' : '', each.encapsulate);
      const key = `option-def[${each.space ?? ownSpace}.${each.name}]`;
      this.put(under, key, `code ${each.code}: ${parts.join(' ').replace(/, */g, ', ')}`);
    }
  }

  guards(under: string, scope: Json): void {
    this.put(under, 'client-classes', guardsOf(scope));
    // Kea 3.0 renamed this key.
    const additional = textsOf(scope['require-client-classes'], scope['evaluate-additional-classes']);
    this.put(under, 'evaluate-additional-classes', additional);
    this.options(under, scope);
  }

  link(under: string, scope: Json): void {
    const relay = mapOf(scope.relay);
    const relays = textsOf(relay['ip-address'], relay['ip-addresses']).map((each) => spelled(each, this.family));
    this.put(under, 'relay', relays);
    this.put(under, 'interface-id', scope['interface-id']);
    this.guards(under, scope);
  }

  pools(under: string, subnet: Json): void {
    const prefixesOf = (pool: Json): string =>
      `${spelled(String(pool.prefix), 6)}/${pool['prefix-len']} in /${pool['delegated-len']}`;
    const lists = { pools: (pool: Json) => rangeOf(pool.pool, this.family), 'pd-pools': prefixesOf };
    for (const [list, nameOf] of Object.entries(lists)) {
      this.put(under, list, mapsOf(subnet[list]).map(nameOf));
      for (const pool of mapsOf(subnet[list])) this.guards(`${under}.${list}[${nameOf(pool)}]`, pool);
    }
  }

  own(under: string, value: Json): void {
    for (const [key, usual] of Object.entries(OWN_DEFAULTS)) this.put(under, key, value[key], usual);
    for (const key of ['valid-lifetime', 'preferred-lifetime']) this.put(under, key, value[key]);
    for (const key of ['ip-addresses', 'prefixes']) {
      const addresses = textsOf(value[key]).map((each) => spelled(each, 6));
      this.put(under, key, addresses);
    }
    this.put(under, 'only-in-additional-list', value['only-in-additional-list'] ?? value['only-if-required'], false);
    this.guards(under, value);
  }
}

/** A host is one value, as there may be many thousands. */
function hostValue(family: Family, host: Json): string {
  const parts = new Collector(family);
  parts.own('', host);
  const fields = [...parts.values].map(([key, value]) => `${key} ${value}`);
  return fields.sort().join('; ') || PRESENT;
}

/** The peer that a subnet is tied to in a hub. */
export function haServerNameOf(tree: ConfigTree, prefix: string): unknown {
  const scopes = [tree.subnet(prefix)?.value, tree.networkOf(prefix)?.value, tree.rest];
  return scopes
    .map((scope) => scope?.['ha-server-name'] ?? mapOf(scope?.['user-context'])['ha-server-name'])
    .find((name) => name !== undefined);
}

/** `hostValues` carries the work on hosts over from one call to the next, as a change leaves nearly all as they were. */
export function serverValues(
  tree: ConfigTree,
  takesSubnet: (prefix: string) => boolean = () => true,
  hostValues = new Map<string, string>(),
): Values {
  const earlier = new Map(hostValues);
  hostValues.clear();
  const valueOfHost = (host: Json): string => {
    const text = JSON.stringify(host);
    const summary = earlier.get(text) ?? hostValue(tree.family, host);
    hostValues.set(text, summary);
    return summary;
  };
  const { family, rest } = tree;
  const all = new Collector(family);
  all.inherited('', [rest]);
  all.options('', rest);
  const isScopeClass = ({ name, value }: Item): boolean => value.test === scopeTest(name, family);
  for (const item of tree.items.values()) {
    const { kind, name, value } = item;
    const key = keyOf(family, item);
    const prefix = subnetOf(item);
    if ((prefix !== undefined && !takesSubnet(prefix)) || (kind === 'class' && isScopeClass(item))) continue;
    all.values.set(key, kind === 'host' ? valueOfHost(value) : kind === 'member' ? String(value.name) : PRESENT);
    if (kind === 'class') all.own(key, value);
    if (kind === 'network') all.link(key, value);
    if (kind !== 'subnet') continue;
    const network = tree.networkOf(name)?.value ?? {};
    all.inherited(key, [value, network, rest]);
    all.pools(key, value);
    // Kea copies some of a network's keys into its subnets, and which ones depends on its version.
    const relay = textsOf(Object.values(mapOf(value.relay)).flat()).length > 0 ? value.relay : network.relay;
    const guards = guardsOf(value).length > 0 ? {} : { 'client-classes': guardsOf(network) };
    all.link(key, { 'interface-id': network['interface-id'], ...value, relay, ...guards });
  }
  return all.values;
}

export function haValues(settings: RelationshipSettings): Values {
  const timers = timersFor('tandem', settings.timers);
  const values = {
    mode: settings.mode,
    'heartbeat-delay': timers.heartbeatDelayMs,
    'max-response-delay': timers.maxResponseDelayMs,
    'max-ack-delay': timers.maxAckDelayMs,
    'max-unacked-clients': timers.maxUnackedClients,
    'assume-partner-dead-after': settings.assumePartnerDeadAfterMs,
    'send-lease-updates': settings.sendLeaseUpdates,
    'sync-leases': settings.syncLeases,
    'wait-backup-ack': settings.waitBackupAck,
    ...Object.fromEntries(
      settings.peers.flatMap(({ name, role, autoFailover }) => [
        [`peers[${name}].role`, role],
        [`peers[${name}].auto-failover`, autoFailover],
      ]),
    ),
  };
  return new Map(Object.entries(values).map(([key, value]) => [`high-availability.${key}`, String(value)]));
}
