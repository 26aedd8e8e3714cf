import { resolve } from 'node:path';
import { peersOnThisHost } from '../../../config/own-name.js';
import { BLOCK_KEYS } from '../../../config/schema-parts.js';
import { mapsOf } from '../../../kea/json.js';
import type { Json } from './plan.js';
import { Disabled } from './settings-text.js';

export const PEER_USER = 'tandem';

/** Values chosen for Kea's slow takeover would slow Tandem's down. */
const TIMERS = ['heartbeat-delay', 'max-response-delay', 'max-ack-delay', 'max-unacked-clients'];

/** Kea ignores keys that it does not know, and Tandem refuses them. Kea's paths start at the working directory. */
function knownPart(entry: Json, block: string, notes: string[]): Json {
  const known = [...(BLOCK_KEYS.get(block) ?? []), 'comment', 'user-context'];
  const kept = Object.entries(entry).flatMap(([key, value]): [string, unknown][] => {
    const isPath = /-file$|^trust-anchor$/.test(key) && typeof value === 'string' && value !== '';
    if (known.includes(key)) return [[key, isPath ? resolve(value) : value]];
    notes.push(`${JSON.stringify(key)} means nothing to Kea or to Tandem, and was left out.`);
    return [];
  });
  return Object.fromEntries(kept);
}

export const hasCredentials = (peer: Json): boolean => Boolean(peer['basic-auth-user'] || peer['basic-auth-user-file']);

/** Whether a file without `this-server-name` would make this host the server that it is meant to be. */
function findsItself(name: unknown, peers: Json[], interfaces: string[]): boolean {
  const named = peers
    .map((peer) => ({ name: peer.name, url: String(peer.url) }))
    .filter(({ url }) => URL.canParse(url));
  const local = peersOnThisHost(named, interfaces);
  return local.length === 1 && (name === undefined || local[0]?.name === name);
}

/** One entry of `high-availability` as Tandem should have it. Adds to `notes` what the user should know of it. */
export function adaptRelationship(
  entry: Json,
  interfaces: string[],
  secret: string | undefined,
  notes: string[],
): Json {
  const {
    'this-server-name': name,
    'multi-threading': _,
    peers: listed,
    ...rest
  } = knownPart(entry, 'high-availability', notes);
  const peers = mapsOf(listed).map((peer) => {
    const known = knownPart(peer, 'a peer', notes);
    if (secret === undefined || hasCredentials(peer)) return known;
    const { 'basic-auth-password-file': _file, ...others } = known;
    return { ...others, 'basic-auth-user': PEER_USER, 'basic-auth-password': secret };
  });
  const timers = TIMERS.filter((key) => key in rest);
  for (const key of timers) rest[key] = new Disabled(rest[key]);
  if (timers.length > 0) {
    notes.push(
      "Kea's timers are in the file as comments. Without them two Tandems take over in under a second; beside a Kea partner, Kea's defaults apply.",
    );
  }
  if (findsItself(name, peers, interfaces)) {
    notes.push('The file serves both nodes: each finds its name by its own address.');
    return { ...rest, peers };
  }
  notes.push(
    name === undefined
      ? 'This host has neither address. On the servers, each node finds its name by its own; or give --this-server-name.'
      : `The file names this server ${JSON.stringify(name)}. On the partner, change "this-server-name" or give --this-server-name.`,
  );
  return { ...(name !== undefined && { 'this-server-name': name }), ...rest, peers };
}
