import type { Query } from '../dhcp/exchange.js';

/** The DHCP port of one family, on every configured interface. */
export interface ClientPort<Message> {
  /** A sentence for each interface that is missing or down. */
  readonly problems: readonly string[];
  /** Malformed packets are counted and dropped before `receive`, and so may new clients be while `isFull`. */
  open(receive: (query: Query<Message>) => void, isFull?: () => boolean): Promise<void>;
  /** Delivers a reply by the protocol's rules. Never throws. */
  send(query: Query<Message>, reply: Message): void;
  /** Tells the client to start again: a NAK, or in DHCPv6 a reply without leases. */
  refuse(query: Query<Message>): void;
  /** What clients call this server in `Query.serverId`. */
  serverIds(): string[];
  /** This node's addresses on the configured interfaces, where they are not its server ids. */
  addresses?(): string[];
  close(): Promise<void>;
}
