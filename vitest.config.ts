import { defineConfig } from 'vitest/config'
import { freePort } from './test/support/own-servers.js'

const SERVERS = { postgres: 'TEST_POSTGRES_URL', mariadb: 'TEST_MARIADB_URL' }
const unset = Object.values(SERVERS).filter((name) => !process.env[name])
if (process.env.TEST_REQUIRE_SERVERS && unset.length > 0) throw new Error(`Set ${unset.join(' and ')}.`)

/** These build large indexes, or run many processes for seconds. Without them `npm test` takes about three minutes. */
const SLOW = ['builds', 'plans', 'examples', 'first-release', 'history', 'feed-load', 'file-commands']
const isWhole = Boolean(process.env.TEST_SLOW ?? process.env.FAULTS)

const project = (name, engine, folders, { env = {}, ...more } = {}) => ({
  test: {
    name,
    include: folders.map((folder) => `test/${folder}/**/*.test.ts`),
    exclude: isWhole
      ? []
      : [`test/{behaviour,docs}/{${SLOW}}.test.ts`, 'test/sqlite/command-changes.test.ts'],
    // A zone far from UTC shows any result that depends on the local one.
    env: { TEST_ENGINE: engine, TZ: 'Pacific/Chatham', ...env },
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // Bun marks every module as transpiled, which would make Vitest take zod's default export for the whole.
    deps: { interopDefault: !process.versions.bun },
    ...more,
  },
})

const throughPooler = async () =>
  project('pgbouncer', 'postgres', ['behaviour'], {
    env: { TEST_POOLER_PORT: String(await freePort()) },
    globalSetup: 'test/support/pooler-setup.ts',
  })

export default defineConfig({
  test: {
    // The default leaves a core free, which the tests that run many processes need.
    maxWorkers: isWhole ? undefined : '100%',
    projects: [
      project('sqlite', 'sqlite', ['behaviour', 'sqlite', 'unit', 'docs']),
      project('types', 'sqlite', [], {
        typecheck: {
          enabled: true,
          include: ['test/types/*.test-d.ts'],
          tsconfig: 'test/types/tsconfig.json',
        },
      }),
      ...Object.keys(SERVERS)
        .filter((engine) => process.env[SERVERS[engine]])
        .map((engine) => project(engine, engine, ['behaviour', 'servers', engine])),
      ...(process.env.TEST_POSTGRES_URL ? [await throughPooler()] : []),
    ],
  },
})
