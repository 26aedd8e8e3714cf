import { defineConfig } from 'vitest/config';

// Apart from the lab, because these need the repository's history, and no root.
export default defineConfig({
  test: { include: ['test/lab/released/*.check.ts'], testTimeout: 420_000, hookTimeout: 900_000 },
});
