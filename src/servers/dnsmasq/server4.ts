import type { Grant, Query, Reply } from '../../dhcp/exchange.js';
import { Option4, Type4 } from '../../dhcp/v4/codes.js';
import type { Message4 } from '../../dhcp/v4/message.js';
import { arrivalOf, readName } from '../../dhcp/v4/read.js';
import { relaySubOptions } from '../../dhcp/v4/relay-info.js';
import { clientKey, expiresAt, type Lease, sameClient } from '../../leases/lease.js';
import type { Subnet, SubnetTable } from '../../leases/subnets.js';
import { messageOf } from '../../runtime/errors.js';
import { RecentMap } from '../../runtime/recent-map.js';
import type { Runtime } from '../../runtime/runtime.js';
import { throttled } from '../../runtime/throttled.js';
import type { Hints, LocalServer, ServerEvents, ServerHealth } from '../local-server.js';
import { linksFor } from '../relay/links.js';
import { MatchedHosts } from '../relay/matched-hosts.js';
import { isReplyDue, relayedOptions, restoreReply } from '../relay/message4.js';
import type { DnsmasqSettings } from '../settings.js';
import { DnsmasqChannel } from './channel.js';
import type { DnsmasqConf } from './conf.js';
import { fitsPattern } from './hosts.js';
import { DnsmasqLeaseCopy } from './lease-copy.js';
import { DnsmasqNetworks } from './networks.js';
import { namingServer } from './replay.js';
import { Routers } from './routers.js';
import { firstSuggestion, neighboursOf } from './suggestions.js';
import { DnsmasqWatch } from './watch.js';

/** dnsmasq remembers a ping for this long, so a client that retries is suggested the same address. */
const PING_MEMORY_MS = 30_000;
const MAX_REMEMBERED_SUGGESTIONS = 8192;
const FULL_WARNING_PERIOD_MS = 60_000;

type Answer = Reply<Message4> | undefined;

function withoutRapidCommit(query: Query<Message4>): Query<Message4> {
  const { message } = query;
  return message.option(Option4.rapidCommit)
    ? { ...query, message: message.with({ options: [[Option4.rapidCommit, undefined]] }) }
    : query;
}

/** A stock dnsmasq behind the gate. */
export class DnsmasqServer4 implements LocalServer<Message4> {
  readonly type = 'dnsmasq';
  readonly copy: DnsmasqLeaseCopy;
  readonly #channel: DnsmasqChannel;
  readonly #networks: DnsmasqNetworks;
  readonly #matches: MatchedHosts;
  readonly #watch: DnsmasqWatch;
  readonly #routers = new Routers();
  readonly #suggested: RecentMap<string>;
  #events: ServerEvents | undefined;
  readonly #warnFull: () => void;

  constructor(
    settings: DnsmasqSettings,
    private readonly runtime: Runtime,
    gateInterfaces: readonly string[] = [],
  ) {
    this.#channel = new DnsmasqChannel(settings.port, runtime);
    this.#matches = new MatchedHosts(runtime.clock);
    this.#networks = new DnsmasqNetworks(settings, gateInterfaces, this.#matches);
    this.copy = new DnsmasqLeaseCopy(settings.leaseFile, this.#channel, this.#networks, runtime);
    this.#watch = new DnsmasqWatch(this.#channel, this.#networks, this.copy, runtime);
    this.#suggested = new RecentMap(runtime.clock, MAX_REMEMBERED_SUGGESTIONS, PING_MEMORY_MS);
    this.#warnFull = throttled(runtime.clock, FULL_WARNING_PERIOD_MS, () =>
      runtime.log.warn({}, 'dnsmasq holds as many leases as it may. Raise dhcp-lease-max and restart it.'),
    );
  }

  get health(): ServerHealth {
    return this.#watch.health.current;
  }

  get subnets(): SubnetTable {
    return this.#networks.subnets;
  }

  /** Undefined while it cannot be read. */
  get conf(): DnsmasqConf | undefined {
    return this.#networks.conf;
  }

  async start(events: ServerEvents): Promise<void> {
    this.#events = events;
    this.#channel.open();
    this.#watch.start(events);
  }

  async stop(): Promise<void> {
    this.#watch.stop();
    await this.#channel.close();
  }

  async ask(query: Query<Message4>, hints: Hints): Promise<Answer> {
    try {
      this.#match(query);
      return await (query.kind === 'discover' ? this.#offer(query, hints) : this.#relay(query, hints, undefined));
    } catch (error) {
      this.runtime.log.debug({ reason: messageOf(error) }, 'A query could not be passed to dnsmasq.');
      return undefined;
    }
  }

  #match({ message, client }: Query<Message4>): void {
    const { patterned } = this.#networks;
    if (patterned.length === 0) return;
    // dnsmasq goes by the name in the client's lease if the query has none.
    const name = readName(message).hostname || (this.copy.table.of(client)?.hostname ?? '');
    for (const host of patterned)
      if (fitsPattern(host, client.hwAddress, name)) this.#matches.note(host.address, client);
  }

  async #offer(query: Query<Message4>, hints: Hints): Promise<Answer> {
    const { client } = query;
    // dnsmasq keeps the relay's address from clients, but does not see the real relay.
    const mayGive = (address: string): boolean =>
      address !== query.message.giaddr && hints.addresses.mayOffer(address, client);
    let held = this.copy.table.of(client);
    if (held && expiresAt(held) * 1000 <= this.runtime.clock.wallMs()) held = undefined;
    const earlier = this.#suggested.get(clientKey(client));
    let suggestion = hints.suggestions[0]?.address;
    if (suggestion === undefined && !held && this.#networks.conf) {
      suggestion = firstSuggestion(query, hints, this.subnets, earlier);
    }
    // Unsteered, dnsmasq may commit an address that the gate must withhold, and would choose it again at each retry.
    const isSteered = (suggestion !== undefined || held !== undefined) && earlier === undefined;
    const steerable = isSteered ? query : withoutRapidCommit(query);
    let reply = await this.#relay(steerable, hints, suggestion);
    const offered = reply?.kind === 'offer' ? reply.grants[0]?.address : undefined;
    if (offered === undefined) return reply;

    // A suggestion may lie outside dnsmasq's ranges, or answer its ping, and the gate would only repeat it.
    // Nor has the gate another to suggest for an address outside the known ranges.
    const isInKnownRange = this.#networks.conf !== undefined && this.subnets.poolOf(offered) !== undefined;
    const isStuck = suggestion !== undefined || !isInKnownRange || offered === query.message.giaddr;
    if (isStuck && !mayGive(offered) && offered !== held?.address && !this.subnets.isReservedFor(offered, client)) {
      for (const neighbour of neighboursOf(offered, this.subnets, mayGive)) {
        reply = await this.#relay(steerable, hints, neighbour);
        if (reply?.grants.every(({ address }) => mayGive(address)) !== false) break;
      }
    }
    const address = reply?.grants[0]?.address;
    if (address !== undefined) this.#suggested.set(clientKey(client), address);
    return address === query.message.giaddr ? undefined : reply;
  }

  async #relay(query: Query<Message4>, hints: Hints, suggestion: string | undefined): Promise<Answer> {
    const { message, link } = query;
    const via = arrivalOf(message).address;
    const shared = this.subnets.all.filter(({ relays }) => relays.includes(link));
    const wanted = query.kind === 'discover' ? this.#addressDue(query, shared, suggestion) : query.addresses[0];
    const named = query.serverId === undefined ? [] : namingServer(via, relaySubOptions(message));
    if (suggestion !== undefined) this.#suggested.set(clientKey(query.client), suggestion);
    for (const choice of linksFor(link, wanted, this.subnets, shared)) {
      const relayed = message.with({ options: [...relayedOptions(hints.scope, choice, suggestion), ...named] });
      if (!isReplyDue(query)) {
        const [address = ''] = query.addresses;
        await this.#channel.send(relayed, via);
        if (this.copy.table.has(address, query.client)) this.copy.table.delete(address);
        return undefined;
      }
      const reply = await this.#channel.exchange(relayed, via);
      if (reply) return this.#restore(query, hints, reply);
    }
    return undefined;
  }

  /** dnsmasq sees one subnet of a shared network at a time, so it is first asked about the one that it would choose. */
  #addressDue({ client }: Query<Message4>, shared: Subnet[], suggestion: string | undefined): string | undefined {
    const fixed = shared
      .flatMap(({ reservations }) => reservations)
      .find(({ hwAddress = '', clientId }) => sameClient({ hwAddress, clientId }, client));
    return fixed?.address ?? suggestion ?? this.copy.table.of(client)?.address;
  }

  #restore(query: Query<Message4>, hints: Hints, message: Message4): Answer {
    if (message.type === Type4.nak && this.#isFull(message)) return undefined;
    // dnsmasq may lack a lease that we take it to hold. The gate then writes it, and asks again.
    const [asked = ''] = query.addresses;
    if (message.type === Type4.nak && this.copy.table.has(asked, query.client)) this.copy.table.doubt(asked);
    const fix = this.#routers.fix(query, message, this.#channel.own, hints.addresses);
    const reply = restoreReply(query.message, message, { options: fix?.options ?? [] });
    reply.grants = reply.grants.map((grant): Grant & Pick<Lease, 'userContext'> => {
      if (this.#networks.learn(message, grant.address)) this.#events?.changed();
      const warning = this.#networks.noteGiven(grant.address);
      if (warning) this.runtime.log.warn({}, warning);
      return {
        ...grant,
        hostname: this.#nameFor(query, grant),
        ...(fix?.userContext && { userContext: fix.userContext }),
      };
    });
    for (const grant of reply.kind === 'ack' ? reply.grants : []) {
      const cltt = Math.floor(this.runtime.clock.wallMs() / 1000);
      this.copy.table.set({ ...query.client, ...grant, subnetId: 0, cltt, state: 'assigned' });
    }
    return fix && reply;
  }

  /** dnsmasq repeats a name only to a client that asks for it, and keeps the old one if a renewal has none. */
  #nameFor({ message, client }: Query<Message4>, { address, hostname }: Grant): string {
    const { table } = this.copy;
    return hostname || readName(message).hostname || (table.has(address, client) && table.at(address)?.hostname) || '';
  }

  /** A NAK for want of room would cost the client a lease that the partner can still renew. */
  #isFull(nak: Message4): boolean {
    if (!nak.option(Option4.message)?.includes('no leases left')) return false;
    this.#warnFull();
    return true;
  }
}
