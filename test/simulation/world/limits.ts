import { statusOf } from '../../../src/ha/status.js';
import { holderIn, isLive, isLiveFor } from './records.js';

/** The subnets in which a host says that it may give out the whole pool. */
export function subnetsTakenBy({ relationship }) {
  if (!relationship) return [];
  const { authority, pools } = statusOf(relationship).tandem;
  return pools.filter((pool) => (pool.authority ?? authority) === 'whole-pool').map((pool) => pool['subnet-id']);
}

/**
 * "Where the first promise ends" in docs/promises.md. An address is excused from the moment when one of those cases
 * touches it until the servers and its holder agree again. All other addresses are checked as ever.
 */
export class Limits {
  #excused = new Set();
  /** How often an address has been excused. */
  count = 0;

  constructor(world) {
    this.world = world;
  }

  excuses(address) {
    return this.#excused.has(address);
  }

  /** It acts on a store that lacks what it cannot know to be missing. */
  isBlind(host) {
    return this.#isMisled(host) || this.#hasWholePool(host);
  }

  /** A host changes a record without its partner. */
  changing(host, address, next) {
    if (this.excuses(address)) return;
    const others = this.world.hosts.filter((other) => other !== host);
    const isMisled = this.#isMisled(host);
    const hasWholePool = this.#hasWholePool(host);
    if (hasWholePool) host.disk.doubts.hasTaken = true;
    const isBesideStandIn = others.some((other) => other.isBackup && this.#hasWholePool(other));
    if (!isMisled && !hasWholePool && !isBesideStandIn) return;
    const overrides = this.world.checker
      .acksFor(address)
      .some(({ client, storedOn }) => !storedOn.has(host.disk) && !isLiveFor(next, client));
    const isNewsTo = ({ disk }) => {
      const record = disk.bindings.get(address);
      return !isLive(record) || holderIn(record.lease) !== holderIn(next.lease);
    };
    const rivals = others.filter((other) => !other.isBackup && (isMisled || (hasWholePool && other.node)));
    // Generations follow the wall clock, so where that is behind, an older lease that was never stored here wins.
    const isOutranked = others.some(({ disk }) => {
      const record = disk.bindings.get(address);
      return isLive(record) && record.generation > next?.generation;
    });
    if (overrides || (isOutranked && (isMisled || hasWholePool)) || (isLive(next) && rivals.some(isNewsTo)))
      this.#excuse(address, `${host.name} cannot know better`);
  }

  /** Once both leases date from before a start, only wall clocks can say which is the later, and one was wrong. */
  starting(host) {
    for (const [address, record] of host.disk.bindings) {
      const rival = host.partner?.disk.bindings.get(address);
      const isOutranked = isLive(rival) && rival.unconfirmed && rival.generation > record.generation;
      const isLater = ({ client, storedOn }) => storedOn.has(host.disk) && !isLiveFor(rival, client);
      if (isOutranked && this.world.checker.acksFor(address).some(isLater)) this.#excuse(address, 'a clock was wrong');
    }
  }

  /** No design can keep a lease whose only record is destroyed. */
  losing(host) {
    const { checker, actives } = this.world;
    const isElsewhere = ({ storedOn }) => actives.some((other) => other !== host && storedOn.has(other.disk));
    for (const address of host.disk.bindings.keys()) {
      if (!checker.acksFor(address).every(isElsewhere)) this.#excuse(address, `only ${host.name} had it`);
    }
  }

  /** Ends what the pair has put behind it. */
  review() {
    const { world } = this;
    if (!world.isInContact || world.hosts.some(({ disk }) => disk.isBusy)) return;
    for (const { disk, isBackup, state } of world.hosts) if (!isBackup || state === 'backup') disk.doubts = {};
    for (const address of this.#excused) {
      const isEverywhere = ({ client, storedOn }) =>
        world.actives.every(({ disk }) => storedOn.has(disk) && isLiveFor(disk.bindings.get(address), client));
      if (!world.checker.acksFor(address).every(isEverywhere) || !world.checker.storesAgree(world.actives)) continue;
      this.#excused.delete(address);
      world.trace?.(`${address} is no longer excused`);
    }
  }

  #hasWholePool(host) {
    const { isVouched, partnerWasDead } = host.disk.doubts;
    return Boolean(isVouched || partnerWasDead) && subnetsTakenBy(host).length > 0;
  }

  #isMisled({ disk: { doubts } }) {
    const hasEitherTaken = () => this.world.hosts.some(({ disk }) => disk.doubts.hasTaken);
    return Boolean(doubts.startedAloneUnaware || (doubts.hidesTimeOff && hasEitherTaken()));
  }

  #excuse(address, reason) {
    this.#excused.add(address);
    this.count++;
    this.world.trace?.(`${address} is excused: ${reason}`);
  }
}
