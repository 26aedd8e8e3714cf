/** What every outside DHCPv4 server needs changed in a query, and changed back in its reply. */
import { addressBytes } from '../../dhcp/bytes.js';
import type { Query, Reply } from '../../dhcp/exchange.js';
import { BOOT_REPLY, NO_ADDRESS, Option4, Type4 } from '../../dhcp/v4/codes.js';
import type { OptionEntry } from '../../dhcp/v4/layout.js';
import type { Changes4, Message4 } from '../../dhcp/v4/message.js';
import { readReply, serverIdFor } from '../../dhcp/v4/read.js';
import { SCOPE_OPTION, scopeClass } from '../../kea/config.js';

export const isReplyDue = ({ kind }: Query<unknown>): boolean => kind !== 'release' && kind !== 'decline';

/** The link goes in option 118 (RFC 3011), so that the server sees a relay's option 82 as it was sent. */
export function relayedOptions(scope: string, link: string, suggestion: string | undefined): OptionEntry[] {
  const options: OptionEntry[] = [
    // This replaces any that the client sent, so no client chooses its own class.
    [SCOPE_OPTION[4], Buffer.from(scopeClass(scope), 'latin1')],
    [Option4.subnetSelection, addressBytes(link)],
  ];
  if (suggestion !== undefined) options.push([Option4.requestedAddress, addressBytes(suggestion)]);
  return options;
}

/** A late reply to an earlier query of the same client may carry the same id. */
export function answers(query: Message4, reply: Message4): boolean {
  if (reply.op !== BOOT_REPLY) return false;
  if (query.type === Type4.discover) {
    if (reply.type === Type4.nak) return false;
    if (reply.type === Type4.ack && !reply.option(Option4.rapidCommit)) return false;
  } else if (reply.type === Type4.offer) return false;
  // The answer to a lease query names the lease's client, not the one who asks.
  return query.type > Type4.inform || query.chaddr.equals(reply.chaddr);
}

/** The reply as it would be had the query come straight to this node's interface. */
export function restoreReply(query: Message4, reply: Message4, more: Changes4 = {}): Reply<Message4> {
  const serverId = serverIdFor(query);
  const message = reply.with({
    xid: query.xid,
    giaddr: query.giaddr,
    ...(reply.siaddr.startsWith('127.') && { siaddr: serverId }),
    ...(query.type === Type4.inform && reply.ciaddr === NO_ADDRESS && { ciaddr: query.ciaddr }),
    ...more,
    options: [
      [Option4.serverId, addressBytes(serverId)],
      [Option4.subnetSelection, query.optionParts(Option4.subnetSelection)],
      [Option4.relayInfo, query.optionParts(Option4.relayInfo)],
      ...(more.options ?? []),
    ],
  });
  const read = readReply(message);
  // The ACK to a PXE boot server request repeats the client's address, but leases nothing.
  return read.kind === 'ack' && !message.option(Option4.leaseTime) ? { message, kind: 'other', grants: [] } : read;
}
