import type { Clock } from './clock.js';

/** How long a sentence is not said again. */
export const REPEAT_AFTER_MS = 10 * 60 * 1000;
export const MAX_DISTINCT_SENTENCES = 32;

/** Says each sentence once in a period, and only so many, so that a new cause is logged and a lasting one is not. */
export function distinct(clock: Clock, say: (sentence: string) => void): (sentence: string) => void {
  const said = new Map<string, number>();
  return (sentence) => {
    const now = clock.monotonicMs();
    for (const [earlier, atMs] of said) if (now - atMs >= REPEAT_AFTER_MS) said.delete(earlier);
    if (said.has(sentence) || said.size >= MAX_DISTINCT_SENTENCES) return;
    said.set(sentence, now);
    say(sentence);
  };
}
