import {
  type AnyActor,
  type AnyMachineSnapshot,
  type AnyStateMachine,
  createActor,
  fromPromise,
  pathToStateValue,
  toPromise,
} from 'xstate';
import type { Context, Effect, HaEvent, Input, PartnerView } from '../../statecharts/context.js';
import { leaseSync, type Page, type SyncProgress } from '../../statecharts/lease-sync.js';
import { MACHINES, nodeOf } from '../../statecharts/machines.js';
import type { HaState, PartnerKind, Tag } from '../../statecharts/states.js';
import type { FetchPage } from '../replication/link.js';
import type { Clock } from '../runtime/clock.js';
import { Signal } from '../runtime/signal.js';

/** The slow work that states invoke. */
export interface ChartWork {
  beginSync(): FetchPage;
  askToCover(): Promise<unknown>;
  endSync(): Promise<unknown>;
}

const syncWith = (fetchPage: FetchPage) =>
  leaseSync.provide({ actors: { fetchPage: fromPromise<Page>(({ signal }) => fetchPage(signal)) } });

/**
 * The running machine of one relationship. Its mailbox is the one queue of events: one that is sent during a step
 * waits until that step's effects have been carried out.
 */
export class Chart {
  /** Raised after each event, with what it asks for. */
  readonly stepped = new Signal<[Effect[]]>();
  reason = 'This server has just started.';
  #actor: AnyActor;
  #operatorSync: AnyActor | undefined;
  #fetchPage: FetchPage | undefined;

  constructor(
    kind: PartnerKind | 'none',
    input: Input,
    private readonly work: ChartWork,
    private readonly clock: Clock,
  ) {
    this.#actor = this.#run(MACHINES[kind], { input });
  }

  get snapshot(): AnyMachineSnapshot & { context: Context } {
    return this.#actor.getSnapshot();
  }

  get context(): Context {
    return this.snapshot.context;
  }

  get state(): HaState {
    return this.context.state;
  }

  /** Of the sync that is under way, if any. */
  get syncProgress(): SyncProgress | undefined {
    const context = (this.#operatorSync ?? this.snapshot.children.sync)?.getSnapshot().context;
    return context && { pages: context.pages, leases: context.leases, left: context.left, failure: context.failure };
  }

  get isSyncingForOperator(): boolean {
    return this.#operatorSync !== undefined;
  }

  hasTag(tag: Tag): boolean {
    return this.snapshot.hasTag(tag);
  }

  can(event: HaEvent): boolean {
    return this.snapshot.can(event);
  }

  start(): void {
    this.#actor.start();
  }

  send(event: HaEvent): void {
    if (event.type === 'pause' || event.type === 'continue') this.#operatorSync?.send(event);
    if (this.snapshot.status === 'active') this.#actor.send(event);
  }

  /** Goes on in the same state with the machine for the other kind of partner. */
  replace(kind: PartnerKind, partner: PartnerView): void {
    const machine: AnyStateMachine = MACHINES[kind];
    const context = { ...this.context, partner, partnerLeaseTimeMs: null };
    const value = pathToStateValue(nodeOf(machine, context.state)?.path ?? []);
    const wasStopping = !this.snapshot.matches({ shutdown: 'running' });
    this.#actor.stop();
    this.#fetchPage = undefined;
    this.#actor = this.#run(machine, { snapshot: machine.resolveState({ value, context }) });
    this.send({ type: 'partner.replaced' });
    if (wasStopping) this.send({ type: 'stop', isServing: false });
    this.start();
  }

  /** An operator's sync. It leaves the state alone, and runs even if the machine was paused before. */
  async sync(fetchPage: FetchPage): Promise<SyncProgress> {
    const actor = createActor(syncWith(fetchPage), { clock: this.clock, input: { paused: false, retries: false } });
    this.#operatorSync = actor;
    const outcome = await toPromise(actor.start());
    this.#operatorSync = undefined;
    return outcome ?? { pages: 0, leases: 0, left: undefined, failure: 'this server is stopping' };
  }

  stop(): void {
    this.#operatorSync?.stop();
    this.#actor.stop();
  }

  #run(machine: AnyStateMachine, from: { input: Input } | { snapshot: AnyMachineSnapshot }): AnyActor {
    const { work, clock } = this;
    const actors = {
      leaseSync: syncWith((signal) => {
        this.#fetchPage ??= work.beginSync();
        return this.#fetchPage(signal);
      }),
      askToCover: fromPromise(work.askToCover),
      endSync: fromPromise(work.endSync),
    };
    const actor = createActor(machine.provide({ actors }), { clock, ...from });
    const effects: Effect[] = [];
    actor.on('*', (effect: Effect) => {
      effects.push(effect);
      if (effect.type !== 'transition') return;
      this.reason = effect.reason;
      if (effect.from === 'syncing') this.#fetchPage = undefined;
    });
    actor.subscribe(() => this.stepped.emit(effects.splice(0)));
    return actor;
  }
}
