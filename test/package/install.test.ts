import { execFile } from 'node:child_process'
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { promisify } from 'node:util'
import { expect, test } from 'vitest'
import { newFolder, projectPath } from '../support/stores.js'

async function run(cwd, command, ...args) {
  try {
    return (await promisify(execFile)(command, args, { cwd })).stdout
  } catch (error) {
    throw new Error(`${error.message}\n${error.stdout}`)
  }
}

const root = projectPath('.')
const tool = (name) => projectPath(`node_modules/.bin/${name}`)

const PROGRAM = `
  import { connect, type Store } from 'dbix-nosql'
  import { exportFile } from 'dbix-nosql/io'
  const store: Store = await connect('store.sqlite')
  await store.model('Artist').index('genre').set('Tool', { genre: 'rock' })
  console.log((await store.search('Artist', { genre: 'rock' }).keys()).join())
  await exportFile(store.model('Artist'), 'artists.csv')
  await store.close()`

async function pack() {
  const folder = newFolder()
  return join(folder, (await run(root, 'npm', 'pack', '--silent', '--pack-destination', folder)).trim())
}

/** Installs the package in a new project, and runs a strictly compiled program there. */
async function expectUsable(install) {
  const project = newFolder()
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }')
  writeFileSync(join(project, 'main.ts'), PROGRAM)
  await install(project)
  await run(project, tool('tsc'), '--strict', '--module', 'nodenext', '--target', 'es2022', 'main.ts')
  expect(await run(project, process.execPath, 'main.js')).toBe('Tool\n')
  const command = (...args) => run(project, join(project, 'node_modules/.bin/dbix-nosql'), ...args)
  await command('import', 'store.sqlite', 'artists.csv', '--table', 'artists')
  expect(await command('search', 'store.sqlite', 'artists')).toBe('{"key":"Tool","genre":"rock"}\n')
  return project
}

test('publint and Are the Types Wrong accept the tarball', async () => {
  const tarball = await pack()
  expect(await run(root, tool('publint'), '--strict', tarball)).toMatch(/All good/)
  await run(root, tool('attw'), '--profile', 'esm-only', tarball)
})

test('it installs from a tarball', async () => {
  const project = await expectUsable(async (project) => {
    // The addon that is already built saves minutes of compiling. The git test does a plain install.
    await run(project, 'npm', 'install', '--ignore-scripts', await pack())
    const addon = 'node_modules/better-sqlite3/build/Release/better_sqlite3.node'
    cpSync(projectPath(addon), join(project, addon))
  })
  // The drivers are optional, so they are missing here, and nothing is contacted.
  for (const [scheme, driver] of [
    ['postgres', 'pg'],
    ['mariadb', 'mysql2'],
  ]) {
    const program = `import('dbix-nosql').then(({ connect }) => connect('${scheme}://127.0.0.1/test')).catch((error) => console.log(error.code, error.message))`
    expect(await run(project, process.execPath, '-e', program)).toMatch(
      new RegExp(`^UNSUPPORTED .*npm install ${driver}\n`),
    )
  }
})

test('it installs from a git URL', async () => {
  // A repository of the working tree, so that uncommitted changes are tested too.
  const repository = newFolder()
  const files = await run(root, 'git', 'ls-files', '--cached', '--others', '--exclude-standard')
  for (const file of files.trim().split('\n')) cpSync(join(root, file), join(repository, file))
  await run(repository, 'git', 'init')
  await run(repository, 'git', 'add', '.')
  await run(
    repository,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@example.org',
    'commit',
    '-m',
    'Test',
  )
  await expectUsable((project) => run(project, 'npm', 'install', `git+${pathToFileURL(repository)}`))
})

test('the lock file names no registry', () => {
  expect(readFileSync(projectPath('package-lock.json'), 'utf8')).not.toContain('"resolved"')
})
