import type { Effect, HaEvent, PartnerView, Transition } from '../../statecharts/context.js';
import { servesIn } from '../../statecharts/machines.js';
import { bindingPolicyOf, borrowingOf, type ServicePolicy, servicePolicyOf } from '../../statecharts/policy.js';
import type { PartnerKind } from '../../statecharts/states.js';
import type { Family } from '../dhcp/address.js';
import { Allocator } from '../leases/allocation/allocator.js';
import { BindingRules } from '../leases/rules/binding-rules.js';
import { Committer } from '../leases/rules/committer.js';
import { SWEEP_PERIOD_MS, sweep } from '../leases/rules/expiry.js';
import { Merger } from '../leases/rules/merger.js';
import { SLOW_COMMIT_MS } from '../leases/store/disk.js';
import type { LeaseStore } from '../leases/store/store.js';
import { Backups } from '../replication/backup/backups.js';
import { type PeerParts, partnerOf, scopeNamesOf } from '../replication/peers.js';
import type { RelationshipSettings } from '../replication/settings.js';
import { ChangeFeed } from '../replication/tandem/change-feed.js';
import type { PeerSettings } from '../replication/transport/peer.js';
import type { PeerTransport } from '../replication/transport/transport.js';
import { every } from '../runtime/clock.js';
import type { Runtime } from '../runtime/runtime.js';
import { Signal } from '../runtime/signal.js';
import { Absence, hasOnlyRebooted } from './absence.js';
import { type DatedConflict, watchConflicts } from './address-conflicts.js';
import { Chart } from './chart.js';
import type { NetworkState } from './network-state.js';
import { NO_PARTNER, Partner } from './partner.js';
import { addressesIn, keepFromClients } from './peer-addresses.js';

const POOL_CHECK_PERIOD_MS = 5000;

const NEVER_MET =
  'This server has never heard from its partner. If that one has given out leases, start Tandem there now, or their ' +
  'addresses may be given again.';
const ROLLED_BACK =
  'The partner has seen changes that this lease store lacks, so it was restored from a copy. The two exchange every lease again.';
export const SLOW_DISK = `A write to the lease store has taken over ${SLOW_COMMIT_MS} ms. Check this server's disk.`;

/** What a relationship needs to know of the node's DHCP side. */
export interface LocalSide {
  networkState: NetworkState;
  /** Why clients cannot be served now, with the fix. */
  fault(): string | undefined;
  serverIds(): string[];
  addresses(): string[];
  /** Whether a host on one of this node's links has the address. */
  probe?: ((address: string) => Promise<boolean>) | undefined;
}

export interface RelationshipParts extends Pick<PeerParts, 'settings' | 'family' | 'store' | 'runtime'> {
  local: LocalSide;
  connect(peer: PeerSettings): PeerTransport;
}

/**
 * One entry of `high-availability`, for one family. Whatever happens to it becomes an event for its machine, and each
 * step of that gives the policies for packets and addresses, and effects to carry out.
 */
export class Relationship {
  readonly transitioned = new Signal<[Transition]>();
  /** Raised after each step, once `policy` is up to date. */
  readonly stepped = new Signal();
  readonly settings: RelationshipSettings;
  readonly local: LocalSide;
  readonly runtime: Runtime;
  readonly store: LeaseStore;
  readonly rules: BindingRules;
  readonly allocator: Allocator;
  readonly feed: ChangeFeed;
  readonly committer: Committer;
  readonly partner: Partner | undefined;
  readonly absence: Absence | undefined;
  readonly backups: Backups;
  readonly chart: Chart;
  readonly conflicts: DatedConflict[];
  policy: ServicePolicy;
  /** As last sent to the machine. */
  #isHealthy = false;
  #waitEndsMs = 0;
  #stopTimers: (() => void)[] = [];
  readonly #family: Family;
  readonly #peerAddresses: string[];

  constructor({ settings, family, store, local, connect, runtime }: RelationshipParts) {
    this.settings = settings;
    this.local = local;
    this.runtime = runtime;
    this.store = store;
    this.#family = family;
    this.#peerAddresses = addressesIn(settings.peers);
    const rules = new BindingRules(store, runtime.clock);
    const allocator = new Allocator(rules, runtime.clock);
    const merger = new Merger(rules, family);
    const feed = new ChangeFeed(rules, merger);
    this.rules = rules;
    this.allocator = allocator;
    this.feed = feed;
    this.conflicts = watchConflicts(merger, runtime);
    const parts = { settings, family, store, rules, merger, feed, runtime };
    const peer = partnerOf(settings);
    const subnets = () => allocator.subnets;
    const partner =
      peer && new Partner({ ...parts, peer, transport: connect(peer), subnets, probe: local.probe, node: this });
    this.partner = partner;
    this.backups = new Backups({
      ...parts,
      connect,
      changed: () => this.send({ type: this.backups.isPromoted ? 'backup.promoted' : 'backup.stoodDown' }),
      node: {
        canServe: () => (store.failure ?? local.fault()) === undefined,
        // A promoted backup serves on for as long as this server could not serve new clients.
        awaitsPartner: () =>
          !this.acceptsUpdates && !!partner && (partner.isAwaited || (this.waitMs > 0 && !partner.isInReach)),
        partnerHasLeases: () => partner?.hasLeases === true,
      },
    });
    const alone = { confirm: () => (settings.waitBackupAck ? this.backups.confirm() : Promise.resolve(true)) };
    this.committer = new Committer(rules, () => partner?.link ?? alone);
    this.chart = this.#newChart();
    this.absence = partner && new Absence({ ...parts, allocator, partner, chart: this.chart });
    this.policy = this.#applyPolicies();

    this.chart.stepped.listen((effects) => this.#follow(effects));
    local.networkState.changed.listen(() =>
      this.send({ type: local.networkState.isDisabled ? 'dhcp.disabled' : 'dhcp.enabled' }),
    );
    feed.synced.listen(() => this.send({ type: 'store.synced' }));
    feed.rolledBack.listen(() => runtime.log.warn({}, ROLLED_BACK));
    store.trustChanged.listen(({ needsSync, partnerDown }) =>
      this.send({ type: 'store.trustChanged', needsSync, partnerDown }),
    );
    store.healthChanged.listen(() => {
      if (store.failure) runtime.log.error({}, store.failure);
      else if (store.isSlow) runtime.log.warn({}, SLOW_DISK);
      this.checkHealth();
    });
  }

  get name(): string {
    return this.settings.self.name;
  }

  get acceptsUpdates(): boolean {
    return this.chart.context.acceptsUpdates;
  }

  /** How much longer nothing new is bound, unless the partner is heard from first. */
  get waitMs(): number {
    if (!this.chart.snapshot.matches({ binding: 'awaiting-expiry' })) return 0;
    return Math.max(1, this.#waitEndsMs - this.runtime.clock.monotonicMs());
  }

  /** Why this server cannot serve. Slow service is better than none, so a slow disk counts only if the partner's is not. */
  get fault(): string | undefined {
    const diskFault = this.store.failure ?? (this.store.isSlow && this.partner?.canServeFaster ? SLOW_DISK : undefined);
    return diskFault ?? this.local.fault() ?? (this.acceptsUpdates ? undefined : this.backups.obstacle);
  }

  start(): void {
    const { clock } = this.runtime;
    this.#keepPeerAddresses();
    this.#stopTimers = [
      every(clock, SWEEP_PERIOD_MS, () => this.#tick()),
      every(clock, POOL_CHECK_PERIOD_MS, () => {
        if (this.policy.serving && !this.policy.inSync) this.absence?.warnIfLow();
      }),
    ];
    this.chart.start();
    this.partner?.start();
    this.backups.start();
  }

  /** What an event shows may also make this server unhealthy. The machine must know that first. */
  send(event: HaEvent): void {
    if (this.fault !== undefined) this.checkHealth();
    this.chart.send(event);
  }

  /** Tells the machine if this server has failed or recovered. */
  checkHealth(): void {
    if (this.#isHealthy === (this.fault === undefined)) return;
    this.#isHealthy = !this.#isHealthy;
    this.chart.send({ type: this.#isHealthy ? 'server.recovered' : 'server.failed' });
  }

  replacePartner(kind: PartnerKind, view: PartnerView): void {
    this.chart.replace(kind, view);
  }

  /** Resolves when the partner has taken the clients over, or is not going to. */
  async handOver(): Promise<void> {
    this.send({ type: 'stop', isServing: this.policy.serving });
    while (!this.chart.hasTag('stopped')) await this.stepped.next();
  }

  stop(): void {
    for (const stop of this.#stopTimers.splice(0)) stop();
    if (this.chart.hasTag('limits-unconfirmed')) this.absence?.noteIfAlone();
    this.chart.stop();
    this.partner?.stop();
    this.backups.stop();
  }

  #newChart(): Chart {
    const { settings, store, partner, runtime } = this;
    const { needsSync, partnerDown, mayBeDeclaredDown, partner: known } = store.metadata;
    const input = {
      ...settings,
      ...{ needsSync, partnerDown, mayBeDeclaredDown },
      name: this.name,
      role: settings.self.role,
      autoFailover: settings.self.autoFailover,
      scopeNames: scopeNamesOf(settings),
      delaysUpdates: settings.delayedUpdatesLimit > 0,
      hasOnlyRebooted: hasOnlyRebooted(this),
      partnerLeaseTimeMs: known?.unconfirmedLeaseTimeMs ?? null,
      partner: partner?.view ?? NO_PARTNER,
    };
    const work = {
      beginSync: () => (partner as Partner).link.beginSync({ everything: false }),
      askToCover: async () => partner?.link.commands?.askToCover(),
      endSync: async () => partner?.link.commands?.endSync(),
    };
    return new Chart(partner?.kind ?? 'none', input, work, runtime.clock);
  }

  #tick(): void {
    sweep(this.rules, this.policy.inSync, this.runtime.clock.wallMs());
    this.#keepPeerAddresses();
    if (this.chart.hasTag('limits-unconfirmed')) void this.absence?.tick();
  }

  #keepPeerAddresses(): void {
    const { rules, allocator, local, store, runtime } = this;
    const addresses = [...this.#peerAddresses, ...local.addresses(), ...(store.metadata.partner?.addresses ?? [])];
    keepFromClients(addresses, rules, allocator, runtime.log);
  }

  #applyPolicies(): ServicePolicy {
    const { snapshot } = this.chart;
    this.rules.policy = bindingPolicyOf(snapshot);
    this.allocator.borrowing = borrowingOf(snapshot);
    return servicePolicyOf(snapshot);
  }

  #follow(effects: Effect[]): void {
    this.policy = this.#applyPolicies();
    for (const effect of effects) this.#carryOut(effect);
    const transitions = effects.filter((effect) => effect.type === 'transition');
    this.partner?.follow(transitions);
    this.stepped.emit();
    for (const { from, to, reason } of transitions) this.transitioned.emit({ from, to, reason });
    this.checkHealth();
  }

  #carryOut(effect: Effect): void {
    const { store, runtime } = this;
    if (effect.type === 'log') runtime.log[effect.level](effect.fields ?? {}, effect.sentence);
    else if (effect.type === 'transition') this.#entered(effect);
    else if (effect.type === 'wait') {
      this.#waitEndsMs = runtime.clock.monotonicMs() + effect.waitMs;
      if (!store.metadata.mayBeDeclaredDown || store.metadata.aloneAtMs !== null)
        store.note({ mayBeDeclaredDown: true, aloneAtMs: null });
    } else {
      store.note(effect.stored);
      if (effect.stored.partnerDown) this.absence?.noteIfAlone();
    }
  }

  #entered({ from, to, reason }: Transition): void {
    const { store, runtime } = this;
    const { established, partnerStoreId, partnerKind } = store.metadata;
    runtime.log.info({ service: `dhcp${this.#family}`, server: this.name, from, to }, `${from} -> ${to}: ${reason}`);
    if (!servesIn(to) || this.rules.authority === 'none') return;
    if (!established && partnerStoreId === null) store.note({ established: true });
    if (to === 'partner-down' && this.partner && partnerKind === null) runtime.log.warn({}, NEVER_MET);
  }
}
