import type { Family } from '../../dhcp/address.js';
import type { Client } from '../../dhcp/exchange.js';
import { type Answer, Result } from '../../kea/answer.js';
import { mapOf, mapsOf } from '../../kea/json.js';
import { readKeaLease, toUpdateForm } from '../../leases/formats/kea-json.js';
import { type Lease, sameClient } from '../../leases/lease.js';
import { messageOf } from '../../runtime/errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import { type LeaseCopy, LeaseRefused } from '../local-server.js';

/** Kea serves no client while it builds a page; this many take it a few tens of milliseconds. */
const PAGE_LEASES = 500;
const WAVE_COMMANDS = 8;
/** How long the next wave waits for Kea to answer the clients that came during the last one. */
const CLIENTS_FIRST_MS = 20;
/** Kea gives the same result for a bad lease and for a passing fault, so only the text tells them apart. */
const PASSING_FAULT = /busy|race|retry|try again|database|connect|unable to execute|failed to write/i;

export interface KeaAccess {
  family: Family;
  command(name: string, args?: unknown): Promise<Answer>;
  /** The partner may number its subnets differently. */
  subnetIdOf(address: string): number | undefined;
  /** Resolves once Kea has answered the DHCP queries sent so far, or after the limit. */
  caughtUp(limitMs: number): Promise<void>;
}

/**
 * Kea looks at its DHCP socket only while no command is waiting, so an unbroken stream of commands would starve
 * its clients. Commands therefore go in waves, and clients come first between two waves.
 */
export class KeaLeaseCopy implements LeaseCopy {
  readonly concurrency = WAVE_COMMANDS;
  readonly #queue: (() => Promise<unknown>)[] = [];
  #draining = false;

  constructor(
    private readonly kea: KeaAccess,
    private readonly runtime: Runtime,
  ) {}

  async *list(): AsyncIterable<Lease[]> {
    for (let from: unknown = 'start'; ; ) {
      const answer = await this.#send('get-page', { from, limit: PAGE_LEASES });
      const page = mapsOf(mapOf(answer.arguments).leases);
      if (page.length > 0) yield page.flatMap((json) => this.#read(json) ?? []);
      if (page.length < PAGE_LEASES) return;
      from = page.at(-1)?.['ip-address'];
    }
  }

  async write(lease: Lease): Promise<void> {
    // Kea before 3.0 has no state for a released lease, and none needs an ended one.
    if (lease.state === 'released' || lease.state === 'expired') return this.remove(lease.address);
    const subnetId = this.kea.subnetIdOf(lease.address) ?? lease.subnetId;
    await this.#send('update', { ...toUpdateForm(lease), 'subnet-id': subnetId, 'force-create': true });
  }

  async remove(address: string): Promise<void> {
    // In DHCPv6 an address does not say whether it starts a prefix.
    for (const type of this.kea.family === 4 ? [undefined] : ['IA_NA', 'IA_PD']) {
      if ((await this.#send('del', { 'ip-address': address, type })).result === Result.ok) return;
    }
  }

  /** Kea's leases for a DHCPv4 client. */
  async leasesOf(client: Client): Promise<Lease[]> {
    const found: Lease[] = [];
    for (const [key, id] of Object.entries({ 'hw-address': client.hwAddress, 'client-id': client.clientId })) {
      const answer = id ? await this.#send(`get-by-${key}`, { [key]: id }) : undefined;
      found.push(...mapsOf(mapOf(answer?.arguments).leases).flatMap((json) => this.#read(json) ?? []));
    }
    return found.filter((lease) => sameClient(lease, client));
  }

  #read(json: unknown): Lease | undefined {
    const { clock, log } = this.runtime;
    try {
      return readKeaLease(json, { family: this.kea.family, nowSeconds: Math.floor(clock.wallMs() / 1000) });
    } catch (error) {
      const fields = { address: mapOf(json)['ip-address'], reason: messageOf(error) };
      log.warn(fields, 'A lease in Kea cannot be read, and is left out.');
      return undefined;
    }
  }

  async #send(verb: string, args: object): Promise<Answer> {
    const name = `lease${this.kea.family}-${verb}`;
    const answer = await new Promise<Answer>((resolve, reject) => {
      this.#queue.push(() => this.kea.command(name, args).then(resolve, reject));
      if (!this.#draining) void this.#drain();
    });
    const { result, text = '' } = answer;
    if (result === Result.ok || result === Result.empty) return answer;
    const lasting = verb === 'update' && result !== Result.unknownCommand && !PASSING_FAULT.test(text);
    throw new (lasting ? LeaseRefused : Error)(`Kea refuses ${name}: ${text}`);
  }

  async #drain(): Promise<void> {
    this.#draining = true;
    while (this.#queue.length > 0) {
      await this.kea.caughtUp(CLIENTS_FIRST_MS);
      await Promise.all(this.#queue.splice(0, WAVE_COMMANDS).map((send) => send()));
    }
    this.#draining = false;
  }
}
