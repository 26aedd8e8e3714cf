import { dutyIn } from '../../statecharts/duty.js';
import type { Move } from '../../statecharts/ha.js';
import { unknownPartner } from '../../statecharts/situation.js';
import type { Family } from '../dhcp/address.js';
import type { Orders } from '../gate/orders.js';
import { Allocator } from '../leases/allocator.js';
import { SLOW_COMMIT_MS } from '../leases/commit-watch.js';
import { SWEEP_PERIOD_MS, sweep } from '../leases/expiry.js';
import { Ledger } from '../leases/ledger.js';
import { Merger } from '../leases/merger.js';
import { Recorder } from '../leases/recorder.js';
import type { LeaseStore } from '../leases/store.js';
import { SYNCED } from '../leases/store-facts.js';
import { ChangeFeed } from '../peer/change-feed.js';
import type { PeerSettings } from '../peer/settings.js';
import type { PeerTransport } from '../peer/transport.js';
import { every } from '../runtime/clock.js';
import type { Runtime } from '../runtime/runtime.js';
import { Signal } from '../runtime/signal.js';
import { PoolAuthority } from './authority.js';
import { Backups } from './backups/backups.js';
import { Chart } from './chart.js';
import { type DatedClash, watchClashes } from './clashes.js';
import type { Holds } from './holds.js';
import { Partner } from './partner.js';
import { addressesIn, keepFromClients } from './peer-addresses.js';
import { partnerOf } from './peers.js';
import { bindingPolicyFor, borrowingFor, ordersFor } from './posture.js';
import type { RelationshipSettings } from './settings.js';
import { Starvation } from './starvation.js';

const POOL_CHECK_PERIOD_MS = 5000;

const NEVER_MET =
  'This server has never heard from its partner. If that one has given out leases, start Tandem there now, or their ' +
  'addresses may be given again.';

const ROLLED_BACK =
  'The partner has seen changes that this lease store lacks, so it was restored from a copy. The two exchange every lease again.';

export const SLOW_DISK = `A write to the lease store has taken over ${SLOW_COMMIT_MS} ms. Check this server's disk.`;

/** What a relationship needs to know of the node's DHCP side. */
export interface LocalSide {
  holds: Holds;
  /** Why clients cannot be served now, with the fix. */
  fault(): string | undefined;
  serverIds(): string[];
  addresses(): string[];
  /** Whether a host on one of this node's links has the address. */
  probe?: ((address: string) => Promise<boolean>) | undefined;
}

export interface RelationshipParts {
  settings: RelationshipSettings;
  family: Family;
  store: LeaseStore;
  local: LocalSide;
  connect(peer: PeerSettings): PeerTransport;
  runtime: Runtime;
}

/** One entry of `high-availability`, for one family: its leases, its statechart and its partner, tied together. */
export class Relationship {
  readonly moved = new Signal<[Move]>();
  /** Raised whenever `orders` has been worked out anew. */
  readonly reviewed = new Signal();
  readonly settings: RelationshipSettings;
  readonly local: LocalSide;
  readonly runtime: Runtime;
  readonly ledger: Ledger;
  readonly allocator: Allocator;
  readonly feed: ChangeFeed;
  readonly recorder: Recorder;
  readonly partner: Partner | undefined;
  readonly chart: Chart;
  readonly authority: PoolAuthority;
  readonly starvation: Starvation | undefined;
  readonly clashes: DatedClash[];
  readonly backups: Backups;
  orders: Orders;
  /** From `ha-scopes`, until the next state is entered. */
  operatorScopes: string[] | undefined;
  /** `stopping`: the partner is asked to take over. `draining`: it has, and the last exchanges are ending. */
  phase: 'running' | 'stopping' | 'draining' = 'running';
  /** The store is fit to decide the partner's claims: it has synced, or served, since the last start or sync. */
  acceptsUpdates = false;
  #stopTimers: (() => void)[] = [];
  #summary = '';
  readonly #service: string;
  readonly #peerAddresses: string[];

  constructor({ settings, family, store, local, connect, runtime }: RelationshipParts) {
    this.settings = settings;
    this.#service = `dhcp${family}`;
    this.#peerAddresses = addressesIn(settings.peers);
    this.local = local;
    this.runtime = runtime;
    this.ledger = new Ledger(store, runtime.clock);
    this.allocator = new Allocator(this.ledger, runtime.clock);
    const merger = new Merger(this.ledger, family);
    this.feed = new ChangeFeed(this.ledger, merger);
    this.authority = new PoolAuthority(store, settings, runtime);
    this.clashes = watchClashes(merger, runtime);
    const shared = { settings, family, feed: this.feed, runtime };
    const node = {
      canServe: () => (store.failure ?? local.fault()) === undefined,
      // A promoted backup serves on for as long as this server could not serve new clients.
      awaitsPartner: () =>
        !this.acceptsUpdates &&
        (this.partner?.isAwaited === true || (this.authority.waitMs > 0 && !this.partner?.isInReach)),
      partnerHasLeases: () => this.partner?.hasLeases === true,
    };
    this.backups = new Backups({ ...shared, merger, connect, node, changed: () => this.review() });
    const peer = partnerOf(settings);
    const partner =
      peer &&
      new Partner({
        ...shared,
        peer,
        transport: connect(peer),
        subnets: () => this.allocator.subnets,
        probe: local.probe,
        summary: () => this.#summarize(),
      });
    this.partner = partner;
    const { authority, ledger, allocator } = this;
    const assumeDeadAfterMs = settings.assumePartnerDeadAfterMs;
    this.starvation = partner && new Starvation({ authority, partner, ledger, allocator, assumeDeadAfterMs, runtime });
    this.recorder = new Recorder(this.ledger, {
      confirm: (lease) =>
        partner?.link.confirm(lease) ?? (settings.waitBackupAck ? this.backups.confirm() : Promise.resolve(true)),
      offer: (lease) => partner?.link.offer?.(lease) ?? Promise.resolve(true),
      hearOut: () => partner?.link.hearOut?.() ?? Promise.resolve(false),
      claim: (lease, lastsMs) => partner?.link.claim(lease, lastsMs) ?? Promise.resolve(false),
    });
    const effects = {
      beginSync: () => (partner as Partner).beginSync(),
      maxResponseDelayMs: () => partner?.timers.maxResponseDelayMs ?? 0,
    };
    this.chart = new Chart(settings, partner?.view ?? unknownPartner('tandem'), effects, runtime.clock);
    this.orders = ordersFor(this);
    this.ledger.policy = bindingPolicyFor(this);

    store.healthChanged.listen(() => {
      if (store.failure) runtime.log.error({}, store.failure);
      else if (store.isSlow) runtime.log.warn({}, SLOW_DISK);
    });
    this.chart.stepped.listen((moves) => this.#follow(moves));
    partner?.seenAlive.listen(() => authority.partnerIsAlive());
    partner?.reported.listen((report) =>
      partner.incompatibility ? authority.takeContradiction(report) : authority.takeReport(report),
    );
    this.feed.rolledBack.listen(() => runtime.log.warn({}, ROLLED_BACK));
  }

  get name(): string {
    return this.settings.self.name;
  }

  get fault(): string | undefined {
    const diskFault = this.ledger.store.failure ?? (this.#yieldsToFasterDisk ? SLOW_DISK : undefined);
    return diskFault ?? this.local.fault() ?? (this.acceptsUpdates ? undefined : this.backups.obstacle);
  }

  /** Slow service is better than none, so a slow disk is a fault only while the partner can do better. */
  get #yieldsToFasterDisk(): boolean {
    const { partner } = this;
    if (!this.ledger.store.isSlow || !partner?.isInReach) return false;
    const { fit, state, incompatible } = partner.view;
    return fit && !incompatible && state !== 'in-maintenance' && !partner.last?.tandem?.['slow-disk'];
  }

  start(): void {
    const { clock } = this.runtime;
    for (const signal of [
      this.partner?.changed,
      this.authority.changed,
      this.feed.synced,
      this.feed.rolledBack,
      this.local.holds.changed,
      this.ledger.store.healthChanged,
    ]) {
      signal?.listen(() => this.review());
    }
    this.#keepPeerAddresses();
    this.chart.start();
    this.partner?.start();
    this.backups.start();
    this.#stopTimers = [
      every(clock, SWEEP_PERIOD_MS, () => this.#tick()),
      every(clock, POOL_CHECK_PERIOD_MS, () => {
        const isAlone = this.orders.serving && !this.orders.inContact && this.ledger.authority === 'own-half';
        if (isAlone) this.starvation?.warnIfLow();
      }),
    ];
    this.review();
  }

  /** Tells the statechart what has changed, and publishes the result. */
  review(): void {
    if (this.#stopTimers.length === 0) return;
    const partner = this.partner?.view ?? unknownPartner('tandem');
    if (!this.chart.observe({ partner, fit: this.fault === undefined, promoted: this.backups.isPromoted }))
      this.#publish();
  }

  stop(): void {
    for (const stop of this.#stopTimers.splice(0)) stop();
    if (this.partner?.kind === 'tandem') this.authority.tick({ isStopping: true });
    this.partner?.stop();
    this.backups.stop();
    this.chart.stop();
  }

  #tick(): void {
    sweep(this.ledger, this.orders.inContact, this.runtime.clock.wallMs());
    this.#keepPeerAddresses();
    if (this.partner?.kind !== 'tandem') return;
    this.authority.tick();
    void this.starvation?.look();
  }

  #keepPeerAddresses(): void {
    const { ledger, allocator, local, runtime } = this;
    const addresses = [...this.#peerAddresses, ...local.addresses(), ...(ledger.store.facts.partner?.addresses ?? [])];
    keepFromClients(addresses, ledger, allocator, runtime.log);
  }

  #summarize() {
    const fit = this.fault === undefined && this.phase === 'running';
    return { state: this.chart.state, fit, paused: this.chart.situation.paused };
  }

  #follow(moves: Move[]): void {
    const { store } = this.ledger;
    for (const move of moves) {
      const { from, to, reason } = move;
      this.runtime.log.info({ service: this.#service, server: this.name, from, to }, `${from} -> ${to}: ${reason}`);
      this.operatorScopes = undefined;
      const serves = dutyIn(to, true) !== 'nobody';
      if (to === 'syncing') this.acceptsUpdates = false;
      else if (serves || to === 'ready' || to === 'in-maintenance') this.acceptsUpdates = true;
      const hasSynced = from === 'syncing' && to === 'ready';
      const mayBind = bindingPolicyFor(this).authority !== 'none';
      if (hasSynced && this.partner?.kind === 'kea') store.note(SYNCED);
      if (!store.facts.established && serves && mayBind && store.facts.partnerStoreId === null) {
        store.note({ established: true });
      }
      if (to === 'partner-down' && this.partner && store.facts.partnerKind === null && mayBind) {
        this.runtime.log.warn({}, NEVER_MET);
      }
      this.partner?.enter(to);
    }
    this.#publish();
    for (const move of moves) this.moved.emit(move);
  }

  #publish(): void {
    this.ledger.policy = bindingPolicyFor(this);
    this.allocator.borrowing = borrowingFor(this);
    this.orders = ordersFor(this);
    const summary = JSON.stringify(this.#summarize());
    if (summary !== this.#summary && this.partner?.kind === 'tandem') this.partner.heartbeats.hurry();
    this.#summary = summary;
    this.reviewed.emit();
  }
}
