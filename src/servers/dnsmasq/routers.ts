import { isIPv4 } from 'node:net';
import { inPrefix } from '../../dhcp/address.js';
import { addressBytes } from '../../dhcp/bytes.js';
import type { Query } from '../../dhcp/exchange.js';
import { NO_ADDRESS, Option4 } from '../../dhcp/v4/codes.js';
import type { OptionEntry } from '../../dhcp/v4/layout.js';
import type { Message4 } from '../../dhcp/v4/message.js';
import type { AddressSource } from '../local-server.js';
import { networkOf } from './networks.js';

export interface RouterFix {
  options: OptionEntry[];
  /** To keep with the lease, so that either node knows the router at a renewal that passes no relay. */
  userContext?: { relay: string };
}

/**
 * Where no `dhcp-option` names a remote network's router, dnsmasq names the relay, and the relay that it sees is us.
 * This puts the real one back.
 */
export class Routers {
  /** The last relay of each of dnsmasq's networks. */
  readonly #relays = new Map<string, string>();

  /** Undefined if the reply should not leave. */
  fix(
    query: Query<Message4>,
    reply: Message4,
    own: readonly string[],
    addresses: AddressSource,
  ): RouterFix | undefined {
    const router = reply.addressOption(Option4.routers);
    const network = router !== undefined && own.includes(router) ? networkOf(reply) : undefined;
    if (router === undefined || network === undefined || inPrefix(router, network)) return { options: [] };

    const { giaddr, ciaddr } = query.message;
    const passedNoRelay = giaddr === NO_ADDRESS && query.link === ciaddr;
    // dnsmasq names no router for a shared network, which neither the relay nor this host has an address in.
    const isShared = giaddr === NO_ADDRESS || (query.link === giaddr && !inPrefix(giaddr, network));
    if (!passedNoRelay) this.#relays.set(network, isShared ? NO_ADDRESS : giaddr);
    const relay = this.#relays.get(network) ?? addresses.holderOf(ciaddr)?.userContext?.relay;
    if (typeof relay === 'string' && isIPv4(relay)) {
      const value = relay === NO_ADDRESS ? undefined : addressBytes(relay);
      return { options: [[Option4.routers, value]], userContext: { relay } };
    }
    // Some clients drop their default route when a renewal names none. Unanswered, they rebind through the relay.
    return query.kind === 'request' ? undefined : { options: [[Option4.routers, undefined]] };
  }
}
