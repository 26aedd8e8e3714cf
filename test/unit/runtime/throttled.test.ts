import { expect, test } from 'vitest';
import { distinct, MAX_DISTINCT_SENTENCES, REPEAT_AFTER_MS } from '../../../src/runtime/throttled.js';

test('each sentence is said once in a period, and only so many', () => {
  let nowMs = 0;
  const said = [];
  const say = distinct({ monotonicMs: () => nowMs }, (sentence) => said.push(sentence));
  for (const sentence of ['refused', 'expired', 'refused', 'expired']) say(sentence);
  expect(said).toEqual(['refused', 'expired']);
  for (let caller = 0; caller < 1000; caller++) say(`caller ${caller}`);
  expect(said).toHaveLength(MAX_DISTINCT_SENTENCES);
  nowMs = REPEAT_AFTER_MS;
  say('expired');
  expect(said.at(-1)).toBe('expired');
});
