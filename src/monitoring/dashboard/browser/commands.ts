import type { Answer } from '../../../kea/answer.js';

/** A node that takes longer to describe itself is shown as out of reach. */
const READ_TIMEOUT_MS = 4000;
/** A sync or a search of a large store answers only when it is done. */
export const WORK_TIMEOUT_MS = 10 * 60 * 1000;

const NOTHING_FOUND = 3;

/** Relative, for a proxy that serves the page under a path; without the password that the address bar may hold. */
async function fetchJson(path: string, timeoutMs: number, init: RequestInit = {}): Promise<unknown> {
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { ...init, signal: AbortSignal.timeout(timeoutMs) }).catch((error: Error) => {
    throw new Error(error.name === 'TimeoutError' ? 'It did not answer in time.' : 'The connection failed.');
  });
  if (response.ok) return response.json();
  const refusal = (await response.json().catch(() => undefined)) as Answer | undefined;
  throw new Error(refusal?.text ?? `The answer was HTTP ${response.status}.`);
}

export const readAsset = <Content>(name: string): Promise<Content> =>
  fetchJson(`assets/${name}`, READ_TIMEOUT_MS) as Promise<Content>;

/** One answer for each service. */
export function send(command: string, args: object, timeoutMs: number, service: string[] = []): Promise<Answer[]> {
  const body = JSON.stringify({ command, arguments: args, service });
  const headers = { 'content-type': 'application/json' };
  return fetchJson('./', timeoutMs, { method: 'POST', headers, body }) as Promise<Answer[]>;
}

export async function read<Found>(command: string, args: object = {}, timeoutMs = READ_TIMEOUT_MS): Promise<Found> {
  const [answer] = await send(command, args, timeoutMs);
  if (answer?.result !== 0 && answer?.result !== NOTHING_FOUND) throw new Error(answer?.text);
  return answer.arguments as Found;
}
