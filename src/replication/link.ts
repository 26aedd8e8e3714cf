import type { Context, HaEvent, ReplicationProgress, Transition } from '../../statecharts/context.js';
import type { Page } from '../../statecharts/lease-sync.js';
import type { HaState, Tag } from '../../statecharts/states.js';
import type { Query } from '../dhcp/exchange.js';
import type { Answer } from '../kea/answer.js';
import type { Replication } from '../leases/rules/committer.js';
import type { Signal } from '../runtime/signal.js';
import type { Heartbeat } from './heartbeat.js';

/** Fetches and stores the next page of one sync. */
export type FetchPage = (signal: AbortSignal) => Promise<Page>;

export interface SyncRequest {
  /** An operator's sync fetches everything, not only what changed. */
  everything: boolean;
  /** How long a Kea source may stay disabled. */
  maxPeriodSeconds?: number | undefined;
}

/** This node's side of the relationship, as the partner and its link see it. */
export interface LocalNode {
  readonly chart: { readonly context: Context; hasTag(tag: Tag): boolean };
  readonly local: {
    networkState: {
      has(origin: number): boolean;
      enable(origin: number): void;
      disable(origin: number, seconds: number): void;
    };
  };
  readonly transitioned: Signal<[Transition]>;
  send(event: HaEvent): void;
}

/** The care that Kea needs around some commands. A Tandem needs none. */
export interface PartnerCommands {
  /** `obstacle` is why this node cannot serve, if it cannot. */
  answerHeartbeat(report: () => Heartbeat, obstacle: string | undefined): Answer;
  refuseNotice(): Answer | undefined;
  startMaintenance(notify: () => Promise<Answer>): Promise<Answer>;
  cancelMaintenance(returnsTo: HaState, cancel: () => Promise<Answer>): Promise<Answer>;
  enableAfterSync(origin: number): Promise<void>;
  askToCover(): Promise<void>;
  /** Resolves when the partner has been told that it may serve again. */
  endSync(): Promise<void>;
}

/** All that differs between a Tandem partner and a Kea partner, apart from the machine. */
export interface PartnerLink extends Replication {
  readonly commands?: PartnerCommands;
  /** Why the three promises do not hold with this partner. */
  readonly caveat?: string;
  readonly progress: ReplicationProgress;
  /** Changes that the partner does not have yet, or for Kea, that it was never sent. */
  readonly unsent: number;
  /** What a heartbeat reports as Kea's `unsent-update-count`. */
  readonly unsentUpdateCount?: number;
  /** Raised when `progress` changes, with a reason if a failure shows that the partner is unavailable. */
  readonly changed: Signal<[failure?: string]>;
  /** Called just before each heartbeat is sent. */
  expectHeartbeat?(): void;
  /** Undefined when a heartbeat has failed. */
  observe(heartbeat: Heartbeat | undefined): void;
  /** No heartbeat has been answered for too long. */
  loseContact?(): void;
  /** How long a client counts as having waited, if not by this node's own count. */
  waitOf?(query: Query<unknown>): number;
  enter(state: HaState): void;
  beginSync(request: SyncRequest): FetchPage;
  stop(): void;
}
