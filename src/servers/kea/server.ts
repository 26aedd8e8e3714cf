import type { Family } from '../../dhcp/address.js';
import type { Client, Query, Reply } from '../../dhcp/exchange.js';
import type { Answer } from '../../kea/answer.js';
import { sameClient } from '../../leases/lease.js';
import { linkAddressOf, type SubnetTable } from '../../leases/subnets.js';
import { messageOf } from '../../runtime/errors.js';
import type { Runtime } from '../../runtime/runtime.js';
import type { AddressSource, Hints, LocalServer, ServerEvents, ServerHealth } from '../local-server.js';
import { askOnLinks, linksFor } from '../relay/links.js';
import type { KeaSettings } from '../settings.js';
import { KeaChannel, type ReplyReader } from './channel.js';
import type { KeaConfig } from './config.js';
import { KeaControl } from './control.js';
import { KeaLeaseCopy } from './lease-copy.js';
import { KeaWatch } from './watch.js';

/** An address that our copy of the configuration does not account for makes us read it again, at most this often. */
const CONFIG_MAX_AGE_MS = 10_000;

/** A stock Kea behind the gate: all that DHCPv4 and DHCPv6 share. */
export abstract class KeaServer<Message> implements LocalServer<Message> {
  readonly type = 'kea';
  readonly copy: KeaLeaseCopy;
  protected readonly channel: KeaChannel<Message>;
  readonly #control: KeaControl;
  readonly #watch: KeaWatch<Message>;

  protected constructor(
    settings: KeaSettings,
    private readonly runtime: Runtime,
    family: Family,
    read: ReplyReader<Message>,
  ) {
    this.channel = new KeaChannel(settings, runtime, family, read);
    this.#control = new KeaControl(settings, family);
    this.#watch = new KeaWatch(this.#control, this.channel, () => this.probe(this.#probeLink()), runtime);
    const caughtUp = (limitMs: number): Promise<void> => this.channel.pending.caughtUp(limitMs);
    const command = (name: string, args?: unknown): Promise<Answer> => this.command(name, args);
    const subnetIdOf = (address: string): number | undefined => this.subnets.containing(address)?.id;
    this.copy = new KeaLeaseCopy({ family, command, caughtUp, subnetIdOf }, runtime);
  }

  /** The address that Kea would choose the subnet by. Undefined if the query still tells Kea that by itself. */
  protected abstract linkOf(query: Query<Message>, config: KeaConfig): string | undefined;

  /** Passes the query on as one from `link`. */
  protected abstract relay(
    query: Query<Message>,
    hints: Hints,
    link: string,
    patienceMs?: number,
  ): Promise<Reply<Message> | undefined>;

  /** Sends a query from `link` that Kea answers without touching a lease. */
  protected abstract probe(link: string | undefined): Promise<unknown>;

  /** Awaited whenever Kea has started or reloaded, before its configuration is read. Must not reject. */
  set onLoad(prepare: () => Promise<void>) {
    this.#watch.onLoad = prepare;
  }

  get health(): ServerHealth {
    return this.#watch.health.current;
  }

  get subnets(): SubnetTable {
    return this.#watch.config.subnets;
  }

  async start(events: ServerEvents): Promise<void> {
    await this.channel.open();
    this.#watch.start(events);
  }

  async stop(): Promise<void> {
    this.#watch.stop();
    await Promise.all([this.channel.close(), this.#control.close()]);
  }

  /** Kea's answer, whatever its result. Rejects with `KeaUnreachable`. */
  command(name: string, args?: unknown): Promise<Answer> {
    return this.#watch.command(name, args);
  }

  /** Call after a command that changes subnets or reservations: Kea does not report those as a reload. */
  async refresh(): Promise<void> {
    await this.#watch.refresh();
  }

  async ask(query: Query<Message>, hints: Hints): Promise<Reply<Message> | undefined> {
    try {
      const reply = await this.#askKea(query, hints);
      for (const { address } of reply?.grants ?? []) await this.#noteIfReserved(address, query.client, hints.addresses);
      return reply;
    } catch (error) {
      this.runtime.log.debug({ reason: messageOf(error) }, 'A query could not be passed to Kea.');
      return undefined;
    }
  }

  /** Notes an address that Kea has given by a reservation which only Kea can match. */
  async #noteIfReserved(address: string, client: Client, store: AddressSource): Promise<void> {
    const { matches } = this.#watch;
    const isUnlisted = (): boolean => !this.subnets.poolOf(address) && !this.subnets.isReserved(address);
    let isCertain = false;
    if (isUnlisted()) {
      // Outside its pools Kea gives only reservations, but it does not report a pool that a command has added.
      const holder = store.holderOf(address);
      const isKnown = matches.has(address, client) || (holder !== undefined && sameClient(holder, client));
      const matters = !store.mayOffer(address, client) || store.leasesOf(client).length > 0;
      await (matters && !isKnown ? this.#watch.catchUp() : this.#watch.refresh(CONFIG_MAX_AGE_MS));
      isCertain = (matters || isKnown) && isUnlisted() && this.#watch.config.hasUnlistedHosts;
    }
    if (isCertain || this.subnets.isReservedWithoutIdentifier(address)) matches.note(address, client);
  }

  #askKea(query: Query<Message>, hints: Hints): Promise<Reply<Message> | undefined> {
    const { config } = this.#watch;
    const link = this.linkOf(query, config);
    if (link === undefined) return this.relay(query, hints, query.link);
    const wanted = hints.suggestions[0]?.address ?? (query.kind === 'discover' ? undefined : query.addresses[0]);
    const links = linksFor(link, wanted, config.subnets, config.choices.get(link));
    return askOnLinks(links, (link, patienceMs) => this.relay(query, hints, link, patienceMs));
  }

  #probeLink(): string | undefined {
    const { keaSubnets } = this.#watch.config;
    const subnet = keaSubnets.find(({ guards }) => guards.length === 0) ?? keaSubnets[0];
    return subnet && linkAddressOf(subnet);
  }
}
