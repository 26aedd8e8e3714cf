import type { Query, Reply } from '../../dhcp/exchange.js';
import { buildNak } from '../../dhcp/v4/build.js';
import { NO_ADDRESS, Type4 } from '../../dhcp/v4/codes.js';
import type { Message4 } from '../../dhcp/v4/message.js';
import { arrivalOf, readReply, serverIdFor } from '../../dhcp/v4/read.js';
import type { Hints } from '../local-server.js';
import { Choice4 } from './choice4.js';
import { EmbeddedServer } from './embedded-server.js';
import type { Network } from './networks.js';
import { composeReply } from './reply4.js';

/** The built-in DHCPv4 server. Releases and declines need no answer, and the gate records them. */
export class EmbeddedServer4 extends EmbeddedServer<Message4> {
  protected answer(query: Query<Message4>, hints: Hints): Reply<Message4> | undefined {
    const { message } = query;
    const arrival = arrivalOf(message);
    const network = this.networkOf(query, query.link === arrival.address ? arrival.interface : undefined);
    if (!network) return undefined;
    switch (message.type) {
      case Type4.discover:
        return this.#offer(query, network, hints);
      case Type4.request:
        return this.#confirm(query, network, hints);
      case Type4.inform:
        return this.#reply(query, network, Type4.ack, undefined);
      default:
        return undefined;
    }
  }

  #offer(query: Query<Message4>, network: Network, hints: Hints): Reply<Message4> | undefined {
    const address = new Choice4(this.networks, network, query.client, hints).offer(query.addresses);
    if (address) return this.#reply(query, network, Type4.offer, address);
    this.warn(
      'v4-allocation-fail',
      { subnet: network[0].prefix },
      'A client got no offer, because this server has no free address that it may give in its subnet.',
    );
    return undefined;
  }

  #confirm(query: Query<Message4>, network: Network, hints: Hints): Reply<Message4> | undefined {
    const { message, selecting } = query;
    const [address] = query.addresses;
    if (!address) return undefined;
    const state = selecting ? 'selecting' : message.ciaddr === NO_ADDRESS ? 'rebooting' : 'renewing';
    const decision = new Choice4(this.networks, network, query.client, hints).judge(address, state);
    if (decision === 'ack') return this.#reply(query, network, Type4.ack, address);
    return decision === 'nak' ? readReply(buildNak(message, serverIdFor(message))) : undefined;
  }

  #reply(query: Query<Message4>, network: Network, type: number, address: string | undefined): Reply<Message4> {
    const subnet = this.networks.subnetOf(network, address ?? query.message.ciaddr) ?? network[0];
    const host = this.networks.hostIn(subnet, query.client);
    return readReply(composeReply(query.message, { type, subnet, host, address }, this.#leftOut));
  }

  readonly #leftOut = (code: number): void =>
    this.warn(
      'v4-option-left-out',
      { code },
      'An option was left out of a reply, because the client accepts no message that long; shorten "option-data".',
    );
}
