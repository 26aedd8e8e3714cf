import type { LeaseStore } from '../../leases/store/store.js';
import { type Clock, sleep } from '../../runtime/clock.js';
import { messageOf } from '../../runtime/errors.js';
import type { SendPage } from './page-senders.js';

/** Unless a client is waiting, changes pile up for this long, so that a backup costs the server little. */
const GATHER_MS = 50;

/** Follows the store's changes to one backup. It keeps a cursor and no queue, so a slow backup holds up nothing. */
export class CopyStream {
  cursor: number | undefined;
  #send: SendPage | undefined;
  #isSending = false;
  #waiters: ((isStored: boolean) => void)[] = [];

  constructor(
    private readonly store: LeaseStore,
    private readonly clock: Clock,
    private readonly failed: (cause: string) => void,
  ) {
    store.changed.listen(() => this.#wake());
  }

  get isOpen(): boolean {
    return this.#send !== undefined;
  }

  open(send: SendPage): void {
    this.#send = send;
    this.#wake();
  }

  close(): void {
    this.#send = undefined;
    for (const waiter of this.#waiters.splice(0)) waiter(false);
  }

  /** Resolves to whether the backup has stored every change so far. */
  delivered(): Promise<boolean> {
    if (!this.#send) return Promise.resolve(false);
    return new Promise((resolve) => {
      this.#waiters.push(resolve);
      this.#wake();
    });
  }

  #wake(): void {
    if (this.#send && !this.#isSending) void this.#sendAll();
  }

  async #sendAll(): Promise<void> {
    this.#isSending = true;
    const waiters: ((isStored: boolean) => void)[] = [];
    try {
      await undefined;
      for (
        let isLast = true;
        this.#waiters.length + waiters.length > 0 || this.cursor !== this.store.metadata.lastChange;
      ) {
        if (isLast && this.#waiters.length === 0) await sleep(this.clock, GATHER_MS);
        const send = this.#send;
        if (!send) return;
        waiters.push(...this.#waiters.splice(0));
        const outcome = await send(this.cursor);
        // The stream may have been opened anew, with another cursor.
        isLast = send === this.#send && outcome.isLast;
        if (send === this.#send) this.cursor = outcome.cursor;
        if (isLast) for (const waiter of waiters.splice(0)) waiter(true);
      }
    } catch (error) {
      this.failed(messageOf(error));
    } finally {
      for (const waiter of waiters) waiter(false);
      this.#isSending = false;
    }
  }
}
