import { dutyIn } from '../../statecharts/duty.js';
import type { Move } from '../../statecharts/ha.js';
import { unknownPartner } from '../../statecharts/situation.js';
import type { Family } from '../dhcp/address.js';
import type { Orders } from '../gate/orders.js';
import { Allocator } from '../leases/allocator.js';
import { SWEEP_PERIOD_MS, sweep } from '../leases/expiry.js';
import { Ledger } from '../leases/ledger.js';
import { Merger } from '../leases/merger.js';
import { Recorder } from '../leases/recorder.js';
import type { LeaseStore } from '../leases/store.js';
import { ChangeFeed } from '../peer/change-feed.js';
import type { PeerSettings } from '../peer/settings.js';
import type { PeerTransport } from '../peer/transport.js';
import { every } from '../runtime/clock.js';
import type { Runtime } from '../runtime/runtime.js';
import { Signal } from '../runtime/signal.js';
import { Backups } from './backups/backups.js';
import { Chart } from './chart.js';
import { type DatedClash, watchClashes } from './clashes.js';
import type { Holds } from './holds.js';
import { Partner } from './partner.js';
import { partnerOf } from './peers.js';
import { authorityFor, borrowingFor, ordersFor } from './posture.js';
import type { RelationshipSettings } from './settings.js';
import { Vouch } from './vouch.js';

const POOL_CHECK_PERIOD_MS = 5000;

const NEVER_MET =
  'This server has never heard from its partner. If that one has given out leases, start Tandem there now, or their ' +
  'addresses may be given again.';

/** What a relationship needs to know of the node's DHCP side. */
export interface LocalSide {
  holds: Holds;
  /** Why clients cannot be served now, with the fix. */
  fault(): string | undefined;
  serverIds(): string[];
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
  readonly vouch: Vouch;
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

  constructor({ settings, family, store, local, connect, runtime }: RelationshipParts) {
    this.settings = settings;
    this.#service = `dhcp${family}`;
    this.local = local;
    this.runtime = runtime;
    this.ledger = new Ledger(store, runtime.clock);
    this.allocator = new Allocator(this.ledger, runtime.clock);
    const merger = new Merger(this.ledger, family);
    this.feed = new ChangeFeed(this.ledger, merger);
    this.vouch = new Vouch(settings.assumePartnerDeadAfterMs, runtime);
    this.clashes = watchClashes(merger, runtime);
    const shared = { settings, family, feed: this.feed, runtime };
    const node = {
      canServe: () => (store.failure ?? local.fault()) === undefined,
      awaitsPartner: () => !this.acceptsUpdates && this.partner?.isAwaited === true,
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
        summary: () => this.#summarize(),
      });
    this.partner = partner;
    this.recorder = new Recorder(this.ledger, {
      confirm: (lease) =>
        partner?.link.confirm(lease) ?? (settings.waitBackupAck ? this.backups.confirm() : Promise.resolve(true)),
      hearOut: () => partner?.link.hearOut?.() ?? Promise.resolve(false),
      claim: (lease, lastsMs) => partner?.link.claim(lease, lastsMs) ?? Promise.resolve(false),
    });
    const effects = {
      beginSync: () => (partner as Partner).beginSync(),
      maxResponseDelayMs: () => partner?.timers.maxResponseDelayMs ?? 0,
    };
    this.chart = new Chart(settings, partner?.view ?? unknownPartner('tandem'), effects, runtime.clock);
    this.orders = ordersFor(this);
    this.ledger.authority = authorityFor(this);

    store.healthChanged.listen(() => {
      if (store.failure) runtime.log.error({}, store.failure);
    });
    this.chart.stepped.listen((moves) => this.#follow(moves));
    partner?.seenAlive.listen(() => this.vouch.partnerIsAlive());
    if (partner) this.allocator.starved.listen(() => this.vouch.starved());
  }

  get name(): string {
    return this.settings.self.name;
  }

  get fault(): string | undefined {
    return this.ledger.store.failure ?? this.local.fault() ?? (this.acceptsUpdates ? undefined : this.backups.obstacle);
  }

  start(): void {
    const { clock } = this.runtime;
    for (const signal of [
      this.partner?.changed,
      this.vouch.changed,
      this.local.holds.changed,
      this.ledger.store.healthChanged,
    ]) {
      signal?.listen(() => this.review());
    }
    this.chart.start();
    this.partner?.start();
    this.backups.start();
    this.#stopTimers = [
      every(clock, SWEEP_PERIOD_MS, () => sweep(this.ledger, this.orders.inContact, clock.wallMs())),
      every(clock, POOL_CHECK_PERIOD_MS, () => {
        const isAlone = this.orders.serving && !this.orders.inContact && this.ledger.authority === 'own-half';
        if (isAlone) this.vouch.warnIfLow(this.allocator, this.ledger.side);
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
    this.partner?.stop();
    this.backups.stop();
    this.chart.stop();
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
      if (!store.facts.established && (hasSynced || (serves && store.facts.partnerStoreId === null))) {
        store.note({ established: true });
      }
      if (to === 'partner-down' && this.partner && store.facts.partnerKind === null) {
        this.runtime.log.warn({}, NEVER_MET);
      }
      this.partner?.enter(to);
    }
    this.#publish();
    for (const move of moves) this.moved.emit(move);
  }

  #publish(): void {
    const { store } = this.ledger;
    if (!store.facts.established && this.partner?.link.isPrompt) store.note({ established: true });
    this.ledger.authority = authorityFor(this);
    this.allocator.borrowing = borrowingFor(this);
    this.orders = ordersFor(this);
    const summary = JSON.stringify(this.#summarize());
    if (summary !== this.#summary && this.partner?.kind === 'tandem') this.partner.heartbeats.hurry();
    this.#summary = summary;
    this.reviewed.emit();
  }
}
