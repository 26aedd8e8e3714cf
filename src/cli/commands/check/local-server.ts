import type { Settings } from '../../../config/settings.js';
import type { Family } from '../../../dhcp/address.js';
import { SubnetTable } from '../../../leases/subnets.js';
import { sleep, systemClock } from '../../../runtime/clock.js';
import { messageOf } from '../../../runtime/errors.js';
import { Counters, silentLog } from '../../../runtime/runtime.js';
import { DnsmasqServer4 } from '../../../servers/dnsmasq/server4.js';
import { KeaServer4 } from '../../../servers/kea/server4.js';
import { KeaServer6 } from '../../../servers/kea/server6.js';
import type { LocalServer } from '../../../servers/local-server.js';
import type { DnsmasqSettings, KeaSettings } from '../../../servers/settings.js';
import type { Report } from './report.js';

/** A fault counts once it has lasted this long: a busy server may look frozen for a moment. */
const FAULT_LASTS_MS = 2000;
const PROBE_LIMIT_MS = 10_000;
const POLL_MS = 25;

function serverFor(
  settings: KeaSettings | DnsmasqSettings,
  family: Family,
  interfaces: string[],
): LocalServer<unknown> {
  const runtime = { clock: systemClock, log: silentLog, counters: new Counters() };
  if (settings.type === 'dnsmasq') return new DnsmasqServer4(settings, runtime, interfaces);
  return family === 4 ? new KeaServer4(settings, runtime) : new KeaServer6(settings, runtime);
}

async function untilSettled(server: LocalServer<unknown>): Promise<void> {
  let faultyMs = 0;
  for (let waitedMs = 0; waitedMs < PROBE_LIMIT_MS && faultyMs < FAULT_LASTS_MS; waitedMs += POLL_MS) {
    if (server.health.healthy) return;
    faultyMs = server.health.reason.startsWith('Waiting') ? 0 : faultyMs + POLL_MS;
    await sleep(systemClock, POLL_MS);
  }
}

/** The reason of a healthy server is one sentence, and then any warnings. */
export function reportHealth(family: Family, healthy: boolean, reason: string, report: Report): void {
  const [, summary = reason, warnings] = healthy ? (/^(.*?\.) (.+)$/.exec(reason) ?? []) : [];
  report.add(healthy ? 'ok' : 'problem', `DHCPv${family}: ${summary}`);
  if (warnings) report.warning(warnings);
}

/**
 * Attaches to the local server as a node does, and gives its subnets if they can be read. No lease is touched.
 * Only for a node that is not running: the two would compete for the server's replies.
 */
export async function checkLocalServer(
  settings: Settings,
  family: Family,
  report: Report,
): Promise<SubnetTable | undefined> {
  const serverSettings = settings[`server${family}`];
  if (serverSettings === undefined) return undefined;
  if (serverSettings.type === 'embedded') return new SubnetTable(serverSettings.subnets);
  const server = serverFor(serverSettings, family, settings.interfaces);
  try {
    await server.start({ changed: () => {}, restarted: () => {} });
    await untilSettled(server);
    const { healthy, reason } = server.health;
    reportHealth(family, healthy, reason, report);
    if (healthy && server.subnets.all.length === 0) report.warning(`The DHCPv${family} server has no subnet. Add one.`);
    return server.subnets.all.length > 0 ? server.subnets : undefined;
  } catch (error) {
    report.problem(messageOf(error));
    return undefined;
  } finally {
    await server.stop();
  }
}
