/** SIGHUP and config-reload. No socket is closed, so no packet is lost; what would need that waits for a restart. */
import { isDeepStrictEqual as isSame } from 'node:util';
import type { AuditLog } from '../audit/audit-log.js';
import type { LoadedSettings } from '../config/load.js';
import type { Settings } from '../config/settings.js';
import type { Reloaded } from '../config-sync/commands/reload.js';
import type { ServiceConfig } from '../config-sync/open.js';
import { MAX_WAITING_CHANGES, Queue } from '../config-sync/queue.js';
import { andMore } from '../config-sync/status.js';
import type { Node } from '../control/command.js';
import type { EventLog } from '../monitoring/event-log.js';
import type { RelationshipSettings } from '../replication/settings.js';
import { timersFor } from '../replication/settings.js';
import { messageOf, UserError } from '../runtime/errors.js';

const keyName = (field: string): string =>
  field.replace(/Ms$/, '').replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

const differing = <Thing extends object>(one: Thing, other: Thing): string[] =>
  (Object.keys({ ...one, ...other }) as (keyof Thing & string)[])
    .filter((key) => !isSame(one[key], other[key]))
    .map(keyName);

/** The parts of a relationship that are fixed while the node runs. */
const fixedPartOf = ({ self, peers, timers: _, pauses, ...rest }: RelationshipSettings) => ({
  ...rest,
  thisServerName: self.name,
  stateMachine: pauses,
  peers: peers.map((peer) => ({ ...peer, credentials: undefined })),
});

function keysNeedingRestart(running: Settings, next: Settings): string[] {
  const fixed = ({ relationships, server4, server6, control, logLevel, webhook, auditLog, ...rest }: Settings) => ({
    ...rest,
    server: [server4, server6].map((server) => (server?.type === 'embedded' ? server.type : server)),
    control: { ...control, credentials: control.credentials !== undefined },
    highAvailability: relationships.length,
  });
  const inRelationships = running.relationships.flatMap((own, index) =>
    differing(fixedPartOf(own), fixedPartOf(next.relationships[index] ?? own)),
  );
  return [
    ...differing(fixed(running), fixed(next)),
    ...new Set(inRelationships.map((key) => `high-availability.${key}`)),
  ];
}

/** Changes `running` in place, as every part of the node reads its settings from there. */
function applyLive(node: Node, running: Settings, next: Settings): string[] {
  const applied = new Set<string>();
  const take = <Thing, Key extends keyof Thing>(name: string, own: Thing, wanted: Thing, key: Key): void => {
    if (!isSame(own[key], wanted[key])) applied.add(name);
    own[key] = wanted[key];
  };
  for (const key of ['logLevel', 'webhook', 'auditLog'] as const) take(keyName(key), running, next, key);
  Object.assign(node.runtime.log, { level: next.logLevel });
  const [login, newLogin] = [running.control.credentials, next.control.credentials];
  if (login && newLogin) for (const key of ['user', 'password'] as const) take(`control.${key}`, login, newLogin, key);
  for (const own of running.relationships) {
    const wanted = next.relationships.find(({ self }) => self.name === own.self.name);
    if (!wanted) continue;
    for (const key of differing(own.timers, wanted.timers)) applied.add(`high-availability.${key}`);
    own.timers = wanted.timers;
    for (const peer of [own.self, ...own.peers]) {
      const twin = wanted.peers.find(({ name }) => name === peer.name);
      if (twin) take(`high-availability.peers[${peer.name}].basic-auth`, peer, twin, 'credentials');
    }
  }
  for (const { partner, settings } of node.services.flatMap(({ relationships }) => relationships)) {
    if (!partner || ![...applied].some((key) => key.startsWith('high-availability.'))) continue;
    partner.timers = timersFor(partner.kind, settings.timers);
    partner.heartbeats.hurry();
  }
  return [...applied];
}

interface ReloadParts {
  node: Node;
  /** Its `settings` are those in force. */
  loaded: LoadedSettings;
  reread(): LoadedSettings;
  serviceConfigs: ServiceConfig[];
  audit: AuditLog;
  events: EventLog;
}

/** The returned function rejects with `UserError` for a bad file, and then nothing has changed. */
export function reloader({
  node,
  loaded,
  reread,
  serviceConfigs,
  audit,
  events,
}: ReloadParts): () => Promise<Reloaded> {
  const { clock, log, counters } = node.runtime;
  const queue = new Queue(MAX_WAITING_CHANGES);
  let server = loaded.embedded?.server;

  async function takeFile(): Promise<LoadedSettings> {
    try {
      const next = reread();
      audit.use(next.settings.auditLog);
      events.useWebhook(next.settings.webhook);
      const keys = (await Promise.all(serviceConfigs.map((config) => config.useFile(next)))).flat();
      if (keys.length === 0) return next;
      const warning =
        `Pair-wide changes override what the file says of ${keys[0]}${andMore(keys.length)}. ` +
        'To let the file count, run tandem changes --forget.';
      return { ...next, warnings: [...next.warnings, warning] };
    } catch (error) {
      const text = `The settings were not reloaded, and the old ones stay in force. ${messageOf(error)}`;
      counters.add('config-reloads-failed');
      log.error({}, text);
      throw new UserError(text);
    }
  }

  return () =>
    queue.run(async () => {
      const next = await takeFile();
      const needsRestart = keysNeedingRestart(loaded.settings, next.settings);
      const hasNewSubnets = server !== undefined && next.embedded && !isSame(server, next.embedded.server);
      if (hasNewSubnets) server = next.embedded?.server;
      const applied = [...(hasNewSubnets ? ['server'] : []), ...applyLive(node, loaded.settings, next.settings)];
      const refusals = [...(node.pairConfigs?.values() ?? [])].filter(({ status }) => status.unapplied.length > 0);
      const warnings = [...next.warnings, ...new Set(refusals.map(({ status }) => status.summary))];
      const text = [
        'The settings were reloaded.',
        ...(applied.length > 0 ? [`Now in force: ${applied.join(', ')}.`] : []),
        ...(needsRestart.length > 0 ? [`Not in force until Tandem restarts: ${needsRestart.join(', ')}.`] : []),
      ].join(' ');
      counters.add('config-reloads');
      node.reloadedAtMs = clock.monotonicMs();
      for (const warning of warnings) log.warn({}, warning);
      log[needsRestart.length > 0 ? 'warn' : 'info']({}, text);
      return { text, applied, 'needs-restart': needsRestart, warnings };
    });
}
