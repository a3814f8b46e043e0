import { defineConfig } from 'vitest/config'

const project = (engine, ...folders) => ({
  test: {
    name: engine,
    include: ['behaviour', ...folders].map((folder) => `test/${folder}/**/*.test.ts`),
    // A zone far from UTC shows any result that depends on the local one.
    env: { TEST_ENGINE: engine, TZ: 'Pacific/Chatham' },
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
})

export default defineConfig({ test: { projects: [project('sqlite', 'sqlite', 'unit', 'docs')] } })
