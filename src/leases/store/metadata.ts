import type { Stored, SyncCause } from '../../../statecharts/context.js';
import type { PartnerKind } from '../../../statecharts/states.js';
import type { Side } from '../binding.js';
import { type Epoch, MAX_EPOCHS, NOTHING_SEEN, type SeenEpoch } from './epochs.js';

/** What a Tandem partner last said of itself. */
export interface KnownPartner {
  serverIds: string[];
  addresses: string[];
  /** Null for a release that does not limit such leases, so that waiting for them is no use. */
  unconfirmedLeaseTimeMs: number | null;
}

/** What a store knows besides its bindings. Committed together with them. */
export interface StoreMetadata extends Stored {
  /** New for every new store, so that the partner can tell that it must send everything. */
  storeId: string;
  /** The latest starts, oldest first. */
  epochs: Epoch[];
  side: Side;
  lastChange: number;
  /** The highest generation or stamp seen. */
  lastStamp: number;
  /** The store's own clock at the last commit, and how far the wall clock was ahead of it. */
  steadyMs: number;
  wallOffsetMs: number;
  /** Time spent off that release 0.1 has added to the store's clock. Opening the store sets it to 0. */
  unwitnessedMs: number;
  /** Generations begun with this change or later have never left this node. Null while they may. */
  privateFrom: number | null;
  /** The local server's own leases have been taken in. */
  adopted: boolean;
  /** This store has served clients or finished a sync. */
  established: boolean;
  /** The last change that granted a lease without the partner's consent. */
  lastUnconfirmed: number;
  /** On the store's clock: the partner's last sign of life. */
  partnerAliveMs: number;
  /** On the wall clock: the last moment at which this node was known to be serving long alone. */
  aloneAtMs: number | null;
  roundTripMs: number;
  partner: KnownPartner | null;
  partnerKind: PartnerKind | null;
  partnerStoreId: string | null;
  partnerEpoch: SeenEpoch;
  /** Every change of the partner's up to this number is stored here. */
  received: number;
  /** The partner has stored every change of ours up to this number. */
  acknowledged: number;
  /** Up to this change, even what came from the partner must go back: its store is a new one. */
  resendThrough: number;
  /** On a backup that has ever been promoted: the changes that it made while serving. */
  standIn: { promoted: boolean; after: number; through: number } | null;
  /** For each other peer that we copy from or to: how far we have come in which store. */
  cursors: Record<string, { storeId: string; change: number }>;
}

export interface StoreIdentity {
  side: Side;
  /** Gives an id that no store or epoch has had. */
  newId(): string;
}

/** The store has every lease of the partner's. */
export const SYNCED = { established: true, needsSync: null, mayBeDeclaredDown: false } satisfies Partial<StoreMetadata>;

/** Whatever the store believed about the pool no longer holds. */
export const distrusted = (cause: SyncCause) =>
  ({ needsSync: cause, partnerDown: null, aloneAtMs: null, privateFrom: null }) satisfies Partial<StoreMetadata>;

function newMetadata(storeId: string, side: Side, steadyMs: number): StoreMetadata {
  return {
    storeId,
    epochs: [],
    side,
    lastChange: 0,
    lastStamp: 0,
    steadyMs,
    wallOffsetMs: 0,
    unwitnessedMs: 0,
    privateFrom: 1,
    adopted: false,
    established: false,
    needsSync: null,
    partnerDown: null,
    mayBeDeclaredDown: false,
    lastUnconfirmed: 0,
    partnerAliveMs: steadyMs,
    aloneAtMs: null,
    roundTripMs: 0,
    partner: null,
    partnerKind: null,
    partnerStoreId: null,
    partnerEpoch: NOTHING_SEEN,
    received: 0,
    acknowledged: 0,
    resendThrough: 0,
    standIn: null,
    cursors: {},
  };
}

/** The metadata of a store that is new, or was written by a release that kept less. */
export function completeMetadata(
  stored: Partial<StoreMetadata> = {},
  identity: StoreIdentity,
  wallMs: number,
): StoreMetadata {
  const { storeId = identity.newId(), steadyMs = wallMs } = stored;
  const metadata = { ...newMetadata(storeId, identity.side, steadyMs), ...stored };
  // Somebody has to serve first: the primary, or a server that was given leases.
  const mayBeFirst = metadata.partnerStoreId === null && (metadata.side === 0 || metadata.lastChange > 0);
  if (stored.needsSync === undefined && !metadata.established && !mayBeFirst) metadata.needsSync = 'new';
  return metadata;
}

/** What a start changes. */
export function metadataAtStart(
  metadata: StoreMetadata,
  { side, newId }: StoreIdentity,
  isCopy: boolean,
): StoreMetadata {
  const epoch: Epoch = [newId(), metadata.lastChange];
  return {
    ...metadata,
    epochs: [...metadata.epochs, epoch].slice(-MAX_EPOCHS),
    unwitnessedMs: 0,
    ...(isCopy && { ...distrusted('restored'), established: false }),
    // It owns the other half now, which only its partner knows in full.
    ...(side !== metadata.side && { ...distrusted('role-changed'), established: false, side, storeId: newId() }),
  };
}
