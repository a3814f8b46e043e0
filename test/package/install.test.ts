import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect, inject, test } from 'vitest'
import { newFolder, projectPath } from '../support/stores.js'
import { installTarball, root, run, tool } from './commands.js'

const tarball = inject('tarball')

const PROGRAM = `
  import { connect, type Store } from 'dbix-nosql'
  import { exportFile } from 'dbix-nosql/io'
  const store: Store = await connect('store.sqlite')
  await store.model('Artist').index('genre').set('Tool', { genre: 'rock' })
  console.log((await store.search('Artist', { genre: 'rock' }).keys()).join())
  await exportFile(store.model('Artist'), 'artists.csv')
  await store.close()`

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
  expect(await run(root, tool('publint'), '--strict', tarball)).toMatch(/All good/)
  await run(root, tool('attw'), tarball)
})

test('it installs from a tarball', async () => {
  const project = await expectUsable((project) => installTarball(project, tarball))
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

test.each(['.', 'test/package/hosts'])('the lock file in %s names no registry', (folder) => {
  expect(readFileSync(projectPath(`${folder}/package-lock.json`), 'utf8')).not.toContain('"resolved"')
})
