import { addressBytes } from '../../dhcp/bytes.js';
import type { Query, Reply } from '../../dhcp/exchange.js';
import { buildMessage } from '../../dhcp/v4/build.js';
import { NO_ADDRESS, Option4, RelayInfo, Type4 } from '../../dhcp/v4/codes.js';
import type { OptionEntry } from '../../dhcp/v4/layout.js';
import { Message4 } from '../../dhcp/v4/message.js';
import { relayInfoBytes, relaySubOptions } from '../../dhcp/v4/relay-info.js';
import { type Lease, sameClient } from '../../leases/lease.js';
import type { Runtime } from '../../runtime/runtime.js';
import type { AddressSource, Hints } from '../local-server.js';
import { answers, isReplyDue, relayedOptions, restoreReply } from '../relay/message4.js';
import type { KeaSettings } from '../settings.js';
import { LOOPBACK } from './channel.js';
import type { KeaConfig } from './config.js';
import { KeaServer } from './server.js';

const { kea: KEA_ADDRESS, relay: giaddr } = LOOPBACK[4];
const KEA_SERVER_ID = addressBytes(KEA_ADDRESS);
/** A locally administered address that spells TANDM. */
const PROBE_CLIENT = Buffer.from('\x02TANDM');

/** Kea 2.6 and later drop a query with the empty sub-option of RFC 8357. The gate honours it itself. */
function withoutSourcePort(message: Message4): OptionEntry[] {
  const subOptions = relaySubOptions(message);
  const kept = subOptions.filter(([code]) => code !== RelayInfo.sourcePort);
  if (kept.length === subOptions.length) return [];
  return [[Option4.relayInfo, kept.length > 0 ? relayInfoBytes(kept) : undefined]];
}

export class KeaServer4 extends KeaServer<Message4> {
  constructor(settings: KeaSettings, runtime: Runtime) {
    super(settings, runtime, 4, (bytes) => new Message4(bytes));
  }

  override async ask(query: Query<Message4>, hints: Hints): Promise<Reply<Message4> | undefined> {
    const reply = await super.ask(query, hints);
    if (reply?.kind === 'ack' && query.kind === 'request') this.#keepOtherLeases(query, hints.addresses);
    return reply;
  }

  protected linkOf({ message, link }: Query<Message4>, config: KeaConfig): string {
    return config.ignoresLinkSelection && message.giaddr !== NO_ADDRESS ? message.giaddr : link;
  }

  protected async relay(
    query: Query<Message4>,
    hints: Hints,
    link: string,
    patienceMs?: number,
  ): Promise<Reply<Message4> | undefined> {
    // Kea does not read options in the `file` and `sname` fields.
    const message = query.message.withoutOverload();
    const suggestion = query.kind === 'discover' ? hints.suggestions[0]?.address : undefined;
    const options = [...relayedOptions(hints.scope, link, suggestion), ...withoutSourcePort(message)];
    // The gate has judged whom the query is for, and may be standing in for the partner that it names.
    if (query.serverId !== undefined) options.push([Option4.serverId, KEA_SERVER_ID]);
    // Kea would send its answer to an INFORM straight to ciaddr, past the gate.
    const ciaddr = message.type === Type4.inform ? NO_ADDRESS : undefined;
    const build = (xid: number): Buffer => message.with({ xid, giaddr, ciaddr, options }).bytes;
    if (!isReplyDue(query)) {
      this.channel.send(build(message.xid));
      return undefined;
    }
    const reply = await this.#exchange(message, build, patienceMs);
    if (reply?.type === Type4.nak) await this.#removeOtherLeases(query, hints.addresses);
    const [wanted] = query.addresses;
    if (!reply && query.kind === 'request' && wanted) this.#writeBack(hints.addresses.holderOf(wanted));
    return reply && restoreReply(message, reply);
  }

  /** Kea ignores a rebooting client whose lease it lacks. Should this write fail, the client's next try repeats it. */
  #writeBack(lease: Lease | undefined): void {
    if (lease) this.copy.write(lease).catch(() => {});
  }

  /**
   * After a crash or a partition a client can have two leases on one link, of which it has taken only one. Kea judges
   * by the first that it finds. The gate asks again after a NAK, and by then only the one in use is left.
   */
  async #removeOtherLeases({ client, addresses: [wanted = ''] }: Query<Message4>, store: AddressSource): Promise<void> {
    const holder = store.holderOf(wanted);
    if (!holder || !sameClient(holder, client)) return;
    for (const { address } of await this.copy.leasesOf(holder)) {
      if (this.#isOtherOnLink(address, wanted)) await this.copy.remove(address);
    }
  }

  /** Kea deletes a client's other lease as it grants one, but this ACK may never reach the client. */
  #keepOtherLeases({ client, addresses: [wanted = ''] }: Query<Message4>, store: AddressSource): void {
    for (const { address } of store.leasesOf(client)) {
      // The gate releases a lease that the client gives up. Writing it back could undo that.
      if (this.subnets.givesUp(address, wanted, client)) continue;
      if (this.#isOtherOnLink(address, wanted)) this.#writeBack(store.holderOf(address));
    }
  }

  #isOtherOnLink(address: string, wanted: string): boolean {
    return address !== wanted && this.subnets.areOnOneLink(address, wanted);
  }

  protected probe(link: string | undefined): Promise<unknown> {
    const options: OptionEntry[] = [[Option4.subnetSelection, link === undefined ? undefined : addressBytes(link)]];
    const inform = buildMessage({ type: Type4.inform, xid: 1, giaddr, chaddr: PROBE_CLIENT, options });
    return this.#exchange(inform, (xid) => inform.with({ xid }).bytes);
  }

  #exchange(query: Message4, build: (xid: number) => Buffer, patienceMs?: number): Promise<Message4 | undefined> {
    const fits = (reply: Message4): boolean => answers(query, reply);
    const isFromNewClient = query.type === Type4.discover;
    return this.channel.exchange({ id: query.xid, isFromNewClient, build, fits, patienceMs });
  }
}
