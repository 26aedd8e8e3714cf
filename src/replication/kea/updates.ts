import { z } from 'zod';
import type { Family } from '../../dhcp/address.js';
import { type Answer, Result } from '../../kea/answer.js';
import { type Binding, isReleased, leaseOf } from '../../leases/binding.js';
import { toUpdateForm } from '../../leases/formats/kea-json.js';
import type { LeaseStore } from '../../leases/store/store.js';
import { messageOf } from '../../runtime/errors.js';
import { COMMAND_TIMEOUT_MS, type PeerTransport } from '../transport/transport.js';

/** Fewer than the transport's connections, so that a heartbeat never waits behind updates. */
export const MAX_UPDATES_IN_FLIGHT = 8;
/** Beyond this many, a client's reply is dropped, as with Kea's `parked-packet-limit`. */
export const MAX_WAITING_UPDATES = 1024;

export type Delivery =
  | { outcome: 'stored' | 'withdrawn' | 'overflow' }
  /** `refused`: Kea answered with an error. `unreachable`: it did not answer. */
  | { outcome: 'conflict' | 'refused' | 'unreachable'; cause: string };

type Waiter = (delivery: Delivery) => void;

const failedLeasesShape = z.object({
  'failed-leases': z.array(z.object({ result: z.int(), 'error-message': z.string().optional() })),
});

/** A release goes as a deletion, because Kea before 3.0 refuses the released state. */
function commandFor(family: Family, binding: Binding): [string, object] {
  const origin = 'ha-partner';
  const isDeletion = isReleased(binding);
  const json = toUpdateForm(isDeletion ? binding.lease : leaseOf(binding));
  if (family === 6) {
    const lists = isDeletion ? { 'deleted-leases': [json], leases: [] } : { 'deleted-leases': [], leases: [json] };
    return ['lease6-bulk-apply', { ...lists, origin }];
  }
  return isDeletion
    ? ['lease4-del', { ...json, origin }]
    : ['lease4-update', { ...json, 'force-create': true, origin }];
}

function deliveryOf(command: string, answer: Answer): Delivery {
  // A bulk command that stored nothing says "nothing done", and gives the reason in its list.
  const failed =
    answer.result === Result.empty
      ? failedLeasesShape.safeParse(answer.arguments).data?.['failed-leases'][0]
      : undefined;
  const result = failed?.result ?? answer.result;
  if (result === Result.ok || result === Result.empty) return { outcome: 'stored' };
  const text = (failed?.['error-message'] ?? answer.text ?? 'no text').slice(0, 300);
  const cause = `${command} was answered with result ${result}: ${text}`;
  return { outcome: result === Result.conflict ? 'conflict' : 'refused', cause };
}

/**
 * Sends bindings to Kea. It overwrites without comparing times, so updates for one address go one after another,
 * and each carries what the store holds by then.
 */
export class KeaUpdates {
  readonly #waiting = new Map<string, Waiter[]>();
  readonly #inFlight = new Map<string, AbortController>();

  constructor(
    private readonly transport: PeerTransport,
    private readonly family: Family,
    private readonly store: LeaseStore,
  ) {}

  send(address: string): Promise<Delivery> {
    const waiters = this.#waiting.get(address) ?? [];
    if (waiters.length === 0 && this.#waiting.size >= MAX_WAITING_UPDATES) {
      return Promise.resolve({ outcome: 'overflow' });
    }
    return new Promise((resolve) => {
      waiters.push(resolve);
      this.#waiting.set(address, waiters);
      this.#sendNext();
    });
  }

  /** Gives up every update, so that no client waits out the time limit of a partner that has been written off. */
  withdraw(): void {
    this.#endWaiting({ outcome: 'withdrawn' });
    for (const request of this.#inFlight.values()) request.abort();
  }

  #endWaiting(delivery: Delivery): void {
    for (const waiter of [...this.#waiting.values()].flat()) waiter(delivery);
    this.#waiting.clear();
  }

  #sendNext(): void {
    for (const [address, waiters] of this.#waiting) {
      if (this.#inFlight.size >= MAX_UPDATES_IN_FLIGHT) return;
      if (this.#inFlight.has(address)) continue;
      const request = new AbortController();
      this.#waiting.delete(address);
      this.#inFlight.set(address, request);
      void this.#deliver(address, request.signal).then((delivery) => {
        this.#inFlight.delete(address);
        for (const waiter of waiters) waiter(delivery);
        if (delivery.outcome === 'unreachable') this.#endWaiting({ outcome: 'withdrawn' });
        this.#sendNext();
      });
    }
  }

  async #deliver(address: string, signal: AbortSignal): Promise<Delivery> {
    try {
      const binding = this.store.get(address);
      if (!binding) return { outcome: 'stored' };
      const [command, args] = commandFor(this.family, binding);
      return deliveryOf(command, await this.transport.send(command, args, { timeoutMs: COMMAND_TIMEOUT_MS, signal }));
    } catch (error) {
      return signal.aborted ? { outcome: 'withdrawn' } : { outcome: 'unreachable', cause: messageOf(error) };
    }
  }
}
