/** Calls its listeners, in the order in which they came, each time that something happens. */
export class Signal<Values extends unknown[] = []> {
  #listeners: ((...values: Values) => void)[] = [];

  /** Returns a function that stops the listening. */
  listen(listener: (...values: Values) => void): () => void {
    this.#listeners = [...this.#listeners, listener];
    return () => {
      this.#listeners = this.#listeners.filter((other) => other !== listener);
    };
  }

  /** Resolves the next time. */
  next(): Promise<void> {
    return new Promise((resolve) => {
      const stop = this.listen(() => {
        stop();
        resolve();
      });
    });
  }

  emit(...values: Values): void {
    for (const listener of this.#listeners) listener(...values);
  }
}
