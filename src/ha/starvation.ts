import type { Allocator } from '../leases/allocator.js';
import type { Ledger } from '../leases/ledger.js';
import type { Pool } from '../leases/subnets.js';
import type { Runtime } from '../runtime/runtime.js';
import { throttled } from '../runtime/throttled.js';
import type { PoolAuthority } from './authority.js';
import type { Partner } from './partner.js';

/** A lone node warns once no more than this share of its half of a pool is free. */
export const LOW_POOL_SHARE = 0.2;
const WARNING_PERIOD_MS = 60_000;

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
  /** The partner is silent, but its host was running at the last look. */
  isPartnersHostUp = false;
  #isLooking = false;
  readonly #warn: (sentence: string) => void;

  constructor(private readonly parts: StarvationParts) {
    const { clock, log } = parts.runtime;
    this.#warn = throttled(clock, WARNING_PERIOD_MS, (sentence: string) => log.warn({}, sentence));
    parts.allocator.starved.listen((pools) => this.#clientWentWithout(pools));
  }

  /** The timer is only a guess, so the node looks for its partner throughout the silence, and while it acts on it. */
  async look(): Promise<void> {
    const { authority, partner } = this.parts;
    if (this.#isLooking) return;
    this.#isLooking = true;
    this.isPartnersHostUp = await partner.seemsToRun();
    this.#isLooking = false;
    if (this.isPartnersHostUp) authority.partnerIsAlive({ bySigns: true });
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
    const { assumeDeadAfterMs, authority } = this.parts;
    if (assumeDeadAfterMs > 0 && authority.silentMs >= assumeDeadAfterMs && !this.isPartnersHostUp)
      authority.declareByTimer(pools);
    else this.#warn(`A new client found no address that this server may give alone. ${this.#remedy()}`);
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
