import { UserError } from '../runtime/errors.js';

export const MAX_WAITING_CHANGES = 64;

/** Runs tasks one after another. */
export class Queue {
  #last: Promise<unknown> = Promise.resolve();
  #length = 0;

  constructor(private readonly limit = Number.POSITIVE_INFINITY) {}

  async run<Value>(task: () => Promise<Value>): Promise<Value> {
    if (this.#length >= this.limit) {
      throw new UserError(`${this.limit} configuration commands are waiting already. Send them one after another.`);
    }
    this.#length++;
    const running = this.#last.then(task).finally(() => this.#length--);
    this.#last = running.catch(() => {});
    return running;
  }
}
