/** Beyond this many, further clients change no verdict. */
const MAX_COUNTED_CLIENTS = 100_000;

/** The partner's clients that have been seen since it fell silent. */
export class UnackedClients {
  analyzedPackets = 0;
  readonly #connecting = new Set<string>();
  readonly #unacked = new Set<string>();

  get connecting(): number {
    return this.#connecting.size;
  }

  get unacked(): number {
    return this.#unacked.size;
  }

  note(client: string, isLate: boolean): void {
    this.analyzedPackets++;
    if (this.#connecting.size < MAX_COUNTED_CLIENTS) this.#connecting.add(client);
    if (isLate && this.#unacked.size < MAX_COUNTED_CLIENTS) this.#unacked.add(client);
  }

  clear(): void {
    if (this.analyzedPackets === 0) return;
    this.analyzedPackets = 0;
    this.#connecting.clear();
    this.#unacked.clear();
  }
}
