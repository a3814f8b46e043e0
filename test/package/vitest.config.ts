import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/package/*.test.ts'],
    globalSetup: 'test/package/setup.ts',
    // Packing builds dist/ anew, which the other files use.
    fileParallelism: false,
    // An install may compile better-sqlite3.
    testTimeout: 1_200_000,
  },
})
