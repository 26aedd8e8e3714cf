/** What must hold of every write, whatever clients, operators and the partner send. A breach is a fault in Tandem. */
import { type Binding, covers, isEnded } from '../binding.js';
import type { StoreMetadata } from './metadata.js';

/** What is wrong with replacing `previous` by `next`, if anything. */
export function breachInBinding(previous: Binding | undefined, next: Binding, nextChange: number): string | undefined {
  if (next.change !== nextChange && next.change !== previous?.change) return 'its change number is out of order';
  if (previous?.generation !== next.generation) return undefined;
  if (!covers(next.grants, previous.grants)) return 'a grant would be forgotten';
  if (!covers(next.released, previous.released)) return 'a release would be forgotten';
  return !isEnded(next) && next.heldUntil < previous.heldUntil ? 'it would end sooner than was promised' : undefined;
}

/** What is wrong with committing `next` after `previous`, if anything. */
export function breachInMetadata(previous: StoreMetadata, next: StoreMetadata): string | undefined {
  if (next.lastChange < previous.lastChange) return 'the change number has gone back';
  if (next.lastStamp < previous.lastStamp) return 'the generation has gone back';
  return next.acknowledged > next.lastChange ? 'the partner has acknowledged a change that was never made' : undefined;
}
