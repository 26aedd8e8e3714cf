import { test as plainTest } from 'vitest';
import { Lab } from './lab.js';

/** Vitest's `test`, with a fresh `lab` that shows its logs if the test fails and is always cleared away. */
export const test = plainTest.extend({
  lab: async ({ task }, use) => {
    const lab = await Lab.open();
    await use(lab);
    if (task.result?.state === 'fail') console.error(`Logs of "${task.name}":\n${lab.logs()}`);
    await lab.close();
  },
});
