/**
 * What must match on both servers, as keys and values that are spelled alike by every Kea and by the embedded server.
 * Only what is listed here is taken, so interfaces, paths, subnet ids and passwords never count and never travel.
 */
import { addressFromBigInt, type Family, parseAddress, prefixBounds } from '../dhcp/address.js';
import { STANDARD_OPTIONS } from '../dhcp/options/definitions.js';
import type { RelationshipSettings } from '../ha/settings.js';
import { timersFor } from '../ha/timers.js';
import { parseIdentifier } from '../leases/kea-json.js';
import { mapOf, mapsOf } from '../servers/kea/config.js';
import { scopeTest } from '../servers/kea/findings.js';
import { type Item, type Json, keyOf, type Layout, prefixName } from './layout.js';

export type Facts = Map<string, string>;

/** The value of a fact that only says that its item exists. */
const PRESENT = 'present';
const SERVER_ID_OPTION = 'dhcp-server-identifier';

const BOOT: Json = { 'next-server': '0.0.0.0', 'server-hostname': '', 'boot-file-name': '' };

/** What a subnet inherits, with the value that holds where nothing sets one. */
const inheritedDefaults = (family: Family): Json => ({
  'valid-lifetime': 7200,
  'preferred-lifetime': undefined,
  'renew-timer': undefined,
  'rebind-timer': undefined,
  'calculate-tee-times': family === 6,
  't1-percent': 0.5,
  't2-percent': family === 6 ? 0.8 : 0.875,
  'decline-probation-period': 86_400,
  'reservations-global': false,
  'reservations-in-subnet': true,
  'reservations-out-of-pool': false,
  'ddns-send-updates': true,
  'ddns-qualifying-suffix': '',
  ...(family === 4 ? { authoritative: false, 'match-client-id': true, ...BOOT } : { 'rapid-commit': false }),
});

/** Keys of a class or a host, which inherit nothing. */
const OWN_DEFAULTS: Json = { ...BOOT, test: '', 'template-test': '', hostname: '', 'ip-address': '0.0.0.0' };

const texts = (...values: unknown[]): string[] =>
  values.flat().filter((value): value is string => typeof value === 'string' && value !== '');

const spelled = (text: string, family: Family): string => parseAddress(text) ?? prefixName(text, family) ?? text;

function rangeOf(pool: unknown, family: Family): string {
  const prefix = prefixName(pool, family);
  const ends = prefix
    ? Object.values(prefixBounds(prefix)).map((end) => addressFromBigInt(end, family))
    : String(pool).split('-');
  return ends.map((end) => spelled(end.trim(), family)).join(' - ');
}

class Collector {
  readonly facts: Facts = new Map();

  constructor(private readonly family: Family) {}

  put(under: string, key: string, value: unknown, usual?: unknown): void {
    const text = Array.isArray(value) ? [...value].sort().join(', ') : value;
    if (text !== undefined && text !== '' && text !== usual)
      this.facts.set(under ? `${under}.${key}` : key, String(text));
  }

  /** `scopes` go from the innermost to the server's own. */
  inherited(under: string, scopes: Json[]): void {
    const effective = (key: string): unknown => scopes.find((scope) => scope[key] !== undefined)?.[key];
    for (const [key, usual] of Object.entries(inheritedDefaults(this.family))) {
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
      const key = `option-data[${[`${space}${name}`, ...texts(option['client-classes'])].join(' for ')}]`;
      const value = isHex ? (parseIdentifier(data) ?? data) : fields.join(', ');
      this.put(under, key, `${value || PRESENT}${flags.join('')}`);
    }
    for (const each of mapsOf(scope['option-def'])) {
      const parts = texts(each.type, each['record-types'], each.array ? 'array' : '', each.encapsulate);
      const key = `option-def[${each.space ?? ownSpace}.${each.name}]`;
      this.put(under, key, `code ${each.code}: ${parts.join(' ').replace(/, */g, ', ')}`);
    }
  }

  /** Kea 3.0 renamed these keys. */
  guards(under: string, scope: Json): void {
    this.put(under, 'client-classes', texts(scope['client-class'], scope['client-classes']));
    const additional = texts(scope['require-client-classes'], scope['evaluate-additional-classes']);
    this.put(under, 'evaluate-additional-classes', additional);
    this.options(under, scope);
  }

  link(under: string, scope: Json): void {
    const relay = mapOf(scope.relay);
    const relays = texts(relay['ip-address'], relay['ip-addresses']).map((each) => spelled(each, this.family));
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
      const addresses = texts(value[key]).map((each) => spelled(each, 6));
      this.put(under, key, addresses);
    }
    this.put(under, 'only-in-additional-list', value['only-in-additional-list'] ?? value['only-if-required'], false);
    this.guards(under, value);
  }
}

/** A host is one fact, as there may be many thousands. */
function hostFact(family: Family, host: Json): string {
  const parts = new Collector(family);
  parts.own('', host);
  const fields = [...parts.facts].map(([key, value]) => `${key} ${value}`);
  return fields.sort().join('; ') || PRESENT;
}

/** The peer that a subnet is tied to in a hub. */
export function haServerNameOf(layout: Layout, prefix: string): unknown {
  const scopes = [layout.get({ kind: 'subnet', name: prefix })?.value, layout.networkOf(prefix)?.value, layout.rest];
  return scopes
    .map((scope) => scope?.['ha-server-name'] ?? mapOf(scope?.['user-context'])['ha-server-name'])
    .find((name) => name !== undefined);
}

/** `hostFacts` carries the work on hosts over from one call to the next, as a change leaves nearly all as they were. */
export function serverFacts(
  layout: Layout,
  takesSubnet: (prefix: string) => boolean = () => true,
  hostFacts = new Map<string, string>(),
): Facts {
  const earlier = new Map(hostFacts);
  hostFacts.clear();
  const factOfHost = (host: Json): string => {
    const text = JSON.stringify(host);
    const fact = earlier.get(text) ?? hostFact(layout.family, host);
    hostFacts.set(text, fact);
    return fact;
  };
  const { family, rest } = layout;
  const all = new Collector(family);
  all.inherited('', [rest]);
  all.options('', rest);
  const isScopeClass = ({ name, value }: Item): boolean => value.test === scopeTest(name, family);
  for (const item of layout.items.values()) {
    const { kind, name, value } = item;
    const key = keyOf(family, item);
    const prefix = kind === 'subnet' || kind === 'member' ? name : item.subnet;
    if ((prefix !== undefined && !takesSubnet(prefix)) || (kind === 'class' && isScopeClass(item))) continue;
    all.facts.set(key, kind === 'host' ? factOfHost(value) : kind === 'member' ? String(value.name) : PRESENT);
    if (kind === 'class') all.own(key, value);
    if (kind === 'network') all.link(key, value);
    if (kind !== 'subnet') continue;
    const network = layout.networkOf(name)?.value ?? {};
    all.inherited(key, [value, network, rest]);
    all.pools(key, value);
    // Kea copies some of a network's keys into its subnets, and which ones depends on its version.
    const relay = texts(Object.values(mapOf(value.relay)).flat()).length > 0 ? value.relay : network.relay;
    const isGuarded = texts(value['client-class'], value['client-classes']).length > 0;
    const guards = isGuarded ? {} : { 'client-classes': texts(network['client-class'], network['client-classes']) };
    all.link(key, { 'interface-id': network['interface-id'], ...value, relay, ...guards });
  }
  return all.facts;
}

export function haFacts(settings: RelationshipSettings): Facts {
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
