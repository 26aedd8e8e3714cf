import type { Allocator } from '../leases/allocator.js';
import type { Ledger } from '../leases/ledger.js';
import type { Pool } from '../leases/subnets.js';
import type { Runtime } from '../runtime/runtime.js';
import { oncePer, throttled } from '../runtime/throttled.js';
import type { PoolAuthority } from './authority.js';
import type { Partner } from './partner.js';

/** A lone node warns once no more than this share of its half of a pool is free. */
export const LOW_POOL_SHARE = 0.2;
const WARNING_PERIOD_MS = 60_000;
const LOOK_PERIOD_MS = 1000;

export interface StarvationParts {
  authority: PoolAuthority;
  partner: Partner;
  ledger: Ledger;
  allocator: Allocator;
  assumeDeadAfterMs: number;
  runtime: Runtime;
}

/** What a lone node does when its half of a pool runs out: it warns, and in the end takes the partner to be off. */
export class Starvation {
  /** The partner has been silent for long enough, but its host was running at the last look. */
  isPartnersHostUp = false;
  readonly #starved = new Set<Pool>();
  readonly #isLookDue: () => boolean;
  readonly #warn: (sentence: string) => void;

  constructor(private readonly parts: StarvationParts) {
    const { clock, log } = parts.runtime;
    this.#isLookDue = oncePer(clock, LOOK_PERIOD_MS);
    this.#warn = throttled(clock, WARNING_PERIOD_MS, (sentence: string) => log.warn({}, sentence));
    parts.allocator.starved.listen((pools) => this.#clientWentWithout(pools));
  }

  get #isOverdue(): boolean {
    const { assumeDeadAfterMs, authority } = this.parts;
    return assumeDeadAfterMs > 0 && authority.silentMs >= assumeDeadAfterMs;
  }

  /** The timer is only a guess, so the node goes on looking for its partner while it acts on it. */
  tick(): void {
    if (!this.#isOverdue) this.isPartnersHostUp = false;
    if (this.#starved.size > 0 || this.parts.authority.declaration?.by === 'timer') void this.#look();
  }

  /** For a node that serves alone. */
  warnIfLow(): void {
    const { allocator, ledger } = this.parts;
    for (const { pool, halves } of allocator.usage()) {
      const { free = 0, size = 0 } = halves[ledger.side] ?? {};
      if (size === 0 || free > size * LOW_POOL_SHARE || ledger.authorityAt(pool.first) !== 'own-half') continue;
      this.#warn(
        `This server is alone with ${free} of its ${size} addresses in ${pool.first} - ${pool.last} left. ${this.#remedy()}`,
      );
    }
  }

  #clientWentWithout(pools: readonly Pool[]): void {
    if (this.#isOverdue) {
      for (const pool of pools) this.#starved.add(pool);
      void this.#look();
    }
    if (!this.#isOverdue || this.isPartnersHostUp)
      this.#warn(`A new client found no address that this server may give alone. ${this.#remedy()}`);
  }

  async #look(): Promise<void> {
    if (!this.#isLookDue()) return;
    const { authority, partner } = this.parts;
    this.isPartnersHostUp = await partner.seemsToRun();
    const starved = [...this.#starved];
    this.#starved.clear();
    if (!this.isPartnersHostUp && this.#isOverdue) authority.declareByTimer(starved);
    else if (this.isPartnersHostUp && authority.declaration) authority.partnerIsAlive({ bySigns: true });
  }

  #remedy(): string {
    const { assumeDeadAfterMs, authority } = this.parts;
    const remedy = 'If the partner is really off, ha-partner-down frees its half.';
    if (assumeDeadAfterMs === 0) return remedy;
    if (this.isPartnersHostUp)
      return `The partner's host is running, so look for a firewall between the two. ${remedy}`;
    const minutes = Math.max(0, Math.ceil((assumeDeadAfterMs - authority.silentMs) / 60_000));
    return `${remedy} That happens unasked in ${minutes} min, if this half is empty by then.`;
  }
}
