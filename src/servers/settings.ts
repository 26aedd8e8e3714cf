import type { Reservation, Subnet } from '../leases/subnets.js';

/** Option values are already encoded. `alwaysSend` is Kea's `always-send`. */
export interface OptionValue {
  code: number;
  data: Uint8Array;
  alwaysSend: boolean;
}

/** What the embedded server tells clients, with the global values already folded into each subnet. */
export interface BootSettings {
  options: OptionValue[];
  nextServer?: string | undefined;
  serverHostname?: string | undefined;
  bootFileName?: string | undefined;
}

/** A reservation need not carry an address. Its values go before the subnet's. */
export interface EmbeddedHost extends Omit<Reservation, 'address'>, BootSettings {
  address?: string | undefined;
  hostname?: string | undefined;
  /** DHCPv6 has these in place of `address`. */
  addresses?: string[] | undefined;
  prefixes?: { address: string; prefixLength: number }[] | undefined;
}

export interface EmbeddedSubnet extends Subnet, BootSettings {
  hosts: EmbeddedHost[];
  interface?: string | undefined;
  renewTimer?: number | undefined;
  rebindTimer?: number | undefined;
  authoritative: boolean;
  /** Both are set for DHCPv6 only. */
  preferredLifetime?: number | undefined;
  rapidCommit?: boolean | undefined;
}

export interface EmbeddedSettings {
  type: 'embedded';
  subnets: EmbeddedSubnet[];
}

export interface KeaSettings {
  type: 'kea';
  /** The path of a UNIX socket, or an http(s) URL. */
  controlSocket: string;
  credentials: { user: string; password: string } | undefined;
  /** Kea's `-p` and `-P`. */
  port: number;
  replyPort: number;
}

export interface DnsmasqSettings {
  type: 'dnsmasq';
  leaseFile: string;
  /** dnsmasq's own configuration, from which its ranges and `dhcp-host` entries are read. */
  configFile: string | undefined;
  port: number;
}

export type ServerSettings = EmbeddedSettings | KeaSettings | DnsmasqSettings;
