import type { Client, Grant, Query, Reply } from '../dhcp/exchange.js';
import type { Lease } from '../leases/lease.js';
import type { Pool, SubnetTable } from '../leases/subnets.js';

/** The pair's knowledge of addresses, for a server that keeps none of its own. */
export interface AddressSource {
  /** The leases last recorded for this client, ended ones too, newest first. */
  leasesOf(client: Client): Lease[];
  /** The lease that occupies an address now, if any. */
  holderOf(address: string): Lease | undefined;
  /** Whether the ownership rules let this node give the address to this client now. */
  mayOffer(address: string, client: Client): boolean;
  /** A free, unreserved address or prefix that this node may give, from the first of the pools that has one. */
  pick(pools: readonly Pool[], client: Client): string | undefined;
}

export interface Hints {
  /** The peer whose scope the query falls in. The server sees it as the class `HA_<scope>`. */
  scope: string;
  /** Set when the gate asks again: what to ask for in place of the first offer's grants. */
  suggestions: Suggestion[];
  addresses: AddressSource;
}

export type Suggestion = Pick<Grant, 'address' | 'iaid' | 'prefixLength'>;

/** An outside server's own lease table, which Tandem keeps equal to the store. */
export interface LeaseCopy {
  /** How many writes may be under way at once. */
  readonly concurrency: number;
  /** Writing a client's lease ends its other one, as in dnsmasq. */
  readonly keepsOneLeasePerClient?: boolean;
  /** All the server's leases, in pages. */
  list(): AsyncIterable<Lease[]>;
  /** Creates or replaces. Rejects with `LeaseRefused` if trying again cannot help. */
  write(lease: Lease): Promise<void>;
  /** Succeeds if the server has no lease for the address afterwards. */
  remove(address: string): Promise<void>;
}

export class LeaseRefused extends Error {}

export interface ServerHealth {
  healthy: boolean;
  /** One sentence. For an unhealthy server: the cause and the fix. */
  reason: string;
}

export interface ServerEvents {
  /** `health` or `subnets` changed. */
  changed(): void;
  /** The server is a new process, or was reconfigured, and may have lost leases. Also called at first contact. */
  restarted(): void;
}

/** The DHCP server behind the gate. It alone decides pools and options. */
export interface LocalServer<Message> {
  readonly type: 'embedded' | 'kea' | 'dnsmasq';
  readonly health: ServerHealth;
  /** Known whenever the server is healthy. */
  readonly subnets: SubnetTable;
  readonly copy: LeaseCopy | undefined;
  /** Resolves without waiting for an outside server, which may start later. */
  start(events: ServerEvents): Promise<void>;
  /**
   * The reply as the client should see it, or undefined if none is due or none came within the server's time limit.
   * Never rejects. The gate records leases; the server must not touch the store.
   */
  ask(query: Query<Message>, hints: Hints): Promise<Reply<Message> | undefined>;
  stop(): Promise<void>;
}
