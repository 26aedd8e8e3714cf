import type { Family } from '../dhcp/address.js';
import type { ChangeFeed } from '../peer/change-feed.js';
import type { PeerSettings } from '../peer/settings.js';
import type { PeerTransport } from '../peer/transport.js';
import type { Runtime } from '../runtime/runtime.js';
import type { RelationshipSettings } from './settings.js';

/** What it takes to deal with one peer of a relationship, be it the partner, a backup or a backup's source. */
export interface PeerParts {
  settings: RelationshipSettings;
  peer: PeerSettings;
  family: Family;
  transport: PeerTransport;
  feed: ChangeFeed;
  runtime: Runtime;
}
