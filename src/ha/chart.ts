import { type Actor, createActor, fromPromise, toPromise } from 'xstate';
import { type HaEvent, haMachine, type Move } from '../../statecharts/ha.js';
import { leaseSync, type Page, type SyncProgress } from '../../statecharts/lease-sync.js';
import type { PartnerView, Situation } from '../../statecharts/situation.js';
import type { HaState } from '../../statecharts/states.js';
import type { FetchPage } from '../peer/link.js';
import type { Clock } from '../runtime/clock.js';
import { Signal } from '../runtime/signal.js';
import type { RelationshipSettings } from './settings.js';

export interface ChartEffects {
  /** Called on each entry to `syncing`. */
  beginSync(): FetchPage;
  maxResponseDelayMs(): number;
}

const syncWith = (fetchPage: FetchPage) =>
  leaseSync.provide({ actors: { fetchPage: fromPromise<Page>(({ signal }) => fetchPage(signal)) } });

/** The running statecharts of one relationship. */
export class Chart {
  /** Raised after every event, with the moves that it caused. */
  readonly stepped = new Signal<[Move[]]>();
  reason = 'This server has just started.';
  readonly #actor: Actor<typeof haMachine>;
  #operatorSync: Actor<typeof leaseSync> | undefined;
  #observed = '';

  constructor(
    settings: RelationshipSettings,
    partner: PartnerView,
    effects: ChartEffects,
    private readonly clock: Clock,
  ) {
    const moves: Move[] = [];
    let fetchPage: FetchPage | undefined;
    const machine = haMachine.provide({
      actions: {
        announce: (_, move) => {
          moves.push(move);
          fetchPage = undefined;
        },
      },
      actors: {
        leaseSync: syncWith((signal) => {
          fetchPage ??= effects.beginSync();
          return fetchPage(signal);
        }),
      },
      delays: { partnerStartup: () => effects.maxResponseDelayMs() },
    });
    const { mode, self, pauses, syncLeases, delayedUpdatesLimit } = settings;
    const input = { mode, role: self.role, pauses, syncLeases, delaysUpdates: delayedUpdatesLimit > 0, partner };
    this.#actor = createActor(machine, { clock, input });
    this.#actor.subscribe(() => {
      this.reason = moves.at(-1)?.reason ?? this.reason;
      this.stepped.emit(moves.splice(0));
    });
  }

  get state(): HaState {
    return this.#actor.getSnapshot().value;
  }

  get situation(): Situation {
    return this.#actor.getSnapshot().context;
  }

  /** Of the sync that is under way, if any. */
  get syncProgress(): SyncProgress | undefined {
    const context = (this.#operatorSync ?? this.#actor.getSnapshot().children.sync)?.getSnapshot().context;
    return context && { pages: context.pages, leases: context.leases, left: context.left, failure: context.failure };
  }

  start(): void {
    this.#actor.start();
  }

  send(event: HaEvent): void {
    this.#observed = '';
    if (event.type === 'pause' || event.type === 'continue') this.#operatorSync?.send(event);
    this.#actor.send(event);
  }

  /** Returns whether that was news to the machine. */
  observe(facts: Pick<Situation, 'partner' | 'fit' | 'promoted'>): boolean {
    const observed = JSON.stringify(facts);
    if (observed === this.#observed) return false;
    this.#observed = observed;
    this.#actor.send({ type: 'observed', ...facts });
    return true;
  }

  /** An operator's sync. It leaves the state alone, and runs even if the machine was paused before. */
  async sync(fetchPage: FetchPage): Promise<SyncProgress> {
    const input = { paused: false, retries: false };
    this.#operatorSync = createActor(syncWith(fetchPage), { clock: this.clock, input });
    try {
      const stopped = { pages: 0, leases: 0, left: undefined, failure: 'this server is stopping' };
      return (await toPromise(this.#operatorSync.start())) ?? stopped;
    } finally {
      this.#operatorSync = undefined;
    }
  }

  get isSyncingForOperator(): boolean {
    return this.#operatorSync !== undefined;
  }

  stop(): void {
    this.#operatorSync?.stop();
    this.#actor.stop();
  }
}
