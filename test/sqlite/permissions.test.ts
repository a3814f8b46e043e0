import { once } from 'node:events'
import { chmodSync, copyFileSync, existsSync, readdirSync, renameSync, rmSync } from 'node:fs'
import { dirname } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, onTestFinished, test } from 'vitest'
import { inProcess } from '../support/processes.js'
import { newFile, open } from '../support/stores.js'

const isRoot = process.getuid() === 0

/** Root may write anywhere, so its reader becomes another user once the driver is loaded. */
const asReader = (body, input, first = "await (await connect(':memory:')).close()") =>
  inProcess(`${first}\nif (process.getuid() === 0) process.setuid(65534)\n${body}`, input)

async function closedStore(folderMode) {
  const path = newFile()
  const store = await open(path)
  await store.model('A').index('x').set('k', { x: 1 })
  await store.backup(`${path}.backup`)
  await store.close()
  chmodSync(dirname(path), folderMode)
  onTestFinished(() => chmodSync(dirname(path), 0o700))
  return path
}

describe('a read-only store', () => {
  const READ = `const store = await connect(input, { readonly: true })
    return [await store.transaction((tx) => tx.search('A', { x: 1 }).keys()), (await store.check()).ok]`

  test.each([
    ['', undefined],
    [', when the application loaded the driver', "new (await import('better-sqlite3')).default(':memory:')"],
  ])('opens a closed file and a backup in a folder that it cannot write%s', async (_, first) => {
    const path = await closedStore(0o555)
    for (const file of [path, `${path}.backup`])
      expect(await asReader(READ, file, first)).toEqual([['k'], true])
  })

  test('leaves no files beside one that it may not write', async () => {
    const path = await closedStore(0o777)
    if (!isRoot) chmodSync(path, 0o444)
    expect(await asReader(READ, path)).toEqual([['k'], true])
    expect(readdirSync(dirname(path))).toEqual(['store.sqlite', 'store.sqlite.backup'])
  })

  test('follows a writer that comes later, whether it stays or goes', async () => {
    const path = await closedStore(0o777)
    const follow = `const store = await connect(input, { readonly: true })
      const { writeFileSync } = await import('node:fs')
      for (let x = 1; x <= 3; x++) {
        while ((await store.search('A', { x }).count()) === 0) await new Promise((go) => setTimeout(go, 50))
        writeFileSync(input + '.saw' + x, '')
      }
      return store.get('A', 'k')`
    const following = asReader(follow, path)
    for (const x of [2, 3]) {
      while (!existsSync(`${path}.saw${x - 1}`)) await Promise.race([sleep(5), following])
      const writer = await open(path)
      await writer.set('A', 'k', { x })
      if (x === 2) await writer.close()
    }
    expect(await following).toEqual({ x: 3 })
  })
})

test.each([
  ['deleted', (path) => rmSync(path)],
  [
    'replaced',
    (path) => {
      copyFileSync(path, `${path}.new`)
      renameSync(`${path}.new`, path)
    },
  ],
])('a write after the file was %s gives a warning, whose advice saves it', async (_, lose) => {
  const [path, rescued] = [newFile(), newFile()]
  const store = await open(path)
  await store.set('A', 'k', 1)
  lose(path)
  const warned = once(process, 'warning')
  await store.set('A', 'k', 2)
  expect((await warned)[0].message).toMatch(/deleted, moved or replaced/)
  await store.dbh.backup(rescued)
  expect(await (await open(rescued)).get('A', 'k')).toBe(2)
})

test('checkpoints reach the disk itself on macOS, at either durability', async () => {
  for (const durability of ['full', 'relaxed'])
    expect((await open(newFile(), { durability })).dbh.pragma('checkpoint_fullfsync', { simple: true })).toBe(
      1,
    )
})
