import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

const project = (name, options = {}) => ({ test: { name, include: [`test/${name}/**/*.test.ts`], ...options } });

// Logs are read in files more often than in a terminal.
if (!process.stdout.isTTY) process.env.NO_COLOR ??= '1';

export default defineConfig({
  test: {
    // Vitest would leave one of two cores idle.
    maxWorkers: Math.max(2, availableParallelism() - 1),
    projects: [
      project('unit', { testTimeout: 60_000, hookTimeout: 60_000 }),
      project('simulation', { testTimeout: 180_000 }),
      project('fuzz', { testTimeout: 120_000 }),
      project('lab', { testTimeout: 180_000, hookTimeout: 120_000, fileParallelism: false, maxConcurrency: 2 }),
      project('containers', { testTimeout: 300_000, hookTimeout: 900_000, fileParallelism: false }),
    ],
  },
});
