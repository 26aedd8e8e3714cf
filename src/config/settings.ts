import type { RelationshipSettings } from '../replication/settings.js';
import type { EmbeddedSettings, KeaSettings, ServerSettings } from '../servers/settings.js';

export interface Ports {
  server: number;
  client: number;
  relay: number;
}

/** A checked configuration with every default filled in, and every path absolute. */
export interface Settings {
  dataDirectory: string;
  /** `eth0`, or `eth0/192.0.2.1` to choose among its addresses. */
  interfaces: string[];
  /** Ports other than 67 and 68 let a node run without root, as the demo does. */
  ports: Ports;
  /** The same for DHCPv6, in place of 547 and 546. */
  ports6: Ports;
  relationships: RelationshipSettings[];
  /** The local server of each family. At least one is set. */
  server4?: ServerSettings | undefined;
  server6?: EmbeddedSettings | KeaSettings | undefined;
  control: { host: string; port: number; credentials: { user: string; password: string } | undefined };
  logLevel: 'debug' | 'info' | 'warn' | 'error';
  /** Receives a POST at each change of state. It may hold a secret. */
  webhook?: string | undefined;
  /** `keepDays` 0 keeps every file. */
  auditLog?: { directory: string; keepDays: number } | undefined;
}
