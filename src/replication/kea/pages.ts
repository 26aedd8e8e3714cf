import { z } from 'zod';
import { isEnded } from '../../leases/binding.js';
import { readKeaLease } from '../../leases/formats/kea-json.js';
import { type Lease, sameClient } from '../../leases/lease.js';
import type { BindingRules } from '../../leases/rules/binding-rules.js';
import type { SubnetTable } from '../../leases/subnets.js';
import { messageOf } from '../../runtime/errors.js';
import { readShape } from '../../runtime/shape.js';
import type { PeerParts } from '../peers.js';
import { argumentsOf } from '../transport/transport.js';

export type KeaLinkParts = PeerParts & { subnets?(): SubnetTable };

export interface KeaPage {
  leases: Lease[];
  /** Where the next page begins. Undefined after the last. */
  next: string | undefined;
}

export const FIRST_PAGE = 'start';
/** For a Kea that goes on serving while its pages are read. */
export const SHORT_PAGE_LEASES = 1000;

const pageShape = z.object({ leases: z.array(z.looseObject({ 'ip-address': z.string() })) });

/** Kea 2.4 and 2.6 mark a release by the lifetime alone. */
export const isGivenUp = (lease: Lease): boolean => lease.state === 'released' || lease.validLifetime === 0;

/** The later exchange wins, as in Kea. `readAfter` is the store's last change when the page was asked for. */
function merge(rules: BindingRules, lease: Lease, readAfter: number): void {
  const known = rules.store.get(lease.address);
  if (rules.adopt(lease, 'partner') || known?.lease.cltt !== lease.cltt || known.change > readAfter) return;
  // A release keeps the time of the grant, and other things can happen within its second.
  const isSameClient = sameClient(known.lease, lease);
  if (isGivenUp(lease)) {
    if (isSameClient && !isEnded(known)) rules.release(known, 'partner');
  } else if (lease.state === 'declined' ? known.lease.state !== 'declined' : isEnded(known) && !isSameClient) {
    rules.overwrite(lease, 'partner');
  }
}

/** Kea's rule: a hub pages out every spoke's leases, and a server whose subnets name a relationship keeps its own. */
function ofThisRelationship(leases: Lease[], subnets: SubnetTable | undefined): Lease[] {
  if (!subnets?.all.some(({ haServerName }) => haServerName !== undefined)) return leases;
  return leases.filter(({ address }) => subnets.containing(address));
}

/** Fetches one page of Kea's leases into the store. */
export async function pullPage(
  partner: KeaLinkParts,
  from: string,
  limit: number,
  signal: AbortSignal,
): Promise<KeaPage> {
  const { transport, family, rules, settings, runtime } = partner;
  const command = `lease${family}-get-page`;
  const readAfter = rules.store.metadata.lastChange;
  signal.throwIfAborted();
  const answer = await transport.send(command, { from, limit }, { timeoutMs: settings.syncTimeoutMs, signal });
  const entries = readShape(pageShape, argumentsOf(command, answer), "the partner's page").leases;
  const nowSeconds = Math.floor(runtime.clock.wallMs() / 1000);
  const readable: Lease[] = [];
  let cause: string | undefined;
  for (const entry of entries) {
    try {
      readable.push(readKeaLease(entry, { family, nowSeconds }));
    } catch (error) {
      cause ??= `${entry['ip-address'].slice(0, 80)}: ${messageOf(error)}`;
    }
  }
  if (cause !== undefined) {
    runtime.log.warn({ cause }, `Left out ${entries.length - readable.length} unreadable lease(s) of the partner's.`);
  }
  const leases = ofThisRelationship(readable, partner.subnets?.());
  for (const lease of leases) merge(rules, lease, readAfter);
  await rules.store.flush();
  return { leases, next: entries.length < limit ? undefined : entries.at(-1)?.['ip-address'] };
}
