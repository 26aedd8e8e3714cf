// Which tests a mutant meets. A survivor meets them all, so survivors decide how long a run takes.
import { basename } from 'node:path';

/** In steps, which unlike times are the same in every run. A million take about three seconds. */
const BUDGET = { tests: 300_000, seeds: 100_000 };
/** What any test costs, even one that hardly enters the mutated files. */
const LEAST_STEPS = 2000;

export const reaches = (test, { id, isInLoading }) => isInLoading || test.reached.has(id);

/** The test that uses up the budget is still taken, so a mutant that only a slow test reaches meets that test. */
function within(budget, tests) {
  let spent = 0;
  return tests.filter(({ steps }) => {
    const isTaken = spent < budget;
    spent += Math.max(steps, LEAST_STEPS);
    return isTaken;
  });
}

/** Of the tests that reach the mutant: the `likely`, those named after its file, the quickest, then the seeds. */
export function testsFor(mutant, tests, { likely, isThorough }) {
  const reaching = tests.filter((test) => reaches(test, mutant)).sort((a, b) => a.steps - b.steps || a.index - b.index);
  const [written, seeds] = [false, true].map((isSeed) => reaching.filter((test) => test.isSeed === isSeed));
  // Which tests use a constant is not known, and constants are few.
  const affordable =
    isThorough || mutant.isInLoading
      ? [...written, ...seeds]
      : [...within(BUDGET.tests, written), ...within(BUDGET.seeds, seeds)];
  const first = likely.flatMap((killer) => reaching.filter(({ name }) => name === killer));
  const own = written.filter(({ name }) => basename(name.split(' > ')[0]).includes(basename(mutant.file, '.ts')));
  return { chosen: [...new Set([...first, ...own, ...affordable])], reaching: reaching.length };
}
