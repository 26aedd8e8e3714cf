/** What the gate needs to know of a query and its reply, the same for DHCPv4 and DHCPv6. */

/** Identifiers are lower-case, colon-separated hex, as Kea writes them. */
export interface Client {
  /** Empty when the client has none (hlen 0, most DHCPv6 clients). */
  hwAddress: string;
  clientId?: string | undefined;
  duid?: string | undefined;
  /** Tells one DHCPv6 client's leases apart. A query has none; each of its grants has one. */
  iaid?: number | undefined;
}

export interface Query<Message> {
  message: Message;
  /** `discover` is also SOLICIT; `request` is also RENEW and REBIND; `other` never changes a lease. */
  kind: 'discover' | 'request' | 'release' | 'decline' | 'other';
  client: Client;
  transactionId: number;
  /** The RFC 3074 bucket. Undefined for a message type that Kea exempts from scopes. */
  bucket: number | undefined;
  /** How long the client says it has been trying. */
  waitedMs: number;
  /** The server that the client names, if it names one. */
  serverId: string | undefined;
  /** `us`: it names this server or is a renewal sent straight to it. `another`: it names another server. */
  recipient: 'us' | 'another' | 'any';
  /** The client is taking up an offer, so a refusal only sends it back to the start. */
  selecting: boolean;
  /** The client is using the addresses now, which one that has rebooted or is starting afresh may not be. */
  isBound: boolean;
  /** The addresses and prefixes that it asks for, renews, releases or declines. */
  addresses: string[];
  /** The address that stands for the client's link: the relay's, the client's own, or the interface's. */
  link: string;
  /** DHCPv4 only: `link` is the address that the client renews or releases, and no relay's, even if a relay has it. */
  linkIsOwnAddress?: boolean;
  /** The interface and the relay by which it came. Each relay of a link passes on a copy of its own. */
  path: string;
}

/** One address or prefix in a reply. */
export interface Grant {
  address: string;
  validLifetime: number;
  /** One character per byte, as on Kea's wire. */
  hostname: string;
  fqdnForward: boolean;
  fqdnReverse: boolean;
  iaid?: number | undefined;
  preferredLifetime?: number | undefined;
  /** Set for a delegated prefix only. */
  prefixLength?: number | undefined;
}

export interface Reply<Message> {
  message: Message;
  /** An `ack` commits its grants, whatever the query was (rapid commit); an ACK to an INFORM is `other`. */
  kind: 'offer' | 'ack' | 'nak' | 'other';
  grants: Grant[];
}
