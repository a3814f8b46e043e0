import { copyFileSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { describe, expect, inject, test } from 'vitest'
import { newFile, newFolder } from '../support/stores.js'
import { outputsOf, run, tool } from './commands.js'
import { FOUND_BY_USE } from './found-by-use.js'
import { targetsVariable } from './targets.js'

const [bare, hosts] = [inject('bare'), inject('hosts')]

describe('Jest', () => {
  const jest = async (variables, ...flags) =>
    (await outputsOf(hosts, [tool('jest', hosts), 'jest/', '--runInBand', ...flags], variables)).stderr

  test('loads every entry point with its default configuration', async () => {
    expect(await jest(await targetsVariable())).toMatch(/Test Suites: 2 passed, 2 total/)
  })

  test.each([
    ['modern', {}],
    ['legacy', { legacyFakeTimers: true }],
  ])('does not stop SQLite with %s fake timers that are on from the start', async (_, kind) => {
    const config = JSON.stringify({ fakeTimers: { enableGlobally: true, ...kind } })
    const variables = { TARGETS: JSON.stringify([['sqlite', newFile()]]) }
    expect(await jest(variables, '--config', config)).toMatch(/2 passed, 2 total/)
  })

  test('does not stop the servers with the fake timers that the docs give', async () => {
    const config = JSON.stringify({
      fakeTimers: { enableGlobally: true, doNotFake: ['nextTick'] },
    })
    expect(await jest(await targetsVariable(), '--config', config)).toMatch(/2 passed, 2 total/)
  })
})

test("Vitest's fake timers in a setup file stop nothing", async () => {
  const config = { test: { setupFiles: 'vitest/fake-timers.mjs', testTimeout: 60_000 } }
  writeFileSync(join(hosts, 'faked.config.mjs'), `export default ${JSON.stringify(config)}`)
  const command = [tool('vitest', hosts), 'run', '--config', 'faked.config.mjs', 'vitest/store']
  const { stdout } = await outputsOf(hosts, command, { ...(await targetsVariable()), FAKE_TIMERS: '{}' })
  expect(stdout).toMatch(/Test Files +1 passed/)
})

test('require and import give one instance', async () => {
  const { stdout, stderr } = await outputsOf(bare, [process.execPath, 'programs/one-instance.cjs'])
  expect([stdout, stderr]).toEqual(['[true,true]\n', ''])
})

test('importing loads no driver, and nothing of files or stemmers', async () => {
  const program = `require('dbix-nosql'); console.log(Object.keys(require.cache).map((path) => path.split('node_modules/').at(-1).split('/')[0]).join())`
  expect(new Set((await run(hosts, process.execPath, '-e', program)).trim().split(','))).toEqual(
    new Set(['dbix-nosql']),
  )
})

test('the libraries for workbooks load only for a workbook', async () => {
  const program = `require('dbix-nosql/io'); console.log(Object.keys(require.cache).some((path) => /yauzl|yazl|saxes/.test(path)))`
  expect(await run(hosts, process.execPath, '-e', program)).toBe('false\n')
})

test.each([
  ['node10', 'commonjs', 'ts'],
  ['node16', 'node16', 'cts'],
  ['node16', 'node16', 'mts'],
  ['bundler', 'esnext', 'ts'],
])(
  'TypeScript finds the types by %s for %s in a .%s file, and the hosts accept them',
  async (resolution, module, extension) => {
    const file = `${resolution}.${extension}`
    copyFileSync(join(hosts, 'programs/typed.ts'), join(hosts, file))
    const flags = ['--strict', '--noEmit', '--skipLibCheck', '--esModuleInterop', '--target', 'es2022']
    expect(
      await run(hosts, tool('tsc'), ...flags, '--module', module, '--moduleResolution', resolution, file),
    ).toBe('')
  },
)

test.each(['esm', 'cjs'])(
  'esbuild bundles it as %s with only better-sqlite3 external, and no optional peer',
  async (format) => {
    const folder = newFolder()
    mkdirSync(join(folder, 'node_modules'))
    symlinkSync(join(bare, 'node_modules/better-sqlite3'), join(folder, 'node_modules/better-sqlite3'))
    const bundle = join(folder, format === 'esm' ? 'app.mjs' : 'app.cjs')
    const flags = [
      '--bundle',
      '--minify',
      '--platform=node',
      '--external:better-sqlite3',
      '--log-level=warning',
    ]
    const built = await outputsOf(bare, [
      tool('esbuild'),
      'programs/use.mjs',
      ...flags,
      `--format=${format}`,
      `--outfile=${bundle}`,
    ])
    expect(built.stderr).toBe('')
    const use = async (target) => JSON.parse(await run(folder, process.execPath, bundle, target))
    expect(await use(newFile())).toEqual(FOUND_BY_USE)
    // The driver is missing, so nothing is contacted.
    expect(await use('postgres://127.0.0.1/test')).toMatchObject({
      code: 'UNSUPPORTED',
      message: expect.stringMatching(/install pg/),
    })
  },
)

test('an Express application has its sessions in a bundle of ES modules', async () => {
  const external = ['better-sqlite3', 'express', 'express-session', 'pg', 'mysql2'].map(
    (name) => `--external:${name}`,
  )
  const flags = ['--bundle', '--platform=node', '--format=esm', '--outfile=express-bundle.mjs', ...external]
  await run(hosts, tool('esbuild'), 'programs/express.mjs', ...flags)
  expect(await run(hosts, process.execPath, 'express-bundle.mjs')).toBe('2\n')
})
