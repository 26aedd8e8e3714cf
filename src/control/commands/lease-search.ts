import { z } from 'zod';
import { familyOf, parseAddress } from '../../dhcp/address.js';
import { Result } from '../../kea/answer.js';
import { leaseOf } from '../../leases/binding.js';
import { parseHex } from '../../leases/formats/fields.js';
import { toPageForm } from '../../leases/formats/kea-json.js';
import { expiresAt, INFINITE_LIFETIME, type Lease, type LeaseState } from '../../leases/lease.js';
import { UserError } from '../../runtime/errors.js';
import { counted, isoTime } from '../../runtime/words.js';
import { type Call, type Command, command } from '../command.js';
import { MAX_SEARCH_RESULTS } from '../limits.js';
import { readLeases } from './lease-reads.js';

/** Each reads the whole store, a slice at a time. */
const MAX_SEARCHES_AT_ONCE = 4;

/** A lease in Kea's form, and what a person wants to know of it. */
export interface FoundLease {
  service: string;
  status: LeaseState;
  /** Null for a lease without end. */
  expires: string | null;
  'ip-address': string;
  'prefix-len'?: number;
  'hw-address'?: string;
  'client-id'?: string;
  duid?: string;
  hostname: string;
  'subnet-id': number;
}

export interface SearchAnswer {
  leases: FoundLease[];
  /** More leases match than `limit`. */
  truncated: boolean;
}

export function describeLease(lease: Lease, nowMs: number): FoundLease {
  const endMs = lease.validLifetime === INFINITE_LIFETIME ? Infinity : expiresAt(lease) * 1000;
  return {
    service: `dhcp${familyOf(lease.address)}`,
    status: lease.state === 'assigned' && endMs <= nowMs ? 'expired' : lease.state,
    expires: endMs === Infinity ? null : isoTime(endMs),
    ...toPageForm(lease),
  } as FoundLease;
}

/** Three bytes or more, so that a short name such as `cafe` does not match identifiers by chance. */
const MIN_BARE_HEX_LENGTH = 'aa:bb:cc'.length;

function matcherFor(text: string): (lease: Lease) => boolean {
  const lower = text.toLowerCase();
  const hex = parseHex(lower) ?? '';
  const pieces = [hex.length >= MIN_BARE_HEX_LENGTH && hex, /[:-]/.test(lower) && lower.replaceAll('-', ':')];
  const identifiers = pieces.filter((piece) => piece !== false);
  return ({ address, hostname, hwAddress, clientId, duid }) =>
    address.startsWith(lower) ||
    hostname.includes(text) ||
    hostname.toLowerCase().includes(lower) ||
    identifiers.some((piece) => hwAddress.includes(piece) || clientId?.includes(piece) || duid?.includes(piece));
}

let searches = 0;

/** Up to `limit` leases of this call's family. A whole address finds only itself, even once it is released. */
export async function searchLeases(
  call: Call,
  text: string,
  limit: number,
  matches = matcherFor(text),
): Promise<Lease[]> {
  const { service } = call;
  const address = parseAddress(text.replace(/\/\d+$/, ''));
  // A DUID of eight bytes also reads as an IPv6 address.
  const isAddress = address !== undefined && !/^(\w\w:){7}\w\w$/.test(text);
  if (isAddress && familyOf(address) !== service.family) return [];
  if (isAddress && !service.sharesDatabase) {
    const responsible = service.relationships.filter((relationship) => !service.isForeignTo(relationship, address));
    return responsible.flatMap(({ rules }) => rules.store.get(address) ?? []).map(leaseOf);
  }
  if (searches >= MAX_SEARCHES_AT_ONCE) {
    throw new UserError(`${MAX_SEARCHES_AT_ONCE} searches are under way already. Try again in a moment.`);
  }
  searches++;
  try {
    if (!service.sharesDatabase)
      return (await readLeases(call, undefined, limit, ({ lease }) => matches(lease))).map(leaseOf);
    const isWanted = (lease: Lease): boolean =>
      address ? lease.address === address || lease.duid === text : matches(lease);
    const found: Lease[] = [];
    for await (const page of service.server.copy?.list() ?? []) {
      if (found.push(...page.filter(isWanted)) >= limit) break;
    }
    return found.slice(0, limit);
  } finally {
    searches--;
  }
}

export const searchCommand: Command = command({
  name: 'tandem-lease-search',
  summary: 'Leases of both families by address, MAC, client id, DUID or host name, or by a part of one.',
  shape: z.object({
    text: z.string().trim().max(800).default(''),
    limit: z.int().min(1).max(MAX_SEARCH_RESULTS).default(50),
    family: z.literal([4, 6]).optional(),
  }),
  async run({ text, limit, family }, call) {
    const found: Lease[] = [];
    for (const service of call.node.services) {
      if (found.length > limit || service.family !== (family ?? service.family)) continue;
      found.push(...(await searchLeases({ ...call, service }, text, limit + 1 - found.length)));
    }
    const nowMs = call.node.runtime.clock.wallMs();
    const leases = found.slice(0, limit).map((lease) => describeLease(lease, nowMs));
    const answer: SearchAnswer = { leases, truncated: found.length > limit };
    const result = leases.length > 0 ? Result.ok : Result.empty;
    return { result, text: `${counted(leases.length, 'lease')} found.`, arguments: answer };
  },
});
