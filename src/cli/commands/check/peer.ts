import { SKEW_LIMIT_SECONDS, SKEW_WARNING_SECONDS } from '../../../../statecharts/states.js';
import { summaryOf } from '../../../control/commands/server.js';
import type { Family } from '../../../dhcp/address.js';
import { SubnetTable } from '../../../leases/subnets.js';
import { type Heartbeat, readHeartbeat } from '../../../replication/heartbeat.js';
import { incompatibility, partnerOf } from '../../../replication/peers.js';
import type { RelationshipSettings } from '../../../replication/settings.js';
import { timersFor } from '../../../replication/settings.js';
import type { PeerSettings } from '../../../replication/transport/peer.js';
import { messageOf } from '../../../runtime/errors.js';
import { readKeaConfig } from '../../../servers/kea/config.js';
import type { Report } from './report.js';
import { type Ask, entryOf, type Status, type SubnetSummary, withPeer } from './status.js';
import { compareSubnets } from './subnets.js';

/** This node's side of the comparison. The subnets are those of the relationship, where they are known. */
export interface OwnSide {
  relationship: RelationshipSettings;
  family: Family;
  hasOwnAddress: boolean;
  table: SubnetTable | undefined;
  subnets: SubnetSummary[] | undefined;
}

const FIXES: [RegExp, string][] = [
  [/HTTP 401/, 'It refuses the credentials: give its entry the same "basic-auth-user" and password on both servers.'],
  [/ECONNREFUSED/, 'Nothing listens there. Start it, or correct its "url".'],
  [/ENOTFOUND|EAI_AGAIN/, 'That host name is unknown. Correct its "url", or DNS.'],
  [/no answer|timeout|UNREACH/i, 'Check that it is on, and that no firewall blocks that TCP port.'],
  [
    /certificate|SSL|TLS|other side closed|ECONNRESET/i,
    'Check "trust-anchor", "cert-file" and "key-file" on both servers.',
  ],
  [
    /not valid JSON|not in Kea's format|result 2/,
    'That is neither Tandem nor Kea with its HA hook. Correct its "url".',
  ],
];

function unreachable({ name, url }: PeerSettings, error: unknown): string {
  const cause = messageOf(error)
    .replace(`${name} at ${url}: `, '')
    .replace(/\.?\s*$/, '');
  const fix = FIXES.find(([pattern]) => pattern.test(cause))?.[1] ?? '';
  return `Cannot work with ${name} at ${url} (${cause}). ${fix}`.trim();
}

/** Kea's heartbeat names neither itself nor its mode, so these come from `status-get`. */
function mismatchOf({ mode, self }: RelationshipSettings, peer: PeerSettings, status: Status): string | undefined {
  const entry = entryOf(status, peer.name);
  if (!entry) return `${peer.name} is a Kea without its HA hook. Load the hook there, or put Tandem in front of it.`;
  const { 'server-name': name = peer.name, role } = entry['ha-servers'].local;
  if (name === self.name) return `Both nodes run under one name, ${name}. Correct "this-server-name" on one of them.`;
  if (name !== peer.name)
    return `The server at ${peer.url} is called ${name} there and ${peer.name} here. Give both the same "peers".`;
  if (entry['ha-mode'] !== mode)
    return `The modes differ: ${mode} here and ${entry['ha-mode']} on ${name}. Give both the same "mode".`;
  if (role === peer.role) return undefined;
  return `${name} takes itself for the ${role}, not the ${peer.role}. Give both the same "peers", and each its own "this-server-name".`;
}

function checkClock(peer: PeerSettings, heartbeat: Heartbeat, report: Report): void {
  // The heartbeat's time is cut to whole seconds.
  const skew = Math.round((Date.parse(heartbeat['date-time']) + 500 - Date.now()) / 1000);
  if (Math.abs(skew) <= SKEW_WARNING_SECONDS) return;
  report.add(
    Math.abs(skew) > SKEW_LIMIT_SECONDS ? 'problem' : 'warning',
    `The clocks differ: that of ${peer.name} is ${Math.abs(skew)} s ${skew > 0 ? 'ahead' : 'behind'}, and past ` +
      `${SKEW_LIMIT_SECONDS} s the pair enters the state terminated. Set both by NTP.`,
  );
}

function checkTimers(
  { timers }: RelationshipSettings,
  heartbeat: Heartbeat,
  roundTripMs: number,
  report: Report,
): void {
  const { heartbeatDelayMs, maxResponseDelayMs } = timersFor(heartbeat.tandem ? 'tandem' : 'kea', timers);
  const neededMs = Math.ceil(heartbeatDelayMs + roundTripMs);
  if (maxResponseDelayMs > neededMs) return;
  report.warning(
    `A heartbeat goes every ${heartbeatDelayMs} ms and its answer took ${Math.ceil(roundTripMs)} ms, so a ` +
      `"max-response-delay" of ${maxResponseDelayMs} will raise false alarms. Raise it to ${3 * neededMs}.`,
  );
}

async function subnetsOf(ask: Ask, status: Status, family: Family): Promise<SubnetSummary[] | undefined> {
  if (status.tandem) return status.tandem.subnets.length > 0 ? status.tandem.subnets : undefined;
  // Kea refuses this where `restrict-commands` is on.
  const config = await ask('config-get').catch(() => undefined);
  return readKeaConfig(config, family, [])?.subnets.all.map(summaryOf);
}

async function examine(own: OwnSide, peer: PeerSettings, status: Status, ask: Ask, report: Report): Promise<void> {
  const { relationship, family } = own;
  const mismatch = mismatchOf(relationship, peer, status);
  if (mismatch) report.problem(mismatch);
  const entry = entryOf(status, peer.name);
  if (!entry) return;
  const askedAt = performance.now();
  // Its own name picks the relationship on a hub. Ours would make it think that this node is running.
  const heartbeat = readHeartbeat(
    await ask('ha-heartbeat', { 'server-name': entry['ha-servers'].local['server-name'] }),
  );
  const roundTripMs = performance.now() - askedAt;
  const kind = status.tandem ? `Tandem ${status.tandem.version}` : 'Kea';
  report.ok(`${peer.name} answers for DHCPv${family}: ${kind}, in state ${heartbeat.state}.`);
  if (heartbeat.tandem?.healthy === false) report.problem(`${peer.name} cannot serve: ${heartbeat.tandem.health}`);
  checkClock(peer, heartbeat, report);
  if (partnerOf(relationship) === peer) {
    checkTimers(relationship, heartbeat, roundTripMs, report);
    const obstacle = !mismatch && incompatibility(relationship, heartbeat, own.table ?? new SubnetTable([]));
    if (obstacle) report.problem(obstacle);
  }
  if (!own.subnets) return;
  const subnets = await subnetsOf(ask, status, family);
  const isHub = status['high-availability'].length > 1 || own.table?.all.some((each) => each.haServerName) === true;
  if (subnets) compareSubnets(own.subnets, { name: peer.name, subnets, isHub, isKea: !status.tandem }, report);
  else report.warning(`${peer.name} does not tell its DHCPv${family} subnets. Compare them yourself.`);
}

export async function checkPeer(own: OwnSide, peer: PeerSettings, report: Report): Promise<void> {
  const self = own.hasOwnAddress ? own.relationship.self : undefined;
  await withPeer(peer, own.family, self, (status, ask) => examine(own, peer, status, ask, report)).catch(
    (error: unknown) => report.problem(unreachable(peer, error)),
  );
}
