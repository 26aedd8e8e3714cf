import { type Actor, createActor } from 'xstate';
import type { PartnerEvent, PartnerView, Timers, Transition } from '../../statecharts/context.js';
import { partnerWatch } from '../../statecharts/partner-watch.js';
import { type HaState, type PartnerKind, SKEW_WARNING_SECONDS } from '../../statecharts/states.js';
import type { Query } from '../dhcp/exchange.js';
import { distrusted } from '../leases/store/metadata.js';
import type { SubnetTable } from '../leases/subnets.js';
import type { Heartbeat } from '../replication/heartbeat.js';
import { Heartbeats } from '../replication/heartbeat.js';
import { KeaLink } from '../replication/kea/link.js';
import type { LocalNode, PartnerLink } from '../replication/link.js';
import { incompatibility, type PeerParts } from '../replication/peers.js';
import { TANDEM_TIMERS, timersFor } from '../replication/settings.js';
import { TandemLink } from '../replication/tandem/link.js';
import { Signal } from '../runtime/signal.js';
import { distinct, throttled } from '../runtime/throttled.js';
import { noteContradiction, notePartner, tookAddresses } from './partner-report.js';
import { addressesIn } from './peer-addresses.js';
import { UnackedClients } from './unacked-clients.js';

/** A partner that has never answered may be Kea, beside which a hasty takeover is not safe. */
const FIRST_CONTACT_MS = 3000;
/** The partner's host is up, and nothing listens on its port. */
const REFUSED = /ECONNREFUSED|connection refused/;
/** Something does listen there, although it will not work with this node. */
const REJECTED = /HTTP \d{3}|TLS|certificate/;
/** Each probe is a broadcast. */
const MAX_PROBED_ADDRESSES = 16;

const KIND_NOTICES = {
  kea: "The partner is Kea, so Kea's rules and timers apply.",
  tandem: 'The partner is a Tandem.',
};

export const NO_PARTNER: PartnerView = {
  state: 'unknown',
  contact: 'in-contact',
  healthy: true,
  ...{ stopping: false, paused: false, autoFailover: false, hasScopes: false, incompatible: false, keptOut: false },
  ...{ caughtUp: false, inSync: false, needsSync: false, backlogLost: false, rejectsLeases: false },
  skewSeconds: 0,
  serverIds: [],
  timers: TANDEM_TIMERS,
};

export interface PartnerParts extends PeerParts {
  node: LocalNode & { checkHealth(): void; replacePartner(kind: PartnerKind, view: PartnerView): void };
  subnets(): SubnetTable;
  probe?: ((address: string) => Promise<boolean>) | undefined;
}

/** What a heartbeat says of its sender. A Tandem to which that is news answers with a heartbeat of its own. */
export interface Summary {
  state: HaState;
  fit: boolean;
  paused: boolean;
}

/** The other active server: whether it answers, what it last said, and the link that suits its kind. */
export class Partner {
  /** It has shown that it is running and may serve clients. */
  readonly heard = new Signal();
  readonly clients = new UnackedClients();
  readonly heartbeats: Heartbeats;
  kind: PartnerKind;
  timers: Timers;
  link: PartnerLink;
  /** Its last answer, kept while it is unavailable. */
  last: Heartbeat | undefined;
  answeredAtMs: number;
  /** Why it is unavailable, or why the two must not work together. */
  failure: string | undefined;
  incompatibility: string | undefined;
  #state: PartnerView['state'] = 'unknown';
  #contact: PartnerView['contact'] = 'in-contact';
  #skewSeconds = 0;
  #calledAtMs = Number.NEGATIVE_INFINITY;
  #lastRoundTripMs: number;
  /** Set while a heartbeat's answer is taken in, so that the machine sees all of it at once. */
  #isReading = false;
  /** As JSON: the view that the machine was last sent, and the summary that was last seen. */
  #sentView = '';
  #summary = '';
  readonly #watch: Actor<typeof partnerWatch>;
  readonly #warnOfCause: (sentence: string) => void;
  readonly #warnOfSkew: (seconds: number) => void;

  constructor(readonly parts: PartnerParts) {
    const { settings, store, feed, runtime, transport } = parts;
    const { partnerKind, roundTripMs } = store.metadata;
    this.kind = partnerKind ?? 'tandem';
    this.#lastRoundTripMs = roundTripMs;
    this.timers = timersFor(this.kind, settings.timers, roundTripMs);
    this.link = this.#newLink();
    this.answeredAtMs = runtime.clock.monotonicMs();
    const isFirstMeeting = partnerKind === null && settings.timers.maxResponseDelayMs === undefined;
    const maxResponseDelayMs = Math.max(this.timers.maxResponseDelayMs, isFirstMeeting ? FIRST_CONTACT_MS : 0);
    this.#watch = createActor(partnerWatch, { clock: runtime.clock, input: { ...this.timers, maxResponseDelayMs } });
    this.#watch.subscribe(({ value }) => this.#watched(value));
    this.#warnOfSkew = throttled(runtime.clock, 60_000, (seconds: number) =>
      runtime.log.warn({ seconds }, `The partner's clock differs from ours by ${seconds} s. Run NTP on both servers.`),
    );
    this.#warnOfCause = distinct(runtime.clock, (sentence) => runtime.log.warn({ partner: parts.peer.name }, sentence));
    feed.heard.listen(() => this.heard.emit());
    this.heartbeats = new Heartbeats(transport, runtime.clock, {
      timers: () => this.timers,
      sending: () => {
        this.link.expectHeartbeat?.();
        return { 'server-name': settings.self.name, tandem: { ...this.#summarize(), epochs: feed.epochs } };
      },
      answered: (heartbeat, roundTripMs) => this.#answered(heartbeat, roundTripMs),
      failed: (cause) => this.markUnavailable(cause),
    });
  }

  get view(): PartnerView {
    const { peer, store } = this.parts;
    const report = this.isAnswering ? this.last?.tandem : undefined;
    const incompatible = this.incompatibility !== undefined;
    return {
      state: this.#state,
      contact: this.#contact,
      healthy: report === undefined || (report.healthy && !report.stopping),
      stopping: report?.stopping ?? false,
      paused: report?.paused ?? false,
      autoFailover: peer.autoFailover,
      hasScopes: (this.last?.scopes.length ?? 0) > 0,
      incompatible,
      keptOut: incompatible && report?.authority === 'none' && !store.metadata.needsSync,
      skewSeconds: this.#skewSeconds,
      serverIds: store.metadata.partner?.serverIds ?? [],
      timers: this.timers,
      ...this.link.progress,
    };
  }

  get isAnswering(): boolean {
    return this.#state !== 'unknown' && this.#state !== 'unavailable';
  }

  /** It has not answered, and has yet to be silent for long enough to count as failed. */
  get isAwaited(): boolean {
    return !this.isAnswering && this.#contact === 'in-contact';
  }

  get isInReach(): boolean {
    return this.isAnswering && this.#contact === 'in-contact';
  }

  /** A new store can be filled from it. Kea does not say, and is taken to have them. */
  get hasLeases(): boolean {
    const report = this.last?.tandem;
    return this.isInReach && (report === undefined || (report.healthy && report.leases > 0));
  }

  /** It could take this server's clients, and has no slow disk itself. */
  get canServeFaster(): boolean {
    const { healthy, state, incompatible } = this.view;
    return (
      this.isInReach && healthy && !incompatible && state !== 'in-maintenance' && !this.last?.tandem?.['slow-disk']
    );
  }

  /** Its heartbeats arrive, but ours do not reach it. */
  get isCallingOnly(): boolean {
    const silentMs = this.parts.runtime.clock.monotonicMs() - this.#calledAtMs;
    return this.#state === 'unavailable' && silentMs < this.timers.maxResponseDelayMs;
  }

  /** Whether a partner that says nothing may be serving all the same, as behind a firewall. */
  async seemsToRun(): Promise<boolean> {
    const { store, peer, probe } = this.parts;
    if (this.isInReach || this.#state === 'unknown' || REFUSED.test(this.failure ?? '')) return false;
    if (REJECTED.test(this.failure ?? '')) return true;
    const addresses = new Set([...addressesIn([peer]), ...(store.metadata.partner?.addresses ?? [])]);
    const answered = await Promise.all([...addresses].slice(0, MAX_PROBED_ADDRESSES).map((each) => probe?.(each)));
    return answered.includes(true) && !REFUSED.test(this.failure ?? '');
  }

  start(): void {
    this.#watch.start();
  }

  /** After each step of this node's machine. */
  follow(transitions: Transition[]): void {
    const { chart } = this.parts.node;
    for (const { to } of transitions) this.link.enter(to);
    if (chart.hasTag('no-heartbeats')) this.heartbeats.stop();
    else this.heartbeats.start();
    const summary = JSON.stringify(this.#summarize());
    if (chart.hasTag('reports-changes') && (summary !== this.#summary || transitions.length > 0))
      this.heartbeats.hurry();
    this.#summary = summary;
  }

  /** The partner's own heartbeat has arrived. */
  heardFrom(summary: Partial<Summary> | undefined): void {
    this.#calledAtMs = this.parts.runtime.clock.monotonicMs();
    if (!summary) return;
    if (summary.state !== 'waiting') this.heard.emit();
    const { state, healthy, paused } = this.view;
    if (summary.state !== state || summary.fit !== healthy || summary.paused !== paused) this.heartbeats.hurry();
  }

  /** A command has told us the partner's state sooner than a heartbeat could. */
  assume(state: PartnerView['state']): void {
    this.heartbeats.discardAnswer();
    this.#state = state;
    this.#sentView = '';
  }

  /** Without heartbeats the last answer is out of date, and would lead straight back to `terminated`. */
  forgetStaleAnswer(): void {
    if (!this.parts.node.chart.hasTag('no-heartbeats')) return;
    this.assume('unknown');
    this.#skewSeconds = 0;
  }

  markUnavailable(cause: string): void {
    const { runtime, peer, store } = this.parts;
    if (this.#state !== 'unavailable') runtime.log.warn({ partner: peer.name }, `The partner is unavailable: ${cause}`);
    else if (cause !== this.failure) this.#warnOfCause(`The partner is still unavailable: ${cause}`);
    // An empty store may replace a lost one, whose leases the partner has.
    const { established, lastChange, needsSync } = store.metadata;
    if (REJECTED.test(cause) && !established && lastChange === 0 && !needsSync) store.note(distrusted('contradicted'));
    this.#state = 'unavailable';
    this.failure = cause;
    this.incompatibility = undefined;
    this.#skewSeconds = 0;
    this.link.observe(undefined);
    this.#tell('heartbeat.failed');
  }

  /** A query in the partner's scope has gone by. */
  leftToIt(query: Query<unknown>, waitedMs: number): void {
    if (this.#contact === 'in-contact') return;
    const { hwAddress, clientId = '', duid = '' } = query.client;
    const before = this.clients.unacked;
    const isLate = (this.link.waitOf?.(query) ?? waitedMs) > this.timers.maxAckDelayMs;
    this.clients.note(`${hwAddress} ${clientId}${duid}`, isLate);
    if (this.clients.unacked > before) this.#watch.send({ type: 'clients.unacked', count: this.clients.unacked });
  }

  stop(): void {
    this.heartbeats.stop();
    this.#watch.stop();
    this.link.stop();
  }

  #summarize(): Summary {
    const { chart } = this.parts.node;
    const { state, healthy, paused } = chart.context;
    return { state, fit: healthy && !chart.hasTag('stopping'), paused };
  }

  /** Most heartbeats bring no news, and then cost the machine nothing. */
  #tell(type: PartnerEvent): void {
    if (this.#isReading) return;
    const { node } = this.parts;
    const [partner, before] = [this.view, this.#sentView];
    this.#sentView = JSON.stringify(partner);
    if (this.#sentView === before) node.checkHealth();
    else node.send({ type, partner });
  }

  #answered(heartbeat: Heartbeat, roundTripMs: number): void {
    const { settings, runtime, subnets, store, node } = this.parts;
    const { tandem: report, state } = heartbeat;
    const kindBefore = this.kind;
    this.#isReading = true;
    this.#become(report ? 'tandem' : 'kea');
    // One slow answer may be a busy partner, so only two in a row count as a slow link.
    store.noteInPassing({ roundTripMs: Math.round(Math.min(roundTripMs, this.#lastRoundTripMs)) });
    this.#lastRoundTripMs = roundTripMs;
    this.timers = timersFor(this.kind, settings.timers, store.metadata.roundTripMs);
    const objection = incompatibility(settings, heartbeat, subnets(), this.incompatibility);
    if (objection && objection !== this.incompatibility) runtime.log.error({}, objection);
    this.incompatibility = objection;
    this.last = heartbeat;
    this.#state = state;
    this.failure = undefined;
    this.answeredAtMs = runtime.clock.monotonicMs();
    this.#skewSeconds = Date.parse(heartbeat['date-time']) / 1000 - Math.floor(runtime.clock.wallMs() / 1000);
    if (Math.abs(this.#skewSeconds) > SKEW_WARNING_SECONDS) this.#warnOfSkew(this.#skewSeconds);
    this.clients.clear();
    this.#contact = 'in-contact';
    this.#watch.send({ type: 'heartbeat.answered', limits: this.timers });
    if (state !== 'waiting' || report?.['accepts-updates']) this.heard.emit();
    if (report) (objection ? noteContradiction : notePartner)(store, report);
    const leaseTimeMs = report && !objection && tookAddresses(store, report) && report['unconfirmed-lease-time'];
    if (leaseTimeMs) node.send({ type: 'partner.tookAddresses', leaseTimeMs });
    this.link.observe(objection ? undefined : heartbeat);
    this.#isReading = false;
    if (this.kind !== kindBefore) node.replacePartner(this.kind, this.view);
    this.#tell('heartbeat.answered');
  }

  #watched(contact: PartnerView['contact']): void {
    if (contact === this.#contact) return;
    this.#contact = contact;
    this.link.loseContact?.();
    this.#tell('partner.silent');
  }

  #become(kind: PartnerKind): void {
    const { store, settings, runtime, node } = this.parts;
    if (store.metadata.partnerKind !== kind) store.note({ partnerKind: kind, partner: null });
    if (kind === this.kind) return;
    runtime.log.info({ kind }, KIND_NOTICES[kind]);
    this.kind = kind;
    this.timers = timersFor(kind, settings.timers);
    this.link.stop();
    this.link = this.#newLink();
    this.link.enter(node.chart.context.state);
  }

  #newLink(): PartnerLink {
    const link = {
      tandem: () => new TandemLink(this.parts, this.timers.maxResponseDelayMs),
      kea: () => new KeaLink({ ...this.parts, hurryHeartbeat: () => this.heartbeats.hurry() }),
    }[this.kind]();
    link.changed.listen((failure) =>
      failure === undefined ? this.#tell('replication.progressed') : this.markUnavailable(failure),
    );
    return link;
  }
}
