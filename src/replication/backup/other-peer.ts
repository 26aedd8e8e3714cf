import type { PartnerKind } from '../../../statecharts/states.js';
import { messageOf } from '../../runtime/errors.js';
import { distinct } from '../../runtime/throttled.js';
import type { Heartbeat } from '../heartbeat.js';
import { Heartbeats } from '../heartbeat.js';
import type { PeerParts } from '../peers.js';
import { TANDEM_TIMERS } from '../settings.js';

const TIMERS = { ...TANDEM_TIMERS, heartbeatDelayMs: 1000, maxResponseDelayMs: 1000 };

export interface OtherPeerParts extends PeerParts {
  changed(): void;
}

/** A peer that is not the partner: a backup as an active server sees it, or the reverse. */
export abstract class OtherPeer {
  /** Undefined until a heartbeat is answered, and after one fails. */
  last: Heartbeat | undefined;
  failure: string | undefined;
  kind: PartnerKind | undefined;
  readonly #heartbeats: Heartbeats;
  readonly #warnOfCause: (sentence: string) => void;
  #isBusy = false;

  constructor(protected readonly parts: OtherPeerParts) {
    const { clock, log } = parts.runtime;
    this.#warnOfCause = distinct(clock, (sentence) => log.warn({ peer: parts.peer.name }, sentence));
    this.#heartbeats = new Heartbeats(parts.transport, clock, {
      timers: () => TIMERS,
      sending: () => ({ 'server-name': parts.settings.self.name }),
      answered: (heartbeat) => void this.#answered(heartbeat),
      failed: (cause) => this.fail(cause),
    });
  }

  get name(): string {
    return this.parts.peer.name;
  }

  get isUnknown(): boolean {
    return this.last === undefined && this.failure === undefined;
  }

  get status() {
    const { name, role } = this.parts.peer;
    const { kind, failure, last, behind } = this;
    return { name, role, kind, reachable: last !== undefined, state: last?.state, behind, failure };
  }

  /** How many changes made here it lacks, where that is known. */
  abstract get behind(): number | undefined;

  start(): void {
    this.#heartbeats.start();
  }

  stop(): void {
    this.#heartbeats.stop();
    this.last = undefined;
    this.lost();
  }

  /** What follows from an answer. One call at a time; a rejection counts as a lost contact. */
  protected abstract follow(heartbeat: Heartbeat): Promise<void>;
  protected abstract lost(): void;

  protected fail(cause: string): void {
    const { runtime, peer } = this.parts;
    if (this.failure === undefined) runtime.log.warn({ peer: peer.name }, `The ${peer.role} is unavailable: ${cause}`);
    else if (cause !== this.failure) this.#warnOfCause(`The ${peer.role} is still unavailable: ${cause}`);
    this.failure = cause;
    this.last = undefined;
    this.lost();
    this.parts.changed();
  }

  async #answered(heartbeat: Heartbeat): Promise<void> {
    this.last = heartbeat;
    this.kind = heartbeat.tandem ? 'tandem' : 'kea';
    if (this.#isBusy) return;
    this.#isBusy = true;
    try {
      await this.follow(heartbeat);
      if (this.last && this.failure !== undefined) {
        this.parts.runtime.log.info({ peer: this.name }, `The ${this.parts.peer.role} ${this.name} answers again.`);
        this.failure = undefined;
      }
      this.parts.changed();
    } catch (error) {
      this.fail(messageOf(error));
    } finally {
      this.#isBusy = false;
    }
  }
}
