// Takes Vitest's place in the bundle. Vitest imports a file anew for each run; here a test is a function to call again.
import { format } from 'node:util';

export { assert, expect, vi } from 'vitest';

/** Each is `{ name, run }`. */
export const tests = [];
/** The file, and the suites in it, that are being declared. */
let suites = [];
let cleanups = [];

const suiteNamed = (name) => ({ name, before: [], after: [] });

export function beginFile(name) {
  suites = [suiteNamed(name)];
}

export const beforeEach = (hook) => suites.at(-1).before.push(hook);
export const afterEach = (hook) => suites.at(-1).after.push(hook);
export const onTestFinished = (cleanup) => cleanups.push(cleanup);

function titleOf(template, row) {
  const values = Array.isArray(row) ? row : [row];
  const title = format(template, ...values.slice(0, template.match(/%[sdifjo]/g)?.length ?? 0));
  return title.replace(/\$(\w+)/g, (_, key) => format('%s', row?.[key]));
}

/** Adds `each` and `for`, and drops options such as a timeout. */
function withTables(declare) {
  const bodyIn = (rest) => rest.find((argument) => typeof argument === 'function');
  const table =
    (call) =>
    (rows) =>
    (template, ...rest) => {
      for (const row of rows) declare(titleOf(template, row), (context) => call(bodyIn(rest), row, context));
    };
  const plain = (name, ...rest) => declare(name, bodyIn(rest));
  return Object.assign(plain, {
    each: table((body, row) => (Array.isArray(row) ? body(...row) : body(row))),
    for: table((body, row, context) => body(row, context)),
    concurrent: plain,
  });
}

export const describe = withTables((name, body) => {
  const outer = suites;
  suites = [...outer, suiteNamed(name)];
  body();
  suites = outer;
});

export const test = withTables((title, body) => {
  const around = suites;
  async function run() {
    cleanups = [];
    try {
      for (const hook of around.flatMap(({ before }) => before)) await hook();
      await body({ onTestFinished });
    } finally {
      for (const hook of [...cleanups, ...around.flatMap(({ after }) => after)].reverse()) await hook();
    }
  }
  tests.push({ name: [...around.map(({ name }) => name), title].join(' > '), run });
});
