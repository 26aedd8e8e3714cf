/** What the instrumented code asks at each place that has a mutant. */
export class Switches {
  active = -1;
  /** While this is a set, it gathers the mutants whose places are passed. */
  reached = undefined;
  /** Counts the places that are passed, so that an endless loop shows however busy the machine is. */
  steps = 0;
  stepLimit = Number.MAX_SAFE_INTEGER;

  get isEndless() {
    return this.steps > this.stepLimit;
  }

  step() {
    if (++this.steps > this.stepLimit) throw new Error('An endless loop');
    return true;
  }

  reach(...ids) {
    this.steps++;
    for (const id of ids) this.reached.add(id);
  }
}
