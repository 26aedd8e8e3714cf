import type { Pipeline, Service } from '../ha/service.js';
import type { Binding } from '../leases/binding.js';
import { fitsDnsmasq } from '../leases/formats/dnsmasq.js';
import { INFINITE_LIFETIME, type Lease, sameClient } from '../leases/lease.js';
import { BINDINGS_PER_TURN, inGroups, nextTurn, walkStore } from '../leases/store/walk.js';
import { LAG_WARNING_CHANGES } from '../monitoring/judge.js';
import { sleep } from '../runtime/clock.js';
import { counted } from '../runtime/words.js';
import { SHORTEST_LIFETIME } from '../servers/dnsmasq/ranges.js';
import type { LeaseCopy } from '../servers/local-server.js';
import { Comparison, MAX_SUSPECTS, skipped } from './comparison.js';
import { fingerprintOf } from './digests.js';

/** The server and the store do not get a lease at the same moment, so a difference counts only if it lasts this long. */
const SETTLE_MS = 2000;
/** The server and the store each read the clock for a lease, at slightly different moments. */
const EXPIRY_SLACK_SECONDS = 10;

/** For each address at which the two differ: the server's lease and the store's change number. */
type Sightings = Map<string, { there: Lease | undefined; change: number | undefined }>;

/** Neither Kea nor dnsmasq gives digests, so the server's table is read in pages. */
class TableComparison {
  readonly result = new Comparison();

  constructor(
    private readonly service: Service,
    private readonly pipeline: Pipeline<unknown>,
    private readonly copy: LeaseCopy,
  ) {}

  async run(repair: boolean): Promise<Comparison> {
    const { result } = this;
    const { rules, runtime } = this.pipeline.relationship;
    const first = await this.#look();
    result.leases = rules.store.leaseIndex.bound;
    if (first.size === 0) return result;
    for (const group of inGroups([...first.keys()], this.copy.concurrency)) await this.pipeline.mirror.settled(group);
    await sleep(runtime.clock, SETTLE_MS);
    const lasting: Sightings = new Map();
    for (const [address, now] of await this.#look(first)) {
      const then = first.get(address);
      const isSame =
        now.change === then?.change &&
        (now.there && fingerprintOf(now.there)) === (then?.there && fingerprintOf(then.there));
      if (!isSame) result['in-flight']++;
      else {
        lasting.set(address, now);
        result.noteDifference(address, this.#inForce(rules.store.get(address)), now.there);
      }
    }
    if (!repair || lasting.size === 0) return result;
    for (const group of inGroups([...lasting], this.copy.concurrency)) {
      await Promise.all(group.map(([address, { there }]) => this.#repair(address, there)));
    }
    await sleep(runtime.clock, SETTLE_MS);
    result.repaired = lasting.size - (await this.#look(lasting)).size;
    return result;
  }

  /** The store is right, except that a lease which it has never heard of may be in use, and so is taken in. */
  async #repair(address: string, there: Lease | undefined): Promise<void> {
    const { rules, committer, allocator } = this.pipeline.relationship;
    const binding = rules.store.get(address);
    const isNews =
      there && (!binding || (!rules.isHeld(binding) && there.cltt > binding.lease.cltt + EXPIRY_SLACK_SECONDS));
    if (isNews) await committer.edit(there, allocator.subnets.isReservedFor(address, there));
    await this.pipeline.mirror.restore([address]);
  }

  #inForce(binding: Binding | undefined): Lease | undefined {
    return binding && this.pipeline.relationship.rules.isHeld(binding) ? binding.lease : undefined;
  }

  #secondsLeft(lease: Lease): number {
    return lease.validLifetime === INFINITE_LIFETIME
      ? INFINITE_LIFETIME
      : this.pipeline.relationship.rules.remainingMs(lease) / 1000;
  }

  /** dnsmasq cannot store a declined address, and keeps only one of a client's leases. */
  #belongsThere(lease: Lease): boolean {
    if (this.#secondsLeft(lease) <= EXPIRY_SLACK_SECONDS) return false;
    if (this.service.server.type !== 'dnsmasq') return true;
    const { rules } = this.pipeline.relationship;
    return fitsDnsmasq(lease) && rules.store.bindingsOf(lease).filter((each) => rules.isHeld(each)).length === 1;
  }

  #agree(binding: Binding | undefined, there: Lease | undefined): boolean {
    const here = this.#inForce(binding);
    if (!there) return !here || !this.#belongsThere(here);
    const isRoundedUp = this.service.server.type === 'dnsmasq' && this.#secondsLeft(there) <= SHORTEST_LIFETIME;
    if (!here) {
      const isRunningOut = isRoundedUp && binding?.closed === true && sameClient(binding.lease, there);
      return isRunningOut || this.#secondsLeft(there) <= EXPIRY_SLACK_SECONDS;
    }
    const isSameHolder = here.state === 'declined' ? there.state === 'declined' : sameClient(here, there);
    const surplus = this.#secondsLeft(there) - this.#secondsLeft(here);
    // The store does not count time spent off, and the server is told to keep the lease for as long.
    const heldSeconds = ((binding as Binding).heldUntil - this.pipeline.relationship.rules.store.now()) / 1000;
    const longest = Math.max(this.#secondsLeft(here), heldSeconds) + EXPIRY_SLACK_SECONDS;
    return isSameHolder && surplus >= -EXPIRY_SLACK_SECONDS && (this.#secondsLeft(there) <= longest || isRoundedUp);
  }

  /** Over the whole table, or over the addresses of an earlier look. */
  async #look(only?: Sightings): Promise<Sightings> {
    const { service, pipeline } = this;
    const { store } = pipeline.relationship.rules;
    const sightings: Sightings = new Map();
    const seen = new Set<string>();
    const check = (address: string, binding: Binding | undefined, there?: Lease): void => {
      if (this.#agree(binding, there) || service.pipelineFor(service.server.subnets.containing(address)) !== pipeline)
        return;
      if (sightings.size < MAX_SUSPECTS) sightings.set(address, { there, change: binding?.change });
      else this.result.truncated = true;
    };
    for await (const page of this.copy.list()) {
      for (const group of inGroups(page, BINDINGS_PER_TURN)) {
        for (const lease of group) {
          const isLive = lease.state === 'assigned' || lease.state === 'declined';
          if (!isLive || only?.has(lease.address) === false) continue;
          seen.add(lease.address);
          check(lease.address, store.get(lease.address), lease);
        }
        await nextTurn();
      }
    }
    const checkUnseen = (addresses: string[]): void => {
      for (const address of addresses) if (!seen.has(address)) check(address, store.get(address));
    };
    if (!only) await walkStore(store, (slice) => checkUnseen(slice.map(({ lease }) => lease.address)));
    for (const group of inGroups([...(only?.keys() ?? [])], BINDINGS_PER_TURN)) {
      checkUnseen(group);
      await nextTurn();
    }
    return sightings;
  }
}

export async function compareWithLocalServer(
  service: Service,
  pipeline: Pipeline<unknown>,
  repair: boolean,
): Promise<Comparison> {
  const { copy, health } = service.server;

  if (!copy) return skipped('It keeps no leases of its own.');
  if (service.sharesDatabase) return skipped('Its lease database is shared, and alone knows the leases.');
  if (!health.healthy) return skipped(health.reason, true);
  if (!pipeline.mirror.isReady || pipeline.mirror.backlog > LAG_WARNING_CHANGES) {
    return skipped(
      `It is being filled, with ${counted(pipeline.mirror.backlog, 'lease')} to go. Try again afterwards.`,
      true,
    );
  }
  return new TableComparison(service, pipeline, copy).run(repair);
}
