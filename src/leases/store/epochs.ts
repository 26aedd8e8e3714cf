/** Each start of a store is an epoch. The partner records the last one that it saw, which gives a restored copy away. */

/** `after` is the store's last change when the epoch began. */
export type Epoch = [id: string, after: number];

/** A node that starts more often than this without meeting its partner is taken for restored, and syncs in full. */
export const MAX_EPOCHS = 8;

/** The latest that a node has heard of its partner's store. `id` is null for a Tandem that keeps no epochs. */
export interface SeenEpoch {
  id: string | null;
  change: number;
}

export const NOTHING_SEEN: SeenEpoch = { id: null, change: 0 };

/** Whether a store with these epochs still has everything that its partner has seen of it. */
export function includes(epochs: readonly Epoch[], seen: SeenEpoch): boolean {
  if (seen.id === null) return true;
  const index = epochs.findIndex(([id]) => id === seen.id);
  const [, endedAt = Number.POSITIVE_INFINITY] = epochs[index + 1] ?? [];
  return index >= 0 && seen.change <= endedAt;
}
