import type { HaEvent } from '../../statecharts/context.js';
import type { Allocator } from '../leases/allocation/allocator.js';
import type { Pool } from '../leases/subnets.js';
import type { PeerParts } from '../replication/peers.js';
import { throttled } from '../runtime/throttled.js';
import type { Chart } from './chart.js';
import type { Partner } from './partner.js';

/** A lone node warns once no more than this share of its half of a pool is free. */
export const LOW_POOL_SHARE = 0.2;
const WARNING_PERIOD_MS = 60_000;
/** How often at most a node that is alone writes down that it is still running. */
const MAX_ALONE_NOTE_MS = 10_000;

type StoreParts = Pick<PeerParts, 'settings' | 'store' | 'rules' | 'runtime'>;
type AbsenceParts = StoreParts & { allocator: Allocator; partner: Partner; chart: Chart };

/** By the wall clock: how long ago the node last noted that it had long been alone. */
const sinceAloneMs = ({ store, runtime }: StoreParts): number =>
  runtime.clock.wallMs() - (store.metadata.aloneAtMs ?? Number.NEGATIVE_INFINITY);

/** Had the partner started in so short a time, it would still be waiting for this node's leases to end. */
export function hasOnlyRebooted(parts: StoreParts): boolean {
  const offMs = sinceAloneMs(parts);
  return offMs >= 0 && offMs < parts.settings.unconfirmedLeaseTimeMs;
}

/** Times the partner's absence across restarts, looks for signs of it, and warns when this node's half runs low. */
export class Absence {
  /** The partner is silent, but its host was running at the last look. */
  isPartnersHostUp = false;
  #isLooking = false;
  readonly #warn: (sentence: string) => void;

  constructor(private readonly parts: AbsenceParts) {
    const { clock, log } = parts.runtime;
    this.#warn = throttled(clock, WARNING_PERIOD_MS, (sentence: string) =>
      log.warn({}, `${sentence} ${this.#remedy()}`),
    );
    parts.allocator.starved.listen((pools) => this.#clientWentWithout(pools));
    parts.partner.heard.listen(() => this.end('partner.heard'));
  }

  /** How long this node has run since the partner's last sign of life. */
  get #silentMs(): number {
    const { store } = this.parts;
    return store.now() - store.metadata.partnerAliveMs;
  }

  /** An operator's word that the partner is off outranks mere signs of it. */
  end(type: 'partner.heard' | 'partner.seen'): void {
    const { store, chart } = this.parts;
    const { partnerDown, aloneAtMs } = store.metadata;
    if (partnerDown && !chart.can({ type })) return;
    store.noteInPassing({ partnerAliveMs: store.now() });
    if (aloneAtMs !== null) store.note({ aloneAtMs: null });
    if (partnerDown) chart.send({ type });
  }

  async tick(): Promise<void> {
    const { settings, partner } = this.parts;
    const periodMs = Math.min(MAX_ALONE_NOTE_MS, settings.unconfirmedLeaseTimeMs / 4);
    if (Math.abs(sinceAloneMs(this.parts)) >= periodMs) this.noteIfAlone();
    if (this.#isLooking) return;
    this.#isLooking = true;
    this.isPartnersHostUp = await partner.seemsToRun();
    this.#isLooking = false;
    // Nobody looks for a partner that still counts as in reach, so that time is no silence.
    if (this.isPartnersHostUp || (partner.isInReach && partner.view.state !== 'waiting')) this.end('partner.seen');
  }

  /** Lets the next start tell a reboot from a long absence. */
  noteIfAlone(): void {
    const { store, settings, chart, runtime } = this.parts;
    const isAlone = store.metadata.partnerDown !== null || this.#silentMs >= settings.unconfirmedLeaseTimeMs;
    if (isAlone && !chart.snapshot.matches({ binding: 'awaiting-expiry' }))
      store.note({ aloneAtMs: runtime.clock.wallMs() });
  }

  /** For a node that serves alone. */
  warnIfLow(): void {
    const { allocator, rules } = this.parts;
    for (const { pool, halves } of allocator.usage()) {
      const { free = 0, size = 0 } = halves[rules.side] ?? {};
      if (size === 0 || free > size * LOW_POOL_SHARE || rules.authorityAt(pool.first) !== 'own-half') continue;
      this.#warn(`This server is alone with ${free} of its ${size} addresses in ${pool.first} - ${pool.last} left.`);
    }
  }

  #clientWentWithout(starved: readonly Pool[]): void {
    const { chart, rules } = this.parts;
    const pools = starved.filter(({ first }) => rules.authorityAt(first) === 'own-half');
    const event: HaEvent = { type: 'pool.starved', pools, silentMs: this.isPartnersHostUp ? 0 : this.#silentMs };
    if (chart.can(event)) chart.send(event);
    else this.#warn('A new client found no address that this server may give alone.');
  }

  #remedy(): string {
    const { assumePartnerDeadAfterMs } = this.parts.settings;
    const remedy = 'If the partner is really off, ha-partner-down frees its half.';
    if (assumePartnerDeadAfterMs === 0) return remedy;
    if (this.isPartnersHostUp)
      return `The partner's host is running, so look for a firewall between the two. ${remedy}`;
    const minutes = Math.max(0, Math.ceil((assumePartnerDeadAfterMs - this.#silentMs) / 60_000));
    return `${remedy} That happens unasked in ${minutes} min, if this half is empty by then.`;
  }
}
