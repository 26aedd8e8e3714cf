import { z } from 'zod';
import { HA_STATES } from '../../statecharts/states.js';
import { portOf } from '../replication/transport/peer.js';
import { block, parsed, readHttpUrl, text, whole } from './schema-parts.js';

const ONE_HOUR_MS = 3_600_000;
const TWO_MINUTES_MS = 120_000;

function readPeerUrl(input: string): string {
  const url = readHttpUrl(input);
  if (url.username || url.password) {
    throw new Error('must not hold credentials. Move them to "basic-auth-user" and "basic-auth-password".');
  }
  // URL forgets a port that is the scheme's default, so look at what was written.
  if (!/^\w+:\/\/[^/]*:0*[1-9]\d*(\/|$)/.test(input)) {
    throw new Error(`needs a port. Write ${url.protocol}//${url.hostname}:8001/, for example.`);
  }
  if (url.hostname === '0.0.0.0' || url.hostname === '[::]') {
    throw new Error('must be an address at which the other servers reach this one, not the wildcard.');
  }
  return `${url.protocol}//${url.hostname}:${portOf(input)}${url.pathname}`;
}

export const TLS_KEYS = ['trust-anchor', 'cert-file', 'key-file'] as const;

const tlsKeys = {
  'trust-anchor': z.string().optional(),
  'cert-file': z.string().optional(),
  'key-file': z.string().optional(),
};

const peer = block('a peer', {
  name: text,
  url: parsed(readPeerUrl),
  role: z.enum(['primary', 'secondary', 'standby', 'backup']),
  'auto-failover': z.boolean().default(true),
  'basic-auth-user': z.string().optional(),
  'basic-auth-user-file': z.string().optional(),
  'basic-auth-password': z.string().optional(),
  'basic-auth-password-file': z.string().optional(),
  ...tlsKeys,
});

const pausedState = block('a state', {
  state: z.enum(HA_STATES),
  pause: z.enum(['never', 'once', 'always']).default('never'),
});

export const relationshipSchema = block('high-availability', {
  'this-server-name': text.optional(),
  mode: z.enum(['load-balancing', 'hot-standby', 'passive-backup']),
  peers: z.array(peer).min(1),
  'heartbeat-delay': whole().optional(),
  'max-response-delay': whole().optional(),
  'max-ack-delay': whole().optional(),
  'max-unacked-clients': whole().optional(),
  'assume-partner-dead-after': whole().default(ONE_HOUR_MS),
  'unconfirmed-lease-time': whole(1000).default(TWO_MINUTES_MS),
  'max-rejected-lease-updates': whole().default(10),
  'delayed-updates-limit': whole().optional(),
  'send-lease-updates': z.boolean().default(true),
  'sync-leases': z.boolean().default(true),
  'sync-timeout': whole(1).default(60_000),
  'sync-page-limit': whole(1).default(10_000),
  'wait-backup-ack': z.boolean().default(false),
  ...tlsKeys,
  'require-client-certs': z.boolean().default(true),
  'restrict-commands': z.boolean().default(true),
  'multi-threading': block('multi-threading', {
    'enable-multi-threading': z.boolean().optional(),
    'http-dedicated-listener': z.boolean().optional(),
    'http-listener-threads': whole().optional(),
    'http-client-threads': whole().optional(),
  }).optional(),
  'state-machine': block('state-machine', { states: z.array(pausedState).default([]) }).optional(),
});

export type RelationshipEntry = z.output<typeof relationshipSchema>;
export type PeerEntry = z.output<typeof peer>;
