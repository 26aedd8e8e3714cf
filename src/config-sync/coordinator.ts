/**
 * Carries a change through: check here, check on the partner, store and apply here, store and apply there. A node
 * that is making a change turns the partner's away, and the primary never steps back, so both see one order.
 * Whatever a crash or a cut leaves undone, `catchUp` finishes.
 */

import { randomBytes } from 'node:crypto';
import type { Family } from '../dhcp/address.js';
import { type Answer, Refused, Result } from '../kea/answer.js';
import { toWireJson } from '../kea/wire-json.js';
import { sleep } from '../runtime/clock.js';
import { UserError } from '../runtime/errors.js';
import type { Runtime } from '../runtime/runtime.js';
import type { ConfigTree } from './config-tree.js';
import {
  type Change,
  covers,
  differingKeys,
  type Journal,
  MAX_JOURNAL_BYTES,
  MAX_JOURNAL_ENTRIES,
  merge,
  versionOf,
  withChange,
} from './journal.js';
import type { ConfigLink, OfferResult, PeerState } from './link.js';
import { MAX_WAITING_CHANGES, Queue } from './queue.js';
import type { Replica } from './replica.js';
import { andMore, type Conflict, MAX_KEYS_SHOWN } from './status.js';

/** How long a change waits for its turn while the partner is making others. */
const TURN_LIMIT_MS = 20_000;
const RETRY_MS = { primary: 40, other: 110 };

/** What a command wants done, and its answer if that works. With neither edits nor `forget`, only the answer. */
export interface Plan extends Change {
  answer: Answer;
  /** The journal to build on, if not ours. */
  base?: Journal;
}

export type Planner = (tree: ConfigTree, journal: Journal, conflict: Conflict | undefined) => Plan;

/** `absent`: the partner did not answer. */
type Outcome = OfferResult | 'absent';

export class Coordinator {
  conflict: Conflict | undefined;
  readonly #origin = randomBytes(6).toString('hex');
  #number = 0;
  readonly #queue = new Queue(MAX_WAITING_CHANGES);

  constructor(
    private readonly family: Family,
    private readonly replica: Replica,
    private readonly partner: { name: string; link: ConfigLink } | undefined,
    private readonly runtime: Runtime,
  ) {}

  get #isPrimary(): boolean {
    return this.replica.settings.self.role === 'primary';
  }

  /** Rejects with `UserError` if nothing was changed. */
  change(planner: Planner): Promise<Answer> {
    const { clock } = this.runtime;
    const deadline = clock.monotonicMs() + TURN_LIMIT_MS;
    return this.#inTurn(async () => {
      // The primary stays `isChanging` between attempts, so it wins a tie. The other waits to see it idle.
      this.replica.isChanging = this.#isPrimary;
      do {
        const answer = await this.#attempt(planner);
        if (answer) return answer;
        this.replica.isChanging = this.#isPrimary;
        await sleep(clock, RETRY_MS[this.#isPrimary ? 'primary' : 'other']);
      } while (clock.monotonicMs() < deadline);
      throw new UserError(
        `${this.partner?.name} is busy, or too slow to check the change. Nothing was changed: try again.`,
      );
    });
  }

  /** Takes in what the partner did without us. */
  catchUp(state: PeerState): Promise<unknown> {
    return this.#inTurn(() => this.#catchUp(state));
  }

  #inTurn<Value>(task: () => Promise<Value>): Promise<Value> {
    return this.#queue.run(() =>
      task().finally(() => {
        this.replica.isChanging = false;
      }),
    );
  }

  /** Undefined if it is not our turn. */
  async #attempt(planner: Planner): Promise<Answer | undefined> {
    const { local, store } = this.replica;
    const state = await this.partner?.link.state();
    if (state?.changing) return undefined;
    this.replica.isChanging = true;
    if (state && !(await this.#catchUp(state))) return undefined;
    const ours = store.journal;
    const { answer, base = ours, ...change } = planner(await local.read(), ours, state && this.conflict);
    if (!change.edits && !change.forget) return answer;
    const next = withChange(this.family, base, change, this.#origin, ++this.#number);
    const outcome = await this.#propose(next, state !== undefined, false);
    if (outcome === 'busy') return undefined;
    if (state) this.conflict = undefined;
    return { ...answer, text: `${answer.text}${this.#caveat(outcome, answer.text ?? '')}` };
  }

  #caveat(outcome: Outcome, text: string): string {
    if (outcome === 'done' || !this.partner) return '';
    const away =
      outcome === 'absent' ? `${this.partner.name} is away` : `the DHCP server of ${this.partner.name} is away`;
    return `${text.endsWith('.') ? '' : '.'} Applied on this server only: ${away}, and gets the change when it is back.`;
  }

  /** False if it must be tried again. Otherwise ours covers the partner's journal, or `conflict` is set. */
  async #catchUp(state: PeerState): Promise<boolean> {
    const { local, store, settings } = this.replica;
    const ours = store.journal;
    const isSame = state.version === versionOf(ours);
    const theirs = isSame ? ours : await this.partner?.link.journal(state).catch(() => undefined);
    if (!theirs) return false;
    if (!covers(ours, theirs) && !covers(theirs, ours)) return this.#merge(ours, theirs, state);
    this.conflict = undefined;
    if (covers(ours, theirs)) return true;
    if (!(await local.adopt(store, theirs))) return false;
    this.runtime.log.info({ server: settings.self.name }, "Took in the partner's configuration changes.");
    return true;
  }

  async #merge(ours: Journal, theirs: Journal, state: PeerState): Promise<boolean> {
    const circumstances = [versionOf(ours), versionOf(theirs), this.replica.state.digest, state.digest].join();
    if (this.conflict?.circumstances === circumstances) return true;
    const { journal, clashes } = this.#isPrimary ? merge(this.family, ours, theirs) : merge(this.family, theirs, ours);
    let reason = `Both servers changed ${clashes[0]}${andMore(clashes.length)} while they were apart.`;
    if (clashes.length === 0) {
      try {
        // If both try at once, the other steps back and finds the work done.
        if (state.changing) return false;
        this.replica.isChanging = true;
        const outcome = await this.#propose(journal, true, true);
        if (outcome !== 'busy') this.conflict = undefined;
        return outcome !== 'busy';
      } catch (error) {
        if (!(error instanceof Refused)) throw error;
        reason = `Both servers took changes while they were apart, and these do not fit together: ${error.message}`;
      }
    }
    if (reason !== this.conflict?.reason) this.runtime.log.error({ keys: clashes.slice(0, MAX_KEYS_SHOWN) }, reason);
    const keys = clashes.length > 0 ? clashes : differingKeys(this.family, ours, theirs);
    this.conflict = { keys, reason, isRefused: clashes.length === 0, theirs, circumstances };
    return true;
  }

  async #propose(next: Journal, isPartnerHere: boolean, isMerge: boolean): Promise<Outcome> {
    const { replica } = this;
    const { local, store, settings } = replica;
    const link = isPartnerHere ? this.partner?.link : undefined;
    const here = <Value>(work: Promise<Value>): Promise<Value> => blaming(settings.self.name, work);
    const there = (step: 'check' | 'apply') =>
      link && blaming(`${this.partner?.name}`, link.offer(step, next, isMerge));
    if (next.entries.length > MAX_JOURNAL_ENTRIES || toWireJson(next).length > MAX_JOURNAL_BYTES) {
      throw new Refused(
        `The pair-wide changes would pass their limit of ${MAX_JOURNAL_ENTRIES} items or ${MAX_JOURNAL_BYTES} bytes. ` +
          "Put them in both servers' own files, then run tandem changes --forget-all.",
      );
    }
    if (!covers(next, store.journal)) return 'busy';
    await here(local.check(next));
    // Without an answer, the next attempt finds out whether the partner is away.
    const checked = link ? ((await there('check')) ?? 'busy') : 'absent';
    if (checked === 'busy') return checked;
    return replica.provisionally(async () => {
      const takeBack = await here(local.commit(store, next));
      if (!takeBack) return 'busy';
      try {
        const applied = checked === 'done' ? await there('apply') : checked;
        replica.noteChange(isMerge);
        return applied === undefined || applied === 'busy' ? 'absent' : applied;
      } catch (error) {
        await takeBack();
        throw error;
      }
    });
  }
}

function blaming<Value>(server: string, work: Promise<Value>): Promise<Value> {
  return work.catch((error: unknown) => {
    if (!(error instanceof Refused)) throw error;
    const result = error.result === Result.unknownCommand ? error.result : Result.error;
    throw new Refused(`${server} refuses, so neither server was changed: ${error.message}`, result);
  });
}
