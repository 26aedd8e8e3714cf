import type { RelationshipSettings } from '../ha/settings.js';
import type { ServerSettings } from '../servers/settings.js';

/** A checked configuration with every default filled in, and every path absolute. */
export interface Settings {
  dataDirectory: string;
  /** `eth0`, or `eth0/192.0.2.1` to choose among its addresses. */
  interfaces: string[];
  /** Ports other than 67 and 68 let a node run without root, as the demo does. */
  ports: { server: number; client: number; relay: number };
  relationships: RelationshipSettings[];
  server: ServerSettings;
  control: { host: string; port: number; credentials: { user: string; password: string } | undefined };
  logLevel: 'debug' | 'info' | 'warn' | 'error';
}
