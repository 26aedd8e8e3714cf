import type { Role } from '../../statecharts/states.js';

/** An entry of `peers`, with the relationship's TLS settings and any password file already folded in. */
export interface PeerSettings {
  name: string;
  url: string;
  role: Role;
  autoFailover: boolean;
  credentials: { user: string; password: string } | undefined;
  /** Paths of PEM files. */
  tls: { trustAnchor: string; certFile: string; keyFile: string } | undefined;
}
