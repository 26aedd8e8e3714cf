import { type Answer, Result } from '../../kea/answer.js';

export interface CallLimits {
  timeoutMs: number;
  signal?: AbortSignal | undefined;
}

/** Commands to one peer, for one family. */
export interface PeerTransport {
  /** Rejects, with a sentence that names the cause, if no well-formed answer comes in time. Never retries. */
  send(command: string, args: object, limits: CallLimits): Promise<Answer>;
  close(): Promise<void>;
}

/** Kea's fixed limit for everything but lease pages. */
export const COMMAND_TIMEOUT_MS = 10_000;

/** The answer's arguments. As in Kea, "nothing found" counts as success. */
export function argumentsOf(command: string, answer: Answer): unknown {
  if (answer.result === Result.ok || answer.result === Result.empty) return answer.arguments;
  throw new Error(`${command} was answered with result ${answer.result}: ${answer.text?.slice(0, 300) ?? 'no text'}`);
}
