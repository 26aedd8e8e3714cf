import type { z } from 'zod';
import { addressToBigInt } from '../dhcp/address.js';
import type { Partner } from '../ha/partner.js';
import type { Relationship } from '../ha/relationship.js';
import type { Lease } from '../leases/lease.js';
import { inGroups, walkStore } from '../leases/store/walk.js';
import { fromReportRow } from '../replication/tandem/messages.js';
import { argumentsOf, COMMAND_TIMEOUT_MS } from '../replication/transport/transport.js';
import { sleep } from '../runtime/clock.js';
import { readShape } from '../runtime/shape.js';
import { Comparison, MAX_SUSPECTS, skipped } from './comparison.js';
import {
  COMPARE_COMMAND,
  compareAnswerShape,
  DIGEST_COMMAND,
  digestAnswerShape,
  digestOf,
  fingerprintOf,
  fingerprintsOf,
  isInFlight,
  MAX_COMPARED_AT_ONCE,
} from './digests.js';

/** A record in flight is looked at again after each of these. */
const SETTLE_DELAYS_MS = [50, 200, 750];

interface Mismatch {
  address: string;
  here: Lease | undefined;
  there: Lease | undefined;
}

/** Digests find the addresses that may differ. Their records, and whether those are acknowledged, show which do. */
class StoreComparison {
  readonly result = new Comparison();

  constructor(
    private readonly relationship: Relationship,
    private readonly partner: Partner,
  ) {}

  async run(repair: boolean): Promise<Comparison> {
    const { result } = this;
    const { mismatches, inFlight } = await this.#settle(await this.#findSuspects());
    result['in-flight'] = inFlight.length;
    for (const { address, here, there } of mismatches) result.noteDifference(address, here, there);
    if (!repair) return result;
    const addresses = mismatches.map(({ address }) => address);
    for (const group of inGroups(addresses, MAX_COMPARED_AT_ONCE)) await this.#exchange(group);
    const after = await this.#settle(addresses);
    result.repaired = addresses.length - after.mismatches.length - after.inFlight.length;
    return result;
  }

  async #ask<Shape extends z.ZodType>(name: string, args: object, shape: Shape): Promise<z.output<Shape>> {
    const sent = { 'server-name': this.relationship.name, ...args };
    const answer = await this.partner.parts.transport.send(name, sent, { timeoutMs: COMMAND_TIMEOUT_MS });
    return readShape(shape, argumentsOf(name, answer), "the partner's answer");
  }

  /** Of the addresses in this range. Stops early once there are more than one run could examine. */
  async #ownFingerprints(after: string | null, through: string | null): Promise<string[]> {
    const last = through === null ? undefined : addressToBigInt(through);
    const isInside = (address: string): boolean => last === undefined || addressToBigInt(address) <= last;
    const fingerprints: string[] = [];
    await walkStore(
      this.relationship.rules.store,
      (slice) => {
        const endsInside = isInside(slice.at(-1)?.lease.address ?? '::');
        fingerprints.push(...fingerprintsOf(endsInside ? slice : slice.filter(({ lease }) => isInside(lease.address))));
        return endsInside && slice.at(-1)?.lease.address !== through && fingerprints.length < 2 * MAX_SUSPECTS;
      },
      after ?? undefined,
    );
    return fingerprints;
  }

  async #findSuspects(): Promise<string[]> {
    const suspects = new Set<string>();
    let after: string | null = null;
    do {
      let theirs: z.output<typeof digestAnswerShape> = await this.#ask(DIGEST_COMMAND, { after }, digestAnswerShape);
      if (digestOf(await this.#ownFingerprints(after, theirs.through)) !== theirs.digest) {
        theirs = await this.#ask(DIGEST_COMMAND, { after, itemized: true }, digestAnswerShape);
        const unmatched = new Set(theirs.fingerprints);
        for (const own of await this.#ownFingerprints(after, theirs.through)) {
          if (!unmatched.delete(own)) unmatched.add(own);
        }
        for (const fingerprint of unmatched) suspects.add(fingerprint.split(' ')[0] as string);
      }
      if (after !== null && theirs.through !== null && addressToBigInt(theirs.through) <= addressToBigInt(after)) {
        throw new Error("the partner's slices do not advance");
      }
      after = theirs.through;
    } while (after !== null && suspects.size <= MAX_SUSPECTS);
    this.result.leases = this.relationship.rules.store.leaseIndex.bound;
    this.result.truncated = suspects.size > MAX_SUSPECTS;
    return [...suspects].slice(0, MAX_SUSPECTS);
  }

  async #settle(suspects: string[]): Promise<{ mismatches: Mismatch[]; inFlight: string[] }> {
    const mismatches: Mismatch[] = [];
    let inFlight = suspects;
    for (const delayMs of [0, ...SETTLE_DELAYS_MS]) {
      if (inFlight.length === 0) break;
      await sleep(this.relationship.runtime.clock, delayMs);
      const groups = inGroups(inFlight, MAX_COMPARED_AT_ONCE);
      inFlight = [];
      for (const group of groups) await this.#examine(group, mismatches, inFlight);
    }
    return { mismatches, inFlight };
  }

  /**
   * If the partner had acknowledged our record before it looked, we had acknowledged its record by then, and ours is
   * still the same afterwards, then nothing is on its way and a difference is real.
   */
  async #examine(addresses: string[], mismatches: Mismatch[], inFlight: string[]): Promise<void> {
    const { rules } = this.relationship;
    const { store } = rules;
    const before = addresses.map((address) => store.get(address));
    const unsettled = new Set(addresses.filter((_, index) => isInFlight(store, before[index])));
    const answer = await this.#ask(COMPARE_COMMAND, { addresses }, compareAnswerShape);
    for (const address of answer['in-flight']) unsettled.add(address);
    const reports = new Map(answer.bindings.map(fromReportRow).map((report) => [report.lease.address, report]));
    for (const [index, address] of addresses.entries()) {
      const [own, report] = [store.get(address), reports.get(address)];
      const here = own && rules.isHeld(own) ? own.lease : undefined;
      const there = report && !report.ended && report.remainingMs > 0 ? report.lease : undefined;
      if ((here && fingerprintOf(here)) === (there && fingerprintOf(there))) continue;
      // The same lease may have expired on one side only, since the clocks differ.
      const isRunningOut =
        own &&
        report &&
        fingerprintOf(own.lease) === fingerprintOf(report.lease) &&
        `${own.released}` === `${report.released}`;
      if (isRunningOut) continue;
      if (unsettled.has(address) || own?.change !== before[index]?.change) inFlight.push(address);
      else mismatches.push({ address, here, there });
    }
  }

  /** Each side merges the other's records by the usual rules, which are safe for late and repeated records. */
  async #exchange(addresses: string[]): Promise<void> {
    const { feed, rules } = this.relationship;
    const bindings = addresses.flatMap((address) => rules.store.get(address) ?? []).map((own) => feed.row(own));
    await feed.flushForSending();
    const answer = await this.#ask(COMPARE_COMMAND, { addresses, bindings }, compareAnswerShape);
    for (const row of answer.bindings) feed.merge(row);
    await rules.store.flush();
  }
}

/** Why the two stores cannot be compared yet. */
function obstacleTo({ acceptsUpdates, chart, fault }: Relationship, { view, incompatibility }: Partner) {
  if (!acceptsUpdates && fault) return `This server cannot serve, and so has not synced. ${fault}`;
  if (incompatibility) return incompatibility;
  if (view.state === 'unknown' || view.state === 'unavailable') return 'It is out of reach.';
  if (!acceptsUpdates)
    return `This server has not finished its sync: it is ${chart.context.paused ? 'paused in ' : ''}${chart.state}.`;
  if (view.caughtUp) return undefined;
  const isStarting = view.state === 'waiting' || view.state === 'syncing';
  return isStarting
    ? `It has not finished its sync: it is ${view.state}.`
    : 'The two are still catching up with each other.';
}

export async function compareWithPartner(relationship: Relationship, repair: boolean): Promise<Comparison> {
  const { partner, settings } = relationship;
  if (!partner) return skipped('This server has no partner.');
  if (!settings.sendLeaseUpdates) return skipped('send-lease-updates is off, so the two stores are not kept equal.');
  if (partner.kind === 'kea') return skipped('It is Kea, which gives no digests. "tandem sync" fetches its leases.');
  const obstacle = obstacleTo(relationship, partner);
  if (obstacle) return skipped(`${obstacle} See "tandem status".`, true);
  return new StoreComparison(relationship, partner).run(repair);
}
