import { fork } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const CHILD = fileURLToPath(new URL('child.ts', import.meta.url));
const UNMUTATED_LIMIT_MS = 180_000;
/** These are generous, because a mutant that passes a limit counts as killed. */
const limitMsFor = (test) => 10_000 + 10 * test.ms;
const stepLimitFor = (test) => 1_000_000 + 100 * test.steps;

/** Runs tests in a process of its own, and replaces that process when a mutant hangs or ends it. */
export class Runner {
  cpuMs = 0;
  #child;

  constructor(bundleFile, env) {
    Object.assign(this, { bundleFile, env });
  }

  #ask(order, limitMs) {
    const child = this.#child;
    return new Promise((resolve) => {
      const timer = setTimeout(() => child.kill('SIGKILL'), limitMs);
      const finish = (outcome) => {
        clearTimeout(timer);
        child.off('message', onAnswer).off('exit', onExit);
        resolve(outcome);
      };
      const onAnswer = (outcome) => {
        this.cpuMs += outcome.cpuMs;
        finish(outcome);
      };
      const onExit = () => finish({ failure: 'The process hung or ended', isLost: true });
      child.on('message', onAnswer).on('exit', onExit).send(order);
    });
  }

  async #open() {
    if (this.#child?.connected && !this.#child.killed) return undefined;
    this.#child = fork(CHILD, [this.bundleFile], {
      env: { ...process.env, ...this.env },
      execArgv: ['--import', 'tsx', '--max-old-space-size=1024', '--max-semi-space-size=64'],
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    const opened = await this.#ask({ kind: 'open' }, UNMUTATED_LIMIT_MS);
    if (opened.failure) throw new Error(`The tests cannot be loaded. ${opened.failure}`);
    return opened;
  }

  /** Call it first. Gives the tests' `names`, and the mutants that are `reached` as the modules load. */
  list() {
    return this.#open();
  }

  /** Runs a test without any mutant. Gives its `failure`, or its `ms`, its `steps` and the mutants `reached`. */
  async measure(index) {
    await this.#open();
    return this.#ask({ kind: 'test', index, gathers: true }, UNMUTATED_LIMIT_MS);
  }

  /** Runs the tests in turn until one fails, and gives its name as `killer`. */
  async judge({ id: mutant, isInLoading }, tests) {
    await this.#open();
    if (isInLoading) {
      const { failure, isLost } = await this.#ask({ kind: 'reload', mutant }, limitMsFor({ ms: 1000 }));
      if (failure) return { killer: 'loading', isLost };
    }
    for (const test of tests) {
      const order = { kind: 'test', index: test.index, mutant, isReloaded: isInLoading, stepLimit: stepLimitFor(test) };
      const { failure, isLost } = await this.#ask(order, limitMsFor(test));
      if (failure) return { killer: test.name, isLost };
    }
    return {};
  }

  close() {
    this.#child?.kill('SIGKILL');
  }
}
