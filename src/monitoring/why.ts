/** Follows a client through the hash to the server that would answer it now. */
import { z } from 'zod';
import { scopeOf } from '../../statecharts/policy.js';
import { type Call, command } from '../control/command.js';
import { describeLease, type FoundLease, searchLeases } from '../control/commands/lease-search.js';
import { parseAddress } from '../dhcp/address.js';
import { fromColonHex } from '../dhcp/bytes.js';
import type { Client } from '../dhcp/exchange.js';
import { bucketOf } from '../dhcp/hash.js';
import type { Pipeline } from '../ha/service.js';
import { Result } from '../kea/answer.js';
import { leaseOf } from '../leases/binding.js';
import { parseHex } from '../leases/formats/fields.js';
import { clientKey, type Lease } from '../leases/lease.js';
import { listed } from '../runtime/words.js';
import type { RelationshipOverview } from './health.js';
import { relationshipOverview } from './overview.js';

const MAX_CLIENTS_EXPLAINED = 10;
const MAC_LENGTH = 'aa:bb:cc:dd:ee:ff'.length;

export interface Explanation {
  service: string;
  'server-name': string;
  /** What is hashed. */
  'identifier-type': 'hw-address' | 'client-id' | 'duid';
  identifier: string;
  /** Set when the store does not say which identifier the client sends. */
  assuming: string | null;
  bucket: number;
  scope: string;
  'answered-by': string[];
  reason: string;
  leases: FoundLease[];
}

export interface WhyAnswer {
  clients: Explanation[];
}

type Guess = [client: Client, assuming: string | null];

const eitherWay = (hwAddress: string): Guess[] => [
  [{ hwAddress }, 'it sends no client id'],
  [{ hwAddress, clientId: `01:${hwAddress}` }, 'it sends the usual client id, 01 and its MAC'],
];

/** For a client that the store does not know. */
function guessesFor(family: number, hex: string): Guess[] {
  if (hex.length === MAC_LENGTH) return family === 4 ? eitherWay(hex) : [];
  if (family === 4) return [[{ hwAddress: '', clientId: hex }, 'this is its client id']];
  return [[{ hwAddress: '', duid: hex }, 'this is its DUID']];
}

function reasonFor(scope: string, servers: string[], overview: RelationshipOverview): string {
  const cause = overview.findings.find(({ explains }) => explains)?.summary;
  if (servers.length === 0) return `No server in reach answers it${cause ? `: ${cause}` : ''}.`;
  if (servers.length > 1) return `${listed(servers)} both answer it${cause ? `: ${cause}` : ' for now'}.`;
  const wait = overview.findings.find(({ code }) => code === 'starting-alone' || code === 'store-is-new')?.summary;
  if (wait) return `${servers[0]} answers its REQUEST for a running lease, but no DISCOVER: ${wait}.`;
  if (servers[0] === scope) return `${scope} answers it, as the scope is its own.`;
  return `${servers[0]} answers it in place of ${scope}${cause ? `: ${cause}` : ''}.`;
}

function explain(
  { node, service }: Call,
  pipeline: Pipeline<unknown>,
  [client, assuming]: Guess,
  leases: Lease[],
): Explanation {
  const overview = relationshipOverview(node, service, pipeline);
  const bucket = bucketOf(fromColonHex(clientKey(client)));
  const scope = scopeOf(pipeline.relationship.policy, bucket);
  const servers = overview.scopes.find(({ name }) => name === scope)?.['served-by'] ?? [];
  return {
    service: overview.service,
    'server-name': overview.local.name,
    'identifier-type': client.duid ? 'duid' : client.clientId ? 'client-id' : 'hw-address',
    identifier: clientKey(client),
    assuming,
    bucket,
    scope,
    'answered-by': servers,
    reason: reasonFor(scope, servers, overview),
    leases: leases.map((lease) => describeLease(lease, node.runtime.clock.wallMs())),
  };
}

/** The clients that the store knows by this address, identifier or name. */
async function knownClients(call: Call, text: string, hex: string | undefined): Promise<Explanation[]> {
  const { service } = call;
  const wanted = text.toLowerCase();
  const found = await searchLeases(call, text, MAX_CLIENTS_EXPLAINED, ({ hwAddress, clientId, duid, hostname }) => {
    const name = hostname.toLowerCase().replace(/\.$/, '');
    const isNamed = hostname === text || name === wanted.replace(/\.$/, '') || name.split('.')[0] === wanted;
    return isNamed || (hex !== undefined && [hwAddress, clientId, duid].includes(hex));
  });
  const explained = new Map<string, Explanation[]>();
  for (const lease of found.filter(({ state }) => state !== 'declined')) {
    const subnet = service.server.subnets.containing(lease.address);
    const pipeline = service.pipelineFor(subnet);
    if (!pipeline) continue;
    const leases = service.sharesDatabase
      ? found.filter((other) => clientKey(other) === clientKey(lease))
      : pipeline.relationship.rules.store.bindingsOf({ ...lease, iaid: undefined }).map(leaseOf);
    // Such a subnet's leases leave out the client id, but the hash does not.
    const guesses: Guess[] =
      subnet?.matchClientId === false && !lease.duid ? eitherWay(lease.hwAddress) : [[lease, null]];
    explained.set(
      `${pipeline.relationship.name} ${clientKey(lease)}`,
      guesses.map((guess) => explain(call, pipeline, guess, leases)),
    );
  }
  return [...explained.values()].flat();
}

export const whyCommand = command({
  name: 'tandem-why',
  summary: "A client's hash bucket, its scope, which server would answer it now, and its leases.",
  shape: z.object({ client: z.string().trim().min(1).max(800) }),
  async run({ client }, call) {
    const calls = call.node.services.map((service) => ({ ...call, service }));
    const hex = parseHex(client);
    const clients: Explanation[] = [];
    for (const each of calls) clients.push(...(await knownClients(each, client, hex)));
    if (clients.length === 0 && hex && hex.length >= MAC_LENGTH) {
      for (const each of calls) {
        for (const pipeline of each.service.pipelines) {
          clients.push(...guessesFor(each.service.family, hex).map((guess) => explain(each, pipeline, guess, [])));
        }
      }
    }
    const answer: WhyAnswer = { clients };
    if (clients.length > 0) return { result: Result.ok, arguments: answer };
    const fault = parseAddress(client) ? 'No client holds that address.' : 'No lease has that name or identifier.';
    return {
      result: Result.empty,
      text: `${fault} Give the client's whole MAC, client id or DUID.`,
      arguments: answer,
    };
  },
});
