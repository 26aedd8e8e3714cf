import type { Binding } from '../binding.js';
import type { LeaseStore } from './store.js';

/** About 5 ms of work, after which packets and heartbeats get their turn. */
export const BINDINGS_PER_TURN = 1000;

export const nextTurn = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));

export const inGroups = <Item>(items: readonly Item[], size: number): Item[][] =>
  Array.from({ length: Math.ceil(items.length / size) }, (_, index) => items.slice(index * size, (index + 1) * size));

/** Committed bindings in address order. Fewer than `size` means that the store ends there. */
export function sliceAfter(store: LeaseStore, after: string | undefined, size = BINDINGS_PER_TURN): Binding[] {
  const slice: Binding[] = [];
  for (const binding of store.scan(after)) if (slice.push(binding) === size) break;
  return slice;
}

/** Hands the store to `visit` a slice at a time, each in the turn in which it was read, until that returns false. */
export async function walkStore(
  store: LeaseStore,
  visit: (slice: Binding[]) => unknown,
  after?: string | undefined,
  size = BINDINGS_PER_TURN,
): Promise<void> {
  for (let cursor = after; ; await nextTurn()) {
    const slice = sliceAfter(store, cursor, size);
    if (visit(slice) === false || slice.length < size) return;
    cursor = slice.at(-1)?.lease.address;
  }
}
