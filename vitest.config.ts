import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['{packages,services,workers}/*/test/**/*.test.ts', 'test/**/*.test.ts'],
    setupFiles: ['test/poison-unset-memory.ts'],
    // These only end a hang: no test measures time, and many start real processes on a busy machine.
    testTimeout: 180_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
  },
});
