/** Lets every promise that can go on do so. */
const settle = () => new Promise((resolve) => process.nextTick(resolve));

/** The one true time of a run. A step is one timer, and all the promises that it sets going. */
export class Time {
  now = 0;
  steps = 0;
  afterStep = () => {};
  /** Latest first, so that the next timer is the last item. */
  #timers = [];

  after(delayMs, callback) {
    const timer = { at: this.now + Math.max(0, delayMs), callback };
    let low = 0;
    for (let high = this.#timers.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.#timers[middle].at > timer.at) low = middle + 1;
      else high = middle;
    }
    this.#timers.splice(low, 0, timer);
    return timer;
  }

  cancel(timer) {
    if (timer) timer.callback = undefined;
  }

  async advance(durationMs) {
    const end = this.now + durationMs;
    await settle();
    while (this.#timers.at(-1)?.at <= end) {
      const { at, callback } = this.#timers.pop();
      if (!callback) continue;
      this.now = at;
      this.steps++;
      callback();
      await settle();
      this.afterStep();
    }
    this.now = end;
  }

  /** Resolves to whether the condition came to hold in time. */
  async until(condition, limitMs, stepMs = 50) {
    for (const end = this.now + limitMs; !condition() && this.now < end; ) await this.advance(stepMs);
    return Boolean(condition());
  }
}
