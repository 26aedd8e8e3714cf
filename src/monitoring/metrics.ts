/** Loaded at the first scrape, so that a node that nobody scrapes does not carry prom-client. */
import { Counter, Gauge, Registry } from 'prom-client';
import { HA_STATES } from '../../statecharts/states.js';
import type { Node } from '../control/command.js';
import type { RelationshipOverview } from './health.js';
import { HEALTH_LEVELS } from './health.js';
import { type Overview, overviewOf } from './overview.js';
import { watchProcess } from './process-metrics.js';
import { PACKET_TYPES } from './statistics.js';

type Labels = Record<string, string>;
type Reading = number | boolean | null | undefined | [Labels, number | boolean][];

const byHalf = ({ pools }: RelationshipOverview, key: 'size' | 'free'): Reading =>
  pools.flatMap((pool) =>
    (['own', 'partner'] as const).map((half): [Labels, number] => [
      { subnet: pool.subnet, pool: pool.pool, half },
      pool[half][key],
    ]),
  );

/** Name, help and reading. Each has the labels `service` and `server`; one without a value is left out. */
export const GAUGES: [string, string, (each: RelationshipOverview) => Reading][] = [
  ['health', '0 is ok, 1 warning, 2 critical.', ({ health }) => HEALTH_LEVELS.indexOf(health)],
  [
    'finding',
    '1 for each finding of "tandem status", by code and health.',
    ({ findings }) => findings.map(({ code, health }) => [{ code, health }, 1]),
  ],
  [
    'ha_state',
    '1 for the HA state that this server is in, by state.',
    ({ local }) => HA_STATES.map((state) => [{ state }, state === local.state]),
  ],
  [
    'scope_served',
    '1 if this server answers the clients of the scope, by scope.',
    ({ scopes, local }) => scopes.map(({ name }) => [{ scope: name }, local.serves.includes(name)]),
  ],
  ['paused', '1 while the state machine is paused.', ({ local }) => local.paused],
  ['local_server_up', '1 while the DHCP server, the disk and an interface work.', ({ local }) => !local.problem],
  ['partner_up', '1 while the partner answers heartbeats.', ({ partner }) => partner?.reachable],
  ['partner_silent_seconds', 'Time since its last answer.', ({ partner }) => partner?.['silent-seconds']],
  ['partner_clock_skew_seconds', 'How far its clock is ahead.', ({ partner }) => partner?.['clock-skew-seconds']],
  [
    'backup_up',
    '1 while a backup answers, by peer. On a backup: the active servers.',
    ({ backups }) => backups.map(({ name, reachable }) => [{ peer: name }, reachable]),
  ],
  [
    'backup_unsent_changes',
    'Lease changes that a backup lacks, by peer.',
    ({ backups }) => backups.flatMap(({ name, behind }) => (behind === null ? [] : [[{ peer: name }, behind]])),
  ],
  ['unsent_changes', 'Lease changes that the partner lacks.', ({ replication }) => replication['unsent-changes']],
  [
    'local_server_backlog_leases',
    'Leases still to be written to Kea or dnsmasq.',
    ({ replication }) => replication['local-server-backlog'],
  ],
  ['sync_remaining_leases', 'Leases that the sync under way has yet to fetch.', ({ sync }) => sync?.left ?? 0],
  ['leases', 'Leases in force.', ({ local }) => local.leases],
  ['pool_addresses', 'Size of each half of a pool, by subnet, pool and half.', (each) => byHalf(each, 'size')],
  ['pool_free_addresses', 'Free addresses, by subnet, pool and half.', (each) => byHalf(each, 'free')],
  ['config_drift_keys', 'Settings in which the two servers differ.', ({ config }) => config['drift-count']],
  [
    'config_conflict',
    '1 if a setting was changed on both sides of a partition.',
    ({ config }) => config.state === 'conflict',
  ],
  [
    'config_unapplied_changes',
    'Pair-wide changes that the local server refuses.',
    ({ config }) => config.unapplied.length,
  ],
];

/** Shown from the start: Prometheus cannot see the first rise of a counter that was absent. */
export const COUNTERS: Record<string, string> = {
  'ha-transitions': 'Changes of HA state.',
  'ha-address-clashes': 'Addresses that the two servers had on record for different clients.',
  'ha-updates-sent': 'Lease changes sent to the partner.',
  'ha-updates-failed': 'Batches of lease changes that failed.',
  'server-leases-refused': 'Leases that Kea or dnsmasq would not take.',
  'webhook-notices-lost': 'Notices that the webhook never took.',
  'audit-entries-lost': 'Entries that could not be written to the audit log.',
};

function addGauges(registry: Registry, { relationships, version }: Overview): void {
  const gauge = (name: string, help: string, samples: [Labels, number | boolean][]): void => {
    const labelNames = Object.keys(samples[0]?.[0] ?? {});
    const metric = new Gauge({ name: `tandem_${name}`, help, labelNames, registers: [] });
    for (const [labels, value] of samples) metric.set(labels, Number(value));
    if (samples.length > 0) registry.registerMetric(metric);
  };
  gauge('build_info', "Always 1, with Tandem's version.", [[{ version }, 1]]);
  for (const [name, help, read] of GAUGES) {
    const samples = relationships.flatMap((each) => {
      const reading = read(each) ?? [];
      const list: [Labels, number | boolean][] = Array.isArray(reading) ? reading : [[{}, reading]];
      const common = { service: each.service, server: each.local.name };
      return list.map(([labels, value]): [Labels, number | boolean] => [{ ...common, ...labels }, value]);
    });
    gauge(name, help, samples);
  }
}

function addCounters(registry: Registry, { services, runtime }: Node): void {
  const counter = (name: string, help: string, labelNames: string[] = []): Counter =>
    new Counter({ name: `tandem_${name.replace(/\W/g, '_')}_total`, help, labelNames, registers: [registry] });
  const packets = {
    received: counter('packets_received', 'DHCP packets received, by service and type.', ['service', 'type']),
    sent: counter('packets_sent', 'DHCP packets sent, by service and type.', ['service', 'type']),
  };
  const unanswered = counter('packets_unanswered', 'Packets left without a reply, by service and reason.', [
    'service',
    'reason',
  ]);
  for (const { family } of services) {
    const service = `dhcp${family}`;
    for (const way of ['received', 'sent'] as const) {
      for (const type of PACKET_TYPES[family][way]) packets[way].inc({ service, type }, 0);
    }
    for (const reason of ['no-address', 'shed', 'failed']) unanswered.inc({ service, reason }, 0);
  }
  const totals = { ...Object.fromEntries(Object.keys(COUNTERS).map((name) => [name, 0])), ...runtime.counters.all() };
  for (const [name, value] of Object.entries(totals)) {
    const [, family, rest = ''] = /^pkt([46])-(.+)$/.exec(name) ?? [];
    const [, type, way] = /^(.+)-(received|sent)$/.exec(rest) ?? [];
    const service = `dhcp${family}`;
    if (!family) counter(name, COUNTERS[name] ?? `The statistic ${name}.`).inc(value);
    else if (type) packets[way as 'received' | 'sent'].inc({ service, type }, value);
    else if (rest !== 'received' && rest !== 'sent') unanswered.inc({ service, reason: rest }, value);
  }
}

let ofProcess: (() => Registry) | undefined;

export async function scrape(node: Node): Promise<{ contentType: string; text: string }> {
  ofProcess ??= watchProcess();
  const registry = Registry.merge([ofProcess()]);
  addGauges(registry, overviewOf(node));
  addCounters(registry, node);
  return { contentType: registry.contentType, text: await registry.metrics() };
}
