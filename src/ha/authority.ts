import { parseAddress } from '../dhcp/address.js';
import { EXPIRY_GRACE_MS } from '../leases/binding.js';
import type { BindingPolicy } from '../leases/ledger.js';
import type { LeaseStore } from '../leases/store.js';
import { type AddressRange, distrusted, type PartnerDown } from '../leases/store-facts.js';
import { MAX_REPORTED_ADDRESSES, type TandemHeartbeat } from '../peer/heartbeat.js';
import type { Runtime } from '../runtime/runtime.js';
import { Signal } from '../runtime/signal.js';
import type { RelationshipSettings } from './settings.js';

/** How often at most a node that is alone writes down that it is still running. */
const MAX_ALONE_NOTE_MS = 10_000;

/**
 * What a node with a Tandem partner may bind: nothing new, its own half, or whole pools. All that decides it is in
 * the store, so it outlasts a restart. docs/promises.md gives the reasons.
 */
export class PoolAuthority {
  readonly changed = new Signal();
  /** On the store's clock: until then the partner's unconfirmed leases may be running. */
  #waitUntilMs: number | undefined;

  constructor(
    private readonly store: LeaseStore,
    private readonly settings: RelationshipSettings,
    private readonly runtime: Runtime,
  ) {
    // Had the partner started since, it would still be waiting for this node's leases to end.
    const offMs = runtime.clock.wallMs() - (store.facts.aloneAtMs ?? Number.NEGATIVE_INFINITY);
    if (offMs < 0 || offMs >= settings.unconfirmedLeaseTimeMs) this.#awaitUnconfirmedLeases();
  }

  get declaration(): PartnerDown | null {
    return this.store.facts.partnerDown;
  }

  /** How much longer nothing new is bound, unless the partner is heard from first. */
  get waitMs(): number {
    if (this.#waitUntilMs === undefined || !this.store.facts.mayBeDeclaredDown) return 0;
    return Math.max(1, this.#waitUntilMs - this.store.now());
  }

  /** How long this node has run since the partner's last sign of life. */
  get silentMs(): number {
    return this.store.now() - this.store.facts.partnerAliveMs;
  }

  get policy(): BindingPolicy {
    const { needsSync, partnerDown, mayBeDeclaredDown } = this.store.facts;
    const unwaited = partnerDown?.by === 'operator' ? 'whole-pool' : needsSync ? 'none' : 'own-half';
    const authority = this.waitMs > 0 ? 'none' : unwaited;
    return {
      authority,
      wholePools: authority === 'own-half' && partnerDown?.by === 'timer' ? partnerDown.pools : [],
      unconfirmedLifetime: Math.floor(this.settings.unconfirmedLeaseTimeMs / 1000),
      limitsEveryLease: mayBeDeclaredDown,
    };
  }

  declareByOperator(): void {
    this.store.note({ mayBeDeclaredDown: false });
    this.#declare(
      { by: 'operator' },
      'An operator has vouched that the partner is off, so this server now gives out the whole pool.',
    );
  }

  declareByTimer(starved: readonly AddressRange[]): void {
    const { declaration } = this;
    if (declaration?.by === 'operator') return;
    const known = declaration?.pools ?? [];
    const added = starved
      .filter((pool) => !known.some(({ first, last }) => first === pool.first && last === pool.last))
      .map(({ first, last }) => ({ first, last }));
    if (added.length === 0) return;
    const pools = added.map(({ first, last }) => `${first} - ${last}`).join(', ');
    this.#declare(
      { by: 'timer', pools: [...known, ...added] },
      `This server's half of ${pools} is empty and the partner has been silent for assume-partner-dead-after, so this server now gives out the whole pool.`,
    );
  }

  /** The partner has been heard from, or with `bySigns`, only seen to be running. An operator's word outranks signs. */
  partnerIsAlive({ bySigns = false } = {}): void {
    const { store, declaration } = this;
    if (bySigns && declaration?.by === 'operator') return;
    store.noteInPassing({ partnerAliveMs: store.now() });
    if (!declaration && store.facts.aloneAtMs === null) return;
    store.note({ partnerDown: null, aloneAtMs: null });
    if (!declaration) return;
    this.runtime.log.info({}, 'The partner is back, so its half of the pool is its own again.');
    this.changed.emit();
  }

  /** Remembers what a start without the partner must know of it. */
  takeReport(report: TandemHeartbeat): void {
    const { store } = this;
    const serverIds = report['server-ids'].slice(0, MAX_REPORTED_ADDRESSES);
    const addresses = (report.addresses ?? serverIds).flatMap((address) => parseAddress(address) ?? []);
    // A partner whose interfaces are down names none, and they are still its own.
    const names = serverIds.length > 0 ? { serverIds, addresses } : (store.facts.partner ?? { serverIds, addresses });
    const partner = { ...names, unconfirmedLeaseTimeMs: report['unconfirmed-lease-time'] ?? null };
    if (JSON.stringify(partner) !== JSON.stringify(store.facts.partner)) store.note({ partner });
    const received = report['store-id'] === store.facts.partnerStoreId ? store.facts.received : 0;
    if (report['partner-down'] || (report['unconfirmed-change'] ?? 0) > received) this.#awaitUnconfirmedLeases();
  }

  /** The two cannot sync, which matters if this store is new, or if the partner has served from the same half. */
  takeContradiction({ role, established, serving }: TandemHeartbeat): void {
    const { facts } = this.store;
    const hasSameHalf = role !== 'backup' && (role === 'primary') === (facts.side === 0);
    const isInDoubt = !facts.established || (hasSameHalf && (established ?? serving));
    if (!isInDoubt || facts.needsSync === 'contradicted') return;
    this.store.note(distrusted('contradicted'));
    this.changed.emit();
  }

  /** Call it often, and at a stop. */
  tick({ isStopping = false } = {}): void {
    const { store } = this;
    if (this.#waitUntilMs !== undefined && store.now() >= this.#waitUntilMs) {
      const hasWaited = this.waitMs > 0;
      this.#waitUntilMs = undefined;
      if (hasWaited) this.runtime.log.info({}, 'Any lease that the partner took from this half has ended by now.');
      this.changed.emit();
    }
    const periodMs = Math.min(MAX_ALONE_NOTE_MS, this.settings.unconfirmedLeaseTimeMs / 4);
    const notedAgoMs = Math.abs(this.runtime.clock.wallMs() - (store.facts.aloneAtMs ?? Number.NEGATIVE_INFINITY));
    if (isStopping || notedAgoMs >= periodMs) this.#noteIfAlone();
  }

  /** The partner may have given out addresses of this node's half, though for no longer than it takes to wait. */
  #awaitUnconfirmedLeases(): void {
    const { partner, mayBeDeclaredDown } = this.store.facts;
    if (!partner?.unconfirmedLeaseTimeMs) return;
    const longestMs = Math.max(partner.unconfirmedLeaseTimeMs, this.settings.unconfirmedLeaseTimeMs);
    this.#waitUntilMs = this.store.now() + longestMs + EXPIRY_GRACE_MS;
    if (!mayBeDeclaredDown || this.store.facts.aloneAtMs !== null)
      this.store.note({ mayBeDeclaredDown: true, aloneAtMs: null });
  }

  #noteIfAlone(): void {
    const isAlone = this.declaration !== null || this.silentMs >= this.settings.unconfirmedLeaseTimeMs;
    if (isAlone && this.waitMs === 0) this.store.note({ aloneAtMs: this.runtime.clock.wallMs() });
  }

  #declare(partnerDown: PartnerDown, sentence: string): void {
    this.store.note({ partnerDown });
    this.#noteIfAlone();
    this.runtime.log.warn({ by: partnerDown.by }, sentence);
    this.changed.emit();
  }
}
