// The process that runs tests, one for each message. It lasts until a mutant hangs or ends it.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { Switches } from './switches.js';

const switches = new Switches();
globalThis.mutantSwitches = switches;
// Some of Vitest's matchers, and its fake timers, look for the state of its worker.
globalThis.__vitest_worker__ = { config: {}, ctx: {} };
const bundleUrl = pathToFileURL(process.argv[2]);
let loads = 0;
let unmutated;
let mutated;
let strayError;

for (const event of ['uncaughtException', 'unhandledRejection']) {
  process.on(event, (error) => {
    strayError ??= error ?? event;
  });
}

const load = async () => (await import(`${bundleUrl}?${loads++}`)).tests;

/** Rejects if `work` waits for something that can no longer happen. */
function unlessStuck(work) {
  return new Promise((resolve, reject) => {
    process.removeAllListeners('beforeExit').once('beforeExit', () => reject(new Error('It waits for ever')));
    process.channel.unref();
    work().then(resolve, reject);
  }).finally(() => process.channel.ref());
}

async function attempt(work, { mutant = -1, stepLimit = Number.MAX_SAFE_INTEGER, gathers = false }) {
  Object.assign(switches, { active: mutant, stepLimit, steps: 0, reached: gathers ? new Set() : undefined });
  strayError = undefined;
  const start = performance.now();
  const failure = await unlessStuck(work).then(
    () => undefined,
    (error) => String(error),
  );
  await nextTurn();
  return {
    failure: switches.isEndless ? 'An endless loop' : (failure ?? (strayError && String(strayError))),
    isStray: !failure && strayError !== undefined,
    ms: performance.now() - start,
    steps: switches.steps,
    reached: [...(switches.reached ?? [])],
  };
}

const ORDERS = {
  async open() {
    const outcome = await attempt(
      async () => {
        unmutated = await load();
      },
      { gathers: true },
    );
    return { ...outcome, names: unmutated?.map(({ name }) => name) };
  },

  /** For a mutant in code that runs as its module loads. */
  reload: (order) =>
    attempt(async () => {
      mutated = await load();
    }, order),

  async test(order) {
    const run = () => (order.isReloaded ? mutated : unmutated)[order.index].run();
    const outcome = await attempt(run, order);
    // An error that nobody caught may have been left over from an earlier mutant.
    return outcome.isStray ? attempt(run, order) : outcome;
  },
};

process.on('message', async (order) => {
  // A test starts from a promise, as in Vitest. Otherwise its first ticks would overtake its first promises.
  await nextTurn();
  const before = process.cpuUsage();
  const outcome = await ORDERS[order.kind](order);
  const { user, system } = process.cpuUsage(before);
  process.send({ ...outcome, cpuMs: (user + system) / 1000 });
});
process.on('disconnect', () => process.exit());
