/** The peer commands that carry configuration, as their sender sees them. */
import { z } from 'zod';
import { Refused, Result } from '../kea/answer.js';
import { argumentsOf, type PeerTransport } from '../replication/transport/transport.js';
import { messageOf } from '../runtime/errors.js';
import { readShape } from '../runtime/shape.js';
import { type Report, reportShape } from './drift.js';
import { type Journal, journalShape, versionOf } from './journal.js';

export const PeerCommand = {
  state: 'tandem-config-state',
  report: 'tandem-config-report',
  fetch: 'tandem-config-fetch',
  check: 'tandem-config-check',
  apply: 'tandem-config-apply',
} as const;

/** A partner that does not tell its state within this time counts as away. */
const STATE_TIMEOUT_MS = 3000;
const WORK_TIMEOUT_MS = 30_000;

const stateShape = z.object({
  /** The version of its journal. */
  version: z.string(),
  /** The digest of its report; null while its local server is away. */
  digest: z.string().nullable(),
  /** It is in the middle of a change. */
  changing: z.boolean(),
});

export type PeerState = z.infer<typeof stateShape>;

/** Differs whenever the configuration or the journal does. */
export const stampOf = ({ version, digest }: PeerState): string => `${version} ${digest}`;

/** `busy`: it is making a change of its own, or has one that we lack. `server-away`: it has no server to ask. */
const OFFER_RESULTS = ['done', 'busy', 'server-away'] as const;
export type OfferResult = (typeof OFFER_RESULTS)[number];

export class ConfigLink {
  /** Why the last command got no answer. */
  failure: string | undefined;
  #journal: Journal | undefined;
  #report: { digest: string; report: Report } | undefined;

  constructor(
    private readonly transport: PeerTransport,
    private readonly ownName: string,
    private readonly ownState: () => PeerState,
  ) {}

  /** Undefined if the partner is away. The question tells it ours, so that it need not keep asking. */
  async state(): Promise<PeerState | undefined> {
    try {
      return await this.#ask(PeerCommand.state, stateShape, STATE_TIMEOUT_MS, { stamp: stampOf(this.ownState()) });
    } catch (error) {
      this.failure = messageOf(error);
      return undefined;
    }
  }

  async journal({ version }: PeerState): Promise<Journal> {
    if (!this.#journal || versionOf(this.#journal) !== version) {
      this.#journal = await this.#ask(PeerCommand.fetch, journalShape);
    }
    return this.#journal;
  }

  async report(digest: string): Promise<Report> {
    if (this.#report?.digest !== digest) {
      const answer = await this.#ask(PeerCommand.report, reportShape.extend({ digest: z.string() }));
      this.#report = { digest: answer.digest, report: answer };
    }
    return this.#report.report;
  }

  /** Undefined if no answer came. Rejects with `Refused`. */
  async offer(step: 'check' | 'apply', journal: Journal, merged: boolean): Promise<OfferResult | undefined> {
    const answer = await this.transport
      .send(PeerCommand[step], { 'server-name': this.ownName, journal, merged }, { timeoutMs: WORK_TIMEOUT_MS })
      .catch((error: unknown) => {
        this.failure = messageOf(error);
      });
    if (!answer) return undefined;
    if (answer.result !== Result.ok) throw new Refused(answer.text ?? 'It gave no reason.', answer.result);
    return z.object({ verdict: z.enum(OFFER_RESULTS) }).safeParse(answer.arguments).data?.verdict;
  }

  async #ask<Shape extends z.ZodType>(command: string, shape: Shape, timeoutMs = WORK_TIMEOUT_MS, args = {}) {
    const answer = await this.transport.send(command, { 'server-name': this.ownName, ...args }, { timeoutMs });
    return readShape(shape, argumentsOf(command, answer), `the answer to ${command}`);
  }
}
