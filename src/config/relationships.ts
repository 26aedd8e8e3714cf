import type { Timers } from '../../statecharts/context.js';
import type { Mode, Role } from '../../statecharts/states.js';
import type { Path } from '../kea/document.js';
import { isBeyondLatin1 } from '../kea/wire-json.js';
import type { RelationshipSettings } from '../replication/settings.js';
import type { PeerSettings } from '../replication/transport/peer.js';
import { quoted } from '../runtime/text-file.js';
import { quotedList, suggestion } from './nearest.js';
import { peersOnThisHost } from './own-name.js';
import type { TandemEntry } from './schema.js';
import { type PeerEntry, type RelationshipEntry, TLS_KEYS } from './schema-ha.js';
import type { SettingsCheck } from './settings-check.js';

/** This server's name from outside the file, and how it was given. A hub has several, with commas between. */
export interface GivenName {
  name: string;
  source: string;
}

/** Marks the warnings about timers that make a healthy partner look dead. */
export const FALSE_ALARMS = 'false alarms';

/** A busy process or network is silent for this long now and then. */
const SHORTEST_SAFE_SILENCE_MS = 100;

const LIST: Path = ['Tandem', 'high-availability'];

const PARTNER_ROLE: Record<Mode, Role | undefined> = {
  'load-balancing': 'secondary',
  'hot-standby': 'standby',
  'passive-backup': undefined,
};

function tlsOf(peer: PeerEntry, entry: RelationshipEntry, path: Path, check: SettingsCheck): PeerSettings['tls'] {
  // The peer's own value wins, and an empty one switches the relationship's off.
  const files = TLS_KEYS.map((key) => {
    const file = peer[key] ?? entry[key];
    return file && check.readableFile([...(peer[key] === undefined ? path.slice(0, -2) : path), key], file);
  });
  const [trustAnchor, certFile, keyFile] = files;
  if (trustAnchor && certFile && keyFile) return { trustAnchor, certFile, keyFile };
  const absent = quotedList(TLS_KEYS.filter((_, index) => !files[index]));
  if (files.some(Boolean)) check.lack(path, `TLS needs all three of its files. Add ${absent}.`);
  else if (peer.url.startsWith('https:')) check.lack(path, `an https URL needs ${absent}. Add them, or use http.`);
  return undefined;
}

function peersOf(entry: RelationshipEntry, path: Path, check: SettingsCheck): PeerSettings[] {
  return entry.peers.map((peer, index) => {
    const peerPath = [...path, 'peers', index];
    const twin = entry.peers.slice(0, index).find((other) => new URL(other.url).host === new URL(peer.url).host);
    if (twin) check.mistake([...peerPath, 'url'], `is also that of ${quoted(twin.name)}. Give each peer its own.`);
    // Kea's JSON carries bytes, so such a name arrives as another.
    if (isBeyondLatin1(peer.name)) {
      check.warn(
        [...peerPath, 'name'],
        'has letters that the peer protocol garbles, so the servers cannot pair. Use ASCII.',
      );
    }
    return {
      name: peer.name,
      url: peer.url,
      role: peer.role,
      autoFailover: peer['auto-failover'],
      credentials: check.credentials(peerPath, 'basic-auth-'),
      tls: tlsOf(peer, entry, peerPath, check),
    };
  });
}

function checkRoles({ mode, peers }: RelationshipEntry, path: Path, check: SettingsCheck): void {
  const partnerRole = PARTNER_ROLE[mode];
  const taken = new Set<Role>();
  const misfits = peers.filter(({ role }, index) => {
    if (role === 'backup') return false;
    const fits = (role === 'primary' || role === partnerRole) && !taken.has(role);
    const problem = taken.has(role) ? `only one peer can be the ${role}` : `${mode} has no ${role}`;
    const free = partnerRole && !peers.some((peer) => peer.role === partnerRole) ? partnerRole : 'backup';
    const instead = peers.some((peer) => peer.role === 'primary') ? free : 'primary';
    if (fits) taken.add(role);
    else check.mistake([...path, 'peers', index, 'role'], `${problem}. Did you mean "${instead}"?`);
    return !fits;
  });
  for (const role of ['primary' as const, partnerRole]) {
    if (role && !taken.has(role) && misfits.length === 0) {
      check.lack([...path, 'peers'], `${mode} needs a peer whose role is "${role}". Add one.`);
    }
  }
}

function checkModeRules(entry: RelationshipEntry, path: Path, check: SettingsCheck): void {
  if (entry['delayed-updates-limit'] && entry.mode !== 'load-balancing') {
    check.mistake([...path, 'delayed-updates-limit'], `must be 0 in ${entry.mode}. Remove it.`);
  }
  if (entry['wait-backup-ack'] && entry.mode !== 'passive-backup') {
    check.mistake([...path, 'wait-backup-ack'], 'can be true only in passive-backup. Remove it.');
  }
  if (entry['send-lease-updates'] !== entry['sync-leases']) {
    check.warn(path, '"send-lease-updates" and "sync-leases" differ, so leases can be lost. Set both alike.');
  }
}

function timersOf(entry: RelationshipEntry, path: Path, check: SettingsCheck): Partial<Timers> {
  const heartbeatDelayMs = entry['heartbeat-delay'];
  const maxResponseDelayMs = entry['max-response-delay'];
  if (heartbeatDelayMs === 0 && entry.mode !== 'passive-backup') {
    check.warn([...path, 'heartbeat-delay'], '0 turns heartbeats off, so a failed partner goes unnoticed. Remove it.');
  }
  if (heartbeatDelayMs && maxResponseDelayMs !== undefined && maxResponseDelayMs < 2 * heartbeatDelayMs) {
    check.warn(
      [...path, 'max-response-delay'],
      `${maxResponseDelayMs} ms leaves no room for two heartbeats of ${heartbeatDelayMs} ms, which invites ` +
        `${FALSE_ALARMS}. Raise it to ${3 * heartbeatDelayMs}, or remove both timers.`,
    );
  } else if (maxResponseDelayMs !== undefined && maxResponseDelayMs < SHORTEST_SAFE_SILENCE_MS) {
    check.warn(
      [...path, 'max-response-delay'],
      `is in milliseconds, and ${maxResponseDelayMs} ms will raise ${FALSE_ALARMS}. Raise it, or remove it.`,
    );
  }
  const deadAfterMs = entry['assume-partner-dead-after'];
  if (deadAfterMs > 0 && deadAfterMs < 60_000) {
    check.warn(
      [...path, 'assume-partner-dead-after'],
      `is in milliseconds: after a cut of only ${deadAfterMs / 1000} s, an address could be given twice.`,
    );
  }
  const maxAckDelayMs = entry['max-ack-delay'];
  const timers = {
    heartbeatDelayMs,
    maxResponseDelayMs,
    maxAckDelayMs,
    maxUnackedClients: entry['max-unacked-clients'],
  };
  return Object.fromEntries(Object.entries(timers).filter(([, value]) => value !== undefined));
}

function pausesOf(entry: RelationshipEntry, path: Path, check: SettingsCheck): RelationshipSettings['pauses'] {
  const pauses: RelationshipSettings['pauses'] = {};
  for (const [index, { state, pause }] of (entry['state-machine']?.states ?? []).entries()) {
    if (pauses[state]) {
      check.mistake([...path, 'state-machine', 'states', index, 'state'], `"${state}" is listed twice. Keep one.`);
    }
    pauses[state] = pause;
  }
  return pauses;
}

function ownName(entry: RelationshipEntry, path: Path, interfaces: string[], check: SettingsCheck): string | undefined {
  const names = entry.peers.map((peer) => peer.name);
  const namePath = [...path, 'this-server-name'];
  const written = entry['this-server-name'];
  if (written !== undefined && names.includes(written)) return written;
  if (!check.isWhole([...path, 'peers'])) return undefined;
  if (written !== undefined)
    return check.mistake(namePath, `${quoted(written)} is no peer. ${suggestion(written, names)}`);
  const local = peersOnThisHost(entry.peers, interfaces);
  if (local.length === 1) return local[0]?.name;
  return check.lack(
    namePath,
    `is missing, and ${local.length === 0 ? 'no peer has its URL' : 'several peers have their URLs'} on this host. ` +
      `Choose one of ${quotedList(names)} here, with --this-server-name or in TANDEM_THIS_SERVER_NAME.`,
  );
}

function checkAcross(entries: RelationshipEntry[], check: SettingsCheck): void {
  const seen = new Map<string, Path>();
  for (const [index, entry] of entries.entries()) {
    if (entries.length > 1 && entry.mode !== 'hot-standby') {
      check.mistake([...LIST, index, 'mode'], 'must be "hot-standby" where there are several relationships.');
    }
    for (const [peerIndex, { name }] of entry.peers.entries()) {
      const path = [...LIST, index, 'peers', peerIndex, 'name'];
      const first = seen.get(name);
      if (first) check.mistake(path, `${quoted(name)} is already used at ${check.where(first)}. Choose another name.`);
      else seen.set(name, path);
    }
  }
}

export const peerNamesOf = (tandem: TandemEntry): string[] =>
  tandem['high-availability'].flatMap((entry) => entry.peers.map((peer) => peer.name));

/** Leaves out a relationship in which this server has no name, having reported it. */
export function relationshipsOf(
  tandem: TandemEntry,
  given: GivenName | undefined,
  check: SettingsCheck,
): RelationshipSettings[] {
  const entries = tandem['high-availability'];
  if (entries.length === 0) check.lack(LIST, 'is missing or empty. Add [{ "mode": ..., "peers": [...] }].');
  checkAcross(entries, check);
  const givenNames = given?.name.split(',').map((name) => name.trim()) ?? [];
  const stranger = givenNames.find((name) => !peerNamesOf(tandem).includes(name));
  if (stranger !== undefined && entries.length > 0) {
    check.lack(
      LIST,
      `${quoted(stranger)}, from ${given?.source}, is no peer. ${suggestion(stranger, peerNamesOf(tandem))}`,
    );
  }
  return entries.flatMap((entry, index) => {
    const path = [...LIST, index];
    checkRoles(entry, path, check);
    checkModeRules(entry, path, check);
    const peers = peersOf(entry, path, check);
    const timers = timersOf(entry, path, check);
    const pauses = pausesOf(entry, path, check);
    const name =
      peers.find((peer) => givenNames.includes(peer.name))?.name ??
      stranger ??
      ownName(entry, path, tandem.interfaces, check);
    const self = peers.find((peer) => peer.name === name);
    if (!self) return [];
    return {
      mode: entry.mode,
      self,
      peers,
      timers,
      assumePartnerDeadAfterMs: entry['assume-partner-dead-after'],
      unconfirmedLeaseTimeMs: entry['unconfirmed-lease-time'],
      delayedUpdatesLimit: entry['delayed-updates-limit'] ?? (entry.mode === 'load-balancing' ? 100 : 0),
      maxRejectedLeaseUpdates: entry['max-rejected-lease-updates'],
      sendLeaseUpdates: entry['send-lease-updates'],
      syncLeases: entry['sync-leases'],
      syncTimeoutMs: entry['sync-timeout'],
      syncPageLimit: entry['sync-page-limit'],
      waitBackupAck: entry['wait-backup-ack'],
      requireClientCerts: entry['require-client-certs'],
      restrictCommands: entry['restrict-commands'],
      pauses,
    };
  });
}
