import type { Page } from '../../statecharts/lease-sync.js';
import type { PartnerView } from '../../statecharts/situation.js';
import type { HaState } from '../../statecharts/states.js';
import type { Replication } from '../leases/recorder.js';
import type { Signal } from '../runtime/signal.js';
import type { Heartbeat } from './heartbeat.js';

export interface LinkSettings {
  ownName: string;
  sendLeaseUpdates: boolean;
  syncPageLimit: number;
  syncTimeoutMs: number;
  delayedUpdatesLimit: number;
  maxRejectedLeaseUpdates: number;
}

export type LinkProgress = Pick<PartnerView, 'caughtUp' | 'needsSync' | 'backlogLost' | 'rejectsLeases'>;

/** Fetches and stores the next page of one sync. */
export type FetchPage = (signal: AbortSignal) => Promise<Page>;

export interface SyncRequest {
  /** An operator's sync fetches everything, not only what changed. */
  everything: boolean;
  /** How long a Kea source may stay disabled. */
  maxPeriodSeconds?: number | undefined;
}

/** How leases get to the partner and back, for one kind of partner. */
export interface PartnerLink extends Replication {
  readonly progress: LinkProgress;
  /** The partner can be asked for consent, and answers in time. */
  readonly isPrompt: boolean;
  /** Changes that the partner does not have yet, or for Kea, that it was never sent. */
  readonly unsent: number;
  /** Raised when `progress` changes, with a reason if a failure shows that the partner is unavailable. */
  readonly changed: Signal<[failure?: string]>;
  /** Called just before each heartbeat is sent. */
  expectHeartbeat(): void;
  /** Undefined when a heartbeat has failed, or none has been answered for too long. */
  observe(heartbeat: Heartbeat | undefined): void;
  enter(state: HaState): void;
  beginSync(request: SyncRequest): FetchPage;
  stop(): void;
}
