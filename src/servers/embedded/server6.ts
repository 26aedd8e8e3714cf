import { NO_BYTES } from '../../dhcp/bytes.js';
import { domainNameBytes } from '../../dhcp/domain-name.js';
import type { Query, Reply } from '../../dhcp/exchange.js';
import { buildReply, emptyIa, isRenewal, namedLeases } from '../../dhcp/v6/build.js';
import { FqdnFlag6, Option6, Status6, Type6 } from '../../dhcp/v6/codes.js';
import { type Ia, type IaLease, iaOption, readIas, statusOption } from '../../dhcp/v6/ia.js';
import type { Message6 } from '../../dhcp/v6/message.js';
import { listedCodes, type OptionEntry6 } from '../../dhcp/v6/options.js';
import { arrivalOf, readName, readReply, relayedLink } from '../../dhcp/v6/read.js';
import type { Runtime } from '../../runtime/runtime.js';
import type { Hints } from '../local-server.js';
import type { EmbeddedHost, EmbeddedSettings, EmbeddedSubnet } from '../settings.js';
import { Choice6, type Resource } from './choice6.js';
import { EmbeddedServer } from './embedded-server.js';
import { chooseOptions, type Network, renewalTimes } from './networks.js';

const leaseOf = ({ address, prefixLength }: Resource, subnet: EmbeddedSubnet | undefined): IaLease => ({
  address,
  prefixLength,
  preferredLifetime: subnet ? Math.min(subnet.preferredLifetime ?? Infinity, subnet.validLifetime) : 0,
  validLifetime: subnet?.validLifetime ?? 0,
});

/** The gate records the name that the reply carries. This server updates no DNS, and says so (RFC 4704, section 6). */
function nameOptions(query: Message6, host: EmbeddedHost | undefined): OptionEntry6[] {
  const name = host?.hostname || readName(query).hostname;
  const encodedName = name === '' ? undefined : domainNameBytes(name);
  if (!encodedName) return [];
  const asked = query.option(Option6.clientFqdn)?.[0] ?? 0;
  const flags = FqdnFlag6.noUpdates | (asked & FqdnFlag6.serverUpdates ? FqdnFlag6.overridden : 0);
  return [[Option6.clientFqdn, Buffer.concat([Buffer.of(flags), encodedName])]];
}

/** The built-in DHCPv6 server (RFC 8415, section 18.3). */
export class EmbeddedServer6 extends EmbeddedServer<Message6> {
  constructor(
    settings: EmbeddedSettings,
    runtime: Runtime,
    /** Must be the same at every start, and differ from the partner's. */
    readonly duid: string,
  ) {
    super(settings, runtime);
  }

  protected answer(query: Query<Message6>, hints: Hints): Reply<Message6> | undefined {
    const { message } = query;
    const network = this.networkOf(query, relayedLink(message) ? undefined : arrivalOf(message).interface);
    if (!network) return undefined;
    const committing = message.type === Type6.solicit && network[0].rapidCommit && message.option(Option6.rapidCommit);
    const options = this.#optionsFor(query, network, hints);
    if (!options) return undefined;
    const reply = (type: number, extra: OptionEntry6[] = []): Reply<Message6> =>
      readReply(buildReply(message, type, this.duid, [...options, ...extra]), message.type);
    if (message.type !== Type6.solicit) return reply(Type6.reply);
    const committed = committing ? reply(Type6.reply, [[Option6.rapidCommit, NO_BYTES]]) : undefined;
    return committed?.kind === 'ack' ? committed : reply(Type6.advertise);
  }

  /** Undefined if no reply is due. */
  #optionsFor(query: Query<Message6>, network: Network, hints: Hints): OptionEntry6[] | undefined {
    const ias = readIas(query.message);
    const choice = new Choice6(this.networks, network, query.client, hints);
    if (query.kind === 'discover' || query.kind === 'request') return this.#lease(query, network, ias, choice);
    if (query.kind === 'release' || query.kind === 'decline') {
      const unknown = ias.filter((ia) => !choice.holds(ia));
      return [statusOption(Status6.success), ...unknown.map((ia) => iaOption(emptyIa(ia, Status6.noBinding)))];
    }
    if (query.message.type === Type6.confirm) return this.#confirm(network, ias);
    return query.message.type === Type6.informationRequest ? this.#configuration(query, network[0]) : undefined;
  }

  #confirm(network: Network, ias: Ia[]): OptionEntry6[] | undefined {
    const leases = ias.filter((ia) => ia.type === 'na').flatMap(namedLeases);
    if (leases.length === 0) return undefined;
    const onLink = leases.every(({ address }) => this.networks.subnetOf(network, address));
    return [statusOption(onLink ? Status6.success : Status6.notOnLink)];
  }

  #lease(query: Query<Message6>, network: Network, ias: Ia[], choice: Choice6): OptionEntry6[] {
    let home: EmbeddedSubnet | undefined;
    const answers = ias.map((ia): Ia => {
      const renewing = isRenewal(query.message.type);
      const { kept, ended } = renewing ? choice.extend(ia) : { kept: [choice.assign(ia) ?? []].flat(), ended: [] };
      const revoked = ended.map((resource) => leaseOf(resource, undefined));
      if (!kept[0]) {
        if (renewing && ended.length < namedLeases(ia).length)
          return { ...emptyIa(ia, Status6.noBinding), leases: revoked };
        this.warn(
          'v6-allocation-fail',
          { subnet: network[0].prefix, type: ia.type },
          'A client went without, because this server has no free address or prefix that it may give in its subnet.',
        );
        return { ...emptyIa(ia), leases: revoked };
      }
      const subnet = this.networks.subnetOf(network, kept[0].address) ?? network[0];
      const { t1 = 0, t2 = 0 } = renewalTimes(subnet);
      home ??= subnet;
      return {
        type: ia.type,
        iaid: ia.iaid,
        t1,
        t2,
        leases: [...kept.map((each) => leaseOf(each, subnet)), ...revoked],
      };
    });
    const names = home ? nameOptions(query.message, this.networks.hostIn(home, query.client)) : [];
    return [...answers.map(iaOption), ...this.#configuration(query, home ?? network[0]), ...names];
  }

  #configuration({ message, client }: Query<Message6>, subnet: EmbeddedSubnet): OptionEntry6[] {
    // No client asks for the preference, yet it belongs in every ADVERTISE.
    const unasked = message.type === Type6.solicit ? [Option6.preference] : [];
    const requested = [listedCodes(message.option(Option6.optionRequest)), unasked];
    const chosen = chooseOptions(requested, subnet, this.networks.hostIn(subnet, client));
    return chosen.map(({ code, data }) => [code, Buffer.from(data)]);
  }
}
