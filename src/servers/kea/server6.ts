import { fromColonHex, toColonHex } from '../../dhcp/bytes.js';
import type { Query, Reply } from '../../dhcp/exchange.js';
import { isFromServer, Option6, Type6, UNSPECIFIED_ADDRESS } from '../../dhcp/v6/codes.js';
import { iaOption, isIaOption, readIa } from '../../dhcp/v6/ia.js';
import { Message6, type Relay6 } from '../../dhcp/v6/message.js';
import type { OptionEntry6 } from '../../dhcp/v6/options.js';
import { arrivalOf, readReply, relayedLink } from '../../dhcp/v6/read.js';
import { SCOPE_OPTION, scopeClass } from '../../kea/config.js';
import type { Runtime } from '../../runtime/runtime.js';
import type { Hints, Suggestion } from '../local-server.js';
import type { KeaSettings } from '../settings.js';
import { KeaServer } from './server.js';

/** A DUID-LL whose locally administered address spells TANDM. */
const PROBE_CLIENT = Buffer.from('\x00\x03\x00\x01\x02TANDM');

const relayLayer = (linkAddress: string, peerAddress: string): Relay6 => ({
  hopCount: 0,
  linkAddress,
  peerAddress,
  options: [],
});

/** A relayed query keeps its layers as they are, so Kea's `relay`, `interface-id` and `relay6[n]` work as before. */
function relaysFor(message: Message6, link: string): readonly Relay6[] {
  if (relayedLink(message) !== undefined) return message.relays;
  const [outermost = relayLayer(link, arrivalOf(message).sourceAddress.replace(/%.*/, '')), ...inner] = message.relays;
  return [{ ...outermost, linkAddress: link }, ...inner];
}

function withHint(option: OptionEntry6, suggestions: readonly Suggestion[]): OptionEntry6 {
  if (!isIaOption(option)) return option;
  const ia = readIa(option);
  const hint = suggestions.find(
    ({ iaid, prefixLength }) => iaid === ia.iaid && (prefixLength === undefined) === (ia.type === 'na'),
  );
  return hint ? iaOption({ ...ia, leases: [{ ...hint, preferredLifetime: 0, validLifetime: 0 }] }) : option;
}

/** A late reply to an earlier query of the same client may carry the same id. */
function answers(query: Message6, reply: Message6): boolean {
  const commits = reply.type === Type6.reply && reply.option(Option6.rapidCommit) !== undefined;
  const forSolicit = reply.type === Type6.advertise || commits;
  if (!isFromServer(reply.type) || forSolicit !== (query.type === Type6.solicit)) return false;
  const client = query.option(Option6.clientId);
  return client === undefined || reply.option(Option6.clientId)?.equals(client) === true;
}

export class KeaServer6 extends KeaServer<Message6> {
  #duid: string | undefined;

  constructor(settings: KeaSettings, runtime: Runtime) {
    super(settings, runtime, 6, Message6.parse);
  }

  /** Kea's own DUID, which its clients knew before Tandem came. Empty until Kea has first replied. */
  serverIds(): string[] {
    return this.#duid === undefined ? [] : [this.#duid];
  }

  protected linkOf({ message, link }: Query<Message6>): string | undefined {
    return relayedLink(message) === undefined ? link : undefined;
  }

  protected async relay(
    query: Query<Message6>,
    hints: Hints,
    link: string,
    patienceMs?: number,
  ): Promise<Reply<Message6> | undefined> {
    const { message } = query;
    const options = message.options.map((option) => withHint(option, hints.suggestions));
    let relayed = message
      .with({ options, relays: relaysFor(message, link) })
      .withOption(SCOPE_OPTION[6], Buffer.from(scopeClass(hints.scope), 'latin1'));
    // The gate has judged whom the query is for, and may be standing in for the partner that it names.
    if (query.serverId && this.#duid) relayed = relayed.withOption(Option6.serverId, fromColonHex(this.#duid));
    const reply = await this.#exchange(relayed, patienceMs);
    return reply && readReply(reply.with({ xid: message.xid }), message.type);
  }

  protected probe(link = UNSPECIFIED_ADDRESS): Promise<unknown> {
    const options: OptionEntry6[] = [[Option6.clientId, PROBE_CLIENT]];
    const relays = [relayLayer(link, 'fe80::1')];
    return this.#exchange(new Message6({ type: Type6.informationRequest, xid: 1, options, relays }));
  }

  async #exchange(query: Message6, patienceMs?: number): Promise<Message6 | undefined> {
    const reply = await this.channel.exchange({
      id: query.xid,
      isFromNewClient: query.type === Type6.solicit,
      build: (xid) => query.with({ xid }).bytes,
      fits: (reply) => answers(query, reply),
      patienceMs,
    });
    const duid = reply?.option(Option6.serverId);
    if (duid) this.#duid = toColonHex(duid);
    return reply;
  }
}
