import type { Link } from './links.js';

/** A way to look for the neighbours of one family. Any call but `close` may throw. */
export interface Prober {
  /** How many addresses it can look for at once. */
  readonly maxProbes: number;
  ask(address: string, link: Link): void;
  /** The addresses that have answered. It may name some that nobody asked for. */
  answers(): string[];
  close(): void;
}
