import { defineConfig } from 'vitest/config'

// An install may compile better-sqlite3.
export default defineConfig({ test: { include: ['test/package/*.test.ts'], testTimeout: 1_200_000 } })
