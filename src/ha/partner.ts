import { type Actor, createActor } from 'xstate';
import { partnerWatch } from '../../statecharts/partner-watch.js';
import { type PartnerView, SKEW_WARNING_SECONDS } from '../../statecharts/situation.js';
import type { HaState, PartnerKind } from '../../statecharts/states.js';
import type { Query } from '../dhcp/exchange.js';
import type { SubnetTable } from '../leases/subnets.js';
import type { Heartbeat, TandemHeartbeat } from '../peer/heartbeat.js';
import { KeaLink } from '../peer/kea-link.js';
import type { FetchPage, PartnerLink } from '../peer/link.js';
import { TandemLink } from '../peer/tandem-link.js';
import { distinct } from '../runtime/distinct.js';
import { Signal } from '../runtime/signal.js';
import { throttled } from '../runtime/throttled.js';
import { Heartbeats } from './heartbeats.js';
import { addressesIn } from './peer-addresses.js';
import type { PeerParts } from './peer-parts.js';
import { incompatibility } from './peers.js';
import type { Timers } from './settings.js';
import { timersFor } from './timers.js';
import { UnackedClients } from './unacked-clients.js';

/** A partner that has never answered may be Kea, beside which a hasty takeover is not safe. */
const FIRST_CONTACT_MS = 3000;
/** The partner's host is up, and nothing listens on its port. */
const REFUSED = /ECONNREFUSED|connection refused/;
/** Something does listen there, although it will not work with this node. */
const REJECTED = /HTTP \d{3}|TLS|certificate/;
/** Each probe is a broadcast. */
const MAX_PROBED_ADDRESSES = 16;

export interface PartnerParts extends PeerParts {
  subnets(): SubnetTable;
  probe?: ((address: string) => Promise<boolean>) | undefined;
  /** What a Tandem partner should know of this node at once. It answers a difference with a heartbeat of its own. */
  summary(): Summary;
}

export interface Summary {
  state: HaState;
  fit: boolean;
  paused: boolean;
}

/** The other active server: whether it answers, what it last said, and the link that suits its kind. */
export class Partner {
  readonly changed = new Signal();
  /** It has shown that it is running and may serve clients. */
  readonly seenAlive = new Signal();
  /** A Tandem has answered a heartbeat, and the statechart has yet to hear of it. */
  readonly reported = new Signal<[TandemHeartbeat]>();
  readonly clients = new UnackedClients();
  readonly heartbeats: Heartbeats;
  kind: PartnerKind;
  timers: Timers;
  link: PartnerLink;
  /** Its last answer, kept while it is unavailable. */
  last: Heartbeat | undefined;
  answeredAtMs: number;
  /** When its own last heartbeat arrived. */
  calledAtMs: number | undefined;
  /** Why it is unavailable, or why the two must not work together. */
  failure: string | undefined;
  incompatibility: string | undefined;
  #state: PartnerView['state'] = 'unknown';
  #skewSeconds = 0;
  #lastRoundTripMs = 0;
  #ownState: HaState = 'waiting';
  readonly #watch: Actor<typeof partnerWatch>;
  #contact: PartnerView['contact'] = 'in-contact';
  readonly #warnOfCause: (sentence: string) => void;
  readonly #warnOfSkew: (seconds: number) => void;

  constructor(readonly parts: PartnerParts) {
    const { settings, feed, runtime, transport } = parts;
    this.kind = feed.ledger.store.facts.partnerKind ?? 'tandem';
    this.#lastRoundTripMs = feed.ledger.store.facts.roundTripMs;
    this.timers = timersFor(this.kind, settings.timers, this.#lastRoundTripMs);
    this.link = this.#newLink();
    this.answeredAtMs = runtime.clock.monotonicMs();
    const isFirstMeeting =
      feed.ledger.store.facts.partnerKind === null && settings.timers.maxResponseDelayMs === undefined;
    const maxResponseDelayMs = Math.max(this.timers.maxResponseDelayMs, isFirstMeeting ? FIRST_CONTACT_MS : 0);
    this.#watch = createActor(partnerWatch, { clock: runtime.clock, input: { ...this.timers, maxResponseDelayMs } });
    this.#watch.subscribe(({ value }) => this.#watched(value));
    this.#warnOfSkew = throttled(runtime.clock, 60_000, (seconds: number) =>
      runtime.log.warn({ seconds }, `The partner's clock differs from ours by ${seconds} s. Run NTP on both servers.`),
    );
    this.#warnOfCause = distinct(runtime.clock, (sentence) => runtime.log.warn({ partner: parts.peer.name }, sentence));
    feed.heard.listen(() => this.seenAlive.emit());
    this.heartbeats = new Heartbeats(transport, runtime.clock, {
      timers: () => this.timers,
      sending: () => {
        this.link.expectHeartbeat();
        return { 'server-name': settings.self.name, tandem: { ...parts.summary(), epochs: feed.epochs } };
      },
      answered: (heartbeat, roundTripMs) => this.#answered(heartbeat, roundTripMs),
      failed: (cause) => this.markUnavailable(cause),
    });
  }

  get view(): PartnerView {
    const report = this.isAnswering ? this.last?.tandem : undefined;
    return {
      kind: this.kind,
      state: this.#state,
      contact: this.#contact,
      fit: report === undefined || (report.healthy && !report.stopping),
      stopping: report?.stopping ?? false,
      paused: report?.paused ?? false,
      incompatible: this.incompatibility !== undefined,
      keptOut:
        this.incompatibility !== undefined &&
        report?.authority === 'none' &&
        !this.parts.feed.ledger.store.facts.needsSync,
      skewSeconds: this.#skewSeconds,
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

  /** Its heartbeats arrive, but ours do not reach it. */
  get isCallingOnly(): boolean {
    const silentMs = this.parts.runtime.clock.monotonicMs() - (this.calledAtMs ?? Number.NEGATIVE_INFINITY);
    return this.#state === 'unavailable' && silentMs < this.timers.maxResponseDelayMs;
  }

  /** Whether a partner that says nothing may be serving all the same, as behind a firewall. */
  async seemsToRun(): Promise<boolean> {
    const { feed, peer, probe } = this.parts;
    if (this.isInReach || this.#state === 'unknown' || REFUSED.test(this.failure ?? '')) return false;
    if (REJECTED.test(this.failure ?? '')) return true;
    const addresses = new Set([...addressesIn([peer]), ...(feed.ledger.store.facts.partner?.addresses ?? [])]);
    const answers = await Promise.all([...addresses].slice(0, MAX_PROBED_ADDRESSES).map((each) => probe?.(each)));
    return answers.includes(true) && !REFUSED.test(this.failure ?? '');
  }

  start(): void {
    this.#watch.start();
    this.heartbeats.start();
  }

  /** Starts again from the first page if the partner turns out to be of the other kind. */
  beginSync(): FetchPage {
    let begun: { link: PartnerLink; fetchPage: FetchPage } | undefined;
    return (signal) => {
      const { link } = this;
      if (begun?.link !== link) begun = { link, fetchPage: link.beginSync({ everything: false }) };
      return begun.fetchPage(signal);
    };
  }

  /** This node has entered a state. */
  enter(state: HaState): void {
    const wasTerminated = this.#ownState === 'terminated';
    this.#ownState = state;
    this.link.enter(state);
    if (this.kind === 'tandem') this.heartbeats.hurry();
    else if (state === 'terminated') this.heartbeats.stop();
    else if (wasTerminated) this.heartbeats.start();
  }

  /** The partner's own heartbeat has arrived. */
  heardFrom(summary: Partial<Summary> | undefined): void {
    this.calledAtMs = this.parts.runtime.clock.monotonicMs();
    if (summary && summary.state !== 'waiting') this.seenAlive.emit();
    const { state, fit, paused } = this.view;
    const differs = summary && (summary.state !== state || summary.fit !== fit || summary.paused !== paused);
    if (differs) this.heartbeats.hurry();
  }

  /** A command has told us the partner's state sooner than a heartbeat could. */
  assume(state: PartnerView['state']): void {
    this.heartbeats.discardAnswer();
    this.#state = state;
  }

  /** After ha-reset, a skew that has been mended must not terminate the node again. */
  forgetSkew(): void {
    if (this.#ownState === 'terminated' && this.kind === 'kea') this.assume('unknown');
    this.#skewSeconds = this.kind === 'kea' ? 0 : this.#skewSeconds;
  }

  markUnavailable(cause: string): void {
    const { runtime, peer } = this.parts;
    if (this.#state !== 'unavailable') runtime.log.warn({ partner: peer.name }, `The partner is unavailable: ${cause}`);
    else if (cause !== this.failure) this.#warnOfCause(`The partner is still unavailable: ${cause}`);
    this.#state = 'unavailable';
    this.failure = cause;
    this.incompatibility = undefined;
    this.#skewSeconds = 0;
    this.link.observe(undefined);
    this.changed.emit();
  }

  /** A query in the partner's scope has gone by. */
  leftToIt(query: Query<unknown>, waitedMs: number): void {
    if (this.#contact === 'in-contact') return;
    const { hwAddress, clientId = '', duid = '' } = query.client;
    const before = this.clients.unacked;
    this.clients.note(
      `${hwAddress} ${clientId}${duid}`,
      (this.kind === 'kea' ? query.waitedMs : waitedMs) > this.timers.maxAckDelayMs,
    );
    if (this.clients.unacked > before) this.#watch.send({ type: 'clients.unacked', count: this.clients.unacked });
  }

  stop(): void {
    this.heartbeats.stop();
    this.#watch.stop();
    this.link.stop();
  }

  #answered(heartbeat: Heartbeat, roundTripMs: number): void {
    const { settings, runtime, subnets, feed } = this.parts;
    this.#become(heartbeat.tandem ? 'tandem' : 'kea');
    // One slow answer is a busy partner, two are a slow link.
    const steadyMs = Math.round(Math.min(roundTripMs, this.#lastRoundTripMs));
    this.#lastRoundTripMs = roundTripMs;
    feed.ledger.store.noteInPassing({ roundTripMs: steadyMs });
    this.timers = timersFor(this.kind, settings.timers, steadyMs);
    const objection = incompatibility(settings, heartbeat, subnets(), this.incompatibility);
    if (objection && objection !== this.incompatibility) runtime.log.error({}, objection);
    this.incompatibility = objection;
    this.last = heartbeat;
    this.#state = heartbeat.state;
    this.failure = undefined;
    this.answeredAtMs = runtime.clock.monotonicMs();
    this.#skewSeconds = Date.parse(heartbeat['date-time']) / 1000 - Math.floor(runtime.clock.wallMs() / 1000);
    if (Math.abs(this.#skewSeconds) > SKEW_WARNING_SECONDS) this.#warnOfSkew(this.#skewSeconds);
    this.clients.clear();
    this.#contact = 'in-contact';
    this.#watch.send({ type: 'heartbeat.answered', limits: this.timers });
    if (heartbeat.state !== 'waiting' || heartbeat.tandem?.['accepts-updates']) this.seenAlive.emit();
    if (heartbeat.tandem) this.reported.emit(heartbeat.tandem);
    this.link.observe(objection ? undefined : heartbeat);
    this.changed.emit();
  }

  #watched(contact: PartnerView['contact']): void {
    if (contact === this.#contact) return;
    this.#contact = contact;
    if (this.kind === 'tandem') this.link.observe(undefined);
    this.changed.emit();
  }

  #become(kind: PartnerKind): void {
    const { feed, settings, runtime } = this.parts;
    const { store } = feed.ledger;
    if (store.facts.partnerKind !== kind) store.note({ partnerKind: kind, partner: null });
    if (kind === this.kind) return;
    runtime.log.info(
      { kind },
      `The partner is ${kind === 'kea' ? "Kea, so Kea's rules and timers apply" : 'a Tandem'}.`,
    );
    this.kind = kind;
    this.timers = timersFor(kind, settings.timers);
    this.link.stop();
    this.link = this.#newLink();
    this.link.enter(this.#ownState);
  }

  #newLink(): PartnerLink {
    const { feed, transport, runtime, family, subnets } = this.parts;
    const { maxResponseDelayMs } = this.timers;
    const settings = { ...this.parts.settings, ownName: this.parts.settings.self.name, maxResponseDelayMs };
    // Kea reads and writes leases without a word about generations.
    if (this.kind === 'kea') feed.ledger.expose();
    const link =
      this.kind === 'kea'
        ? new KeaLink({ transport, family, ledger: feed.ledger, settings, runtime, subnets })
        : new TandemLink(feed, transport, settings, runtime);
    link.changed.listen((failure) => (failure === undefined ? this.changed.emit() : this.markUnavailable(failure)));
    return link;
  }
}
