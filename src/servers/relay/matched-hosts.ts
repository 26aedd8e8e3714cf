import type { Client } from '../../dhcp/exchange.js';
import { sameClient } from '../../leases/lease.js';
import type { HostMatches } from '../../leases/subnets.js';
import type { Clock } from '../../runtime/clock.js';
import { RecentMap } from '../../runtime/recent-map.js';

const MAX_REMEMBERED_MATCHES = 16_384;
/** Longer than the gate works on one query. */
const MATCH_MEMORY_MS = 60_000;

/** Only the server can match some reservations, as by circuit id. For each, the client that it last matched. */
export class MatchedHosts implements HostMatches {
  readonly #matches: RecentMap<{ client: Client; atMs: number }>;

  constructor(private readonly clock: Clock) {
    this.#matches = new RecentMap(clock, MAX_REMEMBERED_MATCHES, MATCH_MEMORY_MS);
  }

  note(address: string, client: Client): void {
    this.#matches.set(address, { client, atMs: this.clock.monotonicMs() });
  }

  has(address: string, client: Client): boolean {
    const match = this.#matches.get(address);
    if (!match || this.clock.monotonicMs() - match.atMs > MATCH_MEMORY_MS) return false;
    return sameClient(match.client, client);
  }
}
